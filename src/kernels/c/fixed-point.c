// The requantization of imported models; ../fixed-point.ts has the reference kernel.
#include "integer.h"

enum { TWICE, AWAY, FLOAT32 };

typedef struct {
  size_t count;
  Array from, to;
  struct {
    int32_t channels, rounding, offset, low, high;
  } words;
  const int32_t *steps;
} FixedPoint;

INLINE int64_t round_half_even(double value) {
  const double magic = 0x1.8p52;
  return (int64_t)(MIN(MAX(value, -0x1p40), 0x1p40) + magic - magic);
}

INLINE int64_t apply_step(int64_t biased, int32_t multiplier, int32_t shift, int32_t rounding) {
  if (rounding == FLOAT32)
    return round_half_even((float)((double)(float)biased * multiplier) / (double)((int64_t)1 << shift));
  int64_t product = biased * multiplier;
  if (rounding == TWICE) {
    int32_t first = MIN(shift, 31);
    product = (product + ((int64_t)1 << (first - 1))) >> first;
    shift -= first;
  }
  return shift == 0 ? product : (product + ((int64_t)1 << (shift - 1)) - (product < 0)) >> shift;
}

static void fixed_point_piece(const void *context, size_t piece, size_t worker) {
  (void)worker;
  const FixedPoint job = *(const FixedPoint *)context;
  size_t channels = (size_t)job.words.channels, channel = piece * PIECE % channels;
  const int32_t *biases = job.steps, *multipliers = biases + channels, *shifts = multipliers + channels;
  for (size_t at = piece * PIECE, end = MIN(at + PIECE, job.count); at < end; at++) {
    double biased = MIN(MAX(number_at(job.from, at) + biases[channel], INT32_MIN), INT32_MAX);
    int64_t code =
        apply_step((int64_t)biased, multipliers[channel], shifts[channel], job.words.rounding) + job.words.offset;
    set_code(job.to, at, (int32_t)MIN(MAX(code, job.words.low), job.words.high));
    if (++channel == channels) channel = 0;
  }
}

KERNEL(requantizeFixed) {
  FixedPoint job = {.count = arg_size(call)};
  job.from = arg_any_array(call, job.count);
  require(call, is_byte(job.from.element) || job.from.element == I32 || job.from.element == F64, "the wrong array");
  job.to = arg_codes(call, job.count);
  arg_words(call, &job.words, sizeof job.words);
  require(call, job.words.channels > 0, "there are no channels");
  size_t channels = (size_t)job.words.channels;
  job.steps = arg_array(call, I32, 3 * channels);
  for (size_t at = 2 * channels; at < 3 * channels; at++)
    require(call, job.steps[at] >= 1 && job.steps[at] <= 62, "a shift is out of range");
  parallel(divide_up(job.count, PIECE), fixed_point_piece, &job);
}
