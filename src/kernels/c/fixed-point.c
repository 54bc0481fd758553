// The requantization of imported models; ../fixed-point.ts has the reference kernel.
#include "fixed-point.h"

typedef struct {
  size_t count;
  Array from, to;
  Scaling scaling;
  int32_t offset;
} FixedPoint;

INLINE int64_t round_half_even(double value) {
  const double magic = 0x1.8p52;
  return (int64_t)(MIN(MAX(value, -0x1p40), 0x1p40) + magic - magic);
}

INLINE int64_t apply_step(int64_t biased, int32_t multiplier, int32_t shift, RoundingKind rounding) {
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
  size_t channels = job.scaling.channels, channel = piece * PIECE % channels, width = channels + ROW_OVERHANG;
  const int32_t *biases = job.scaling.steps, *multipliers = biases + width, *shifts = multipliers + width;
  for (size_t at = piece * PIECE, end = MIN(at + PIECE, job.count); at < end; at++) {
    double biased = MIN(MAX(number_at(job.from, at) + biases[channel], INT32_MIN), INT32_MAX);
    int64_t code =
        apply_step((int64_t)biased, multipliers[channel], shifts[channel], job.scaling.rounding) + job.offset;
    set_code(job.to, at, (int32_t)MIN(MAX(code, (int64_t)job.scaling.low), (int64_t)job.scaling.high));
    if (++channel == channels) channel = 0;
  }
}

KERNEL(requantizeFixed) {
  FixedPoint job = {.count = arg_size(call)};
  job.from = arg_any_array(call, job.count);
  require(call, is_byte(job.from.element) || job.from.element == I32 || job.from.element == F64, "the wrong array");
  job.to = arg_codes(call, job.count);
  job.scaling = arg_scaling(call);
  require(call, job.scaling.steps != NULL, "the steps are missing");
  const int32_t *shifts = job.scaling.steps + 2 * (job.scaling.channels + ROW_OVERHANG);
  for (size_t at = 0; at < job.scaling.channels; at++)
    require(call, shifts[at] >= 1 && shifts[at] <= 62, "a shift is out of range");
  job.offset = arg_int(call);
  parallel(divide_up(job.count, PIECE), fixed_point_piece, &job);
}

typedef struct {
  size_t count;
  Array a, b, to;
  // The three channels are the steps of a, of b and of their sum.
  Scaling scaling;
  size_t shift;
} Addition;

static void addition_piece(const void *context, size_t piece, size_t worker) {
  (void)worker;
  const Addition job = *(const Addition *)context;
  Steps for_a = load_steps(&job.scaling, 0, false), for_b = load_steps(&job.scaling, 1, false);
  Steps for_sum = load_steps(&job.scaling, 2, false);
  for (size_t at = piece * PIECE, end = MIN(at + PIECE, job.count); at < end; at += LANES) {
    Ints a = round_twice(&for_a, (Ints)((Words)load_codes(job.a, at, end - at) << job.shift), true);
    Ints b = round_twice(&for_b, (Ints)((Words)load_codes(job.b, at, end - at) << job.shift), true);
    store_codes(job.to, at, apply_steps(&for_sum, wrapping_sum(a, b), TWICE, true), end - at);
  }
}

KERNEL(addFixed) {
  Addition job = {.count = arg_size(call)};
  job.a = arg_codes(call, job.count);
  job.b = arg_codes(call, job.count);
  job.to = arg_codes(call, job.count);
  job.scaling = arg_scaling(call);
  job.shift = arg_size(call);
  require(call, job.scaling.steps && job.scaling.channels == 3 && job.shift < 31, "these are not the steps of an add");
  parallel(divide_up(job.count, PIECE), addition_piece, &job);
}
