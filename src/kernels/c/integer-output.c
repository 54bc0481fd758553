// The last step of an integer layer; ../integer-output.ts has the reference kernels.
#include "integer.h"

INLINE Reals load_numbers(Array numbers, size_t at, size_t count) {
  if (numbers.element != F32 && numbers.element != F64) return to_reals(load_codes(numbers, at, count));
  if (numbers.element == F64 && count >= LANES) return load_reals((const double *)numbers.data + at);
  double values[LANES] = {0};
  for (size_t lane = 0; lane < MIN(count, LANES); lane++) values[lane] = number_at(numbers, at + lane);
  return load_reals(values);
}

static Array arg_numbers(Call *call, size_t length) {
  Array numbers = arg_any_array(call, length);
  require(call, numbers.element != I16 && numbers.element != U16 && numbers.element != U32, "the wrong array");
  return numbers;
}

// `stride` is LANES modulo the number of channels.
INLINE size_t next_channel(size_t channel, size_t stride, size_t channels) {
  return channel + stride >= channels ? channel + stride - channels : channel + stride;
}

typedef struct {
  size_t count;
  Array from, to;
  Scaling scaling;
} Requantize;

INLINE void requantize_as(const Requantize job, size_t piece, Element element) {
  Array from = {job.from.data, 0, element};
  size_t channels = job.scaling.channels, stride = LANES % channels;
  size_t at = piece * PIECE, end = MIN(at + PIECE, job.count), channel = at % channels;
  for (; at + LANES <= end; at += LANES, channel = next_channel(channel, stride, channels))
    store_codes(job.to, at, scale_channels(&job.scaling, channel, load_numbers(from, at, LANES)), LANES);
  if (at < end)
    store_codes(job.to, at, scale_channels(&job.scaling, channel, load_numbers(from, at, end - at)), end - at);
}

// Pixels and 32-bit sums get their own copies of the loop.
static void requantize_piece(const void *context, size_t piece, size_t worker) {
  (void)worker;
  const Requantize *job = context;
  if (job->from.element == U8) requantize_as(*job, piece, U8);
  else if (job->from.element == I32) requantize_as(*job, piece, I32);
  else requantize_as(*job, piece, job->from.element);
}

KERNEL(requantize) {
  Requantize job = {.count = arg_size(call)};
  job.from = arg_numbers(call, job.count);
  job.to = arg_codes(call, job.count);
  job.scaling = arg_scaling(call);
  require(call, job.scaling.factors != NULL, "the rows are missing");
  parallel(divide_up(job.count, PIECE), requantize_piece, &job);
}

typedef struct {
  size_t count, channels, thresholds;
  Array from, to;
  const double *rows;
} Thresholds;

static void threshold_piece(const void *context, size_t piece, size_t worker) {
  (void)worker;
  const Thresholds job = *(const Thresholds *)context;
  size_t width = job.channels + ROW_OVERHANG, stride = LANES % job.channels;
  size_t channel = piece * PIECE % job.channels;
  for (size_t at = piece * PIECE, end = MIN(at + PIECE, job.count); at < end; at += LANES) {
    Reals sums = load_numbers(job.from, at, end - at), signs = load_reals(job.rows + channel), passed = {0};
    Doubles low = sums.low * signs.low, high = sums.high * signs.high;
    Longs one = (Longs)splat_double(1);
    for (size_t row = 1; row <= job.thresholds; row++) {
      Reals threshold = load_reals(job.rows + row * width + channel);
      passed.low += (Doubles)((Longs)(low >= threshold.low) & one);
      passed.high += (Doubles)((Longs)(high >= threshold.high) & one);
    }
    store_codes(job.to, at, floor_reals(passed), end - at);
    channel = next_channel(channel, stride, job.channels);
  }
}

KERNEL(countThresholds) {
  Thresholds job = {.count = arg_size(call)};
  job.from = arg_numbers(call, job.count);
  job.to = arg_codes(call, job.count);
  job.channels = arg_size(call);
  require(call, job.channels > 0, "there are no channels");
  job.thresholds = arg_size(call);
  job.rows = arg_array(call, F64, (job.thresholds + 1) * (job.channels + ROW_OVERHANG));
  parallel(divide_up(job.count, PIECE), threshold_piece, &job);
}

typedef struct {
  size_t count;
  Array from, to, table;
  int64_t first;
} LookUp;

static void look_up_piece(const void *context, size_t piece, size_t worker) {
  (void)worker;
  const LookUp job = *(const LookUp *)context;
  const int32_t *table = job.table.data;
  for (size_t at = piece * PIECE, end = MIN(at + PIECE, job.count); at < end; at++) {
    int64_t entry = code_at(job.from, at) - job.first;
    set_code(job.to, at, table[MIN(MAX(entry, 0), (int64_t)job.table.length - 1)]);
  }
}

KERNEL(lookUp) {
  LookUp job = {.count = arg_size(call)};
  job.from = arg_codes(call, job.count);
  job.to = arg_codes(call, job.count);
  job.table = arg_any_array(call, 1);
  require(call, job.table.element == I32, "the wrong kind of typed array");
  job.first = arg_int(call);
  parallel(divide_up(job.count, PIECE), look_up_piece, &job);
}
