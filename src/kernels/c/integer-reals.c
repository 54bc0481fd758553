// Between the trainer's floats and the engine's integers; ../integer-reals.ts has the reference kernels.
#include "integer.h"

typedef struct {
  size_t count, row_length;
  const float *reals, *steps;
  Array codes;
  float low, high;
} Rounding;

static void round_piece(const void *context, size_t piece, size_t worker) {
  (void)worker;
  const Rounding job = *(const Rounding *)context;
  for (size_t at = piece * PIECE, end = MIN(at + PIECE, job.count); at < end;) {
    size_t row = at / job.row_length, row_end = MIN(end, (row + 1) * job.row_length);
    for (; at < row_end; at = MIN(at + LANES, row_end)) {
      Floats steps = load_some(job.reals + at, row_end - at) / job.steps[row];
      Floats raised = clamp(choose(steps == steps, steps, splat(0)), splat(job.low), splat(job.high)) + 0.5f;
      Ints whole = __builtin_convertvector(raised, Ints);
      store_codes(job.codes, at, whole + (__builtin_convertvector(whole, Floats) > raised), row_end - at);
    }
  }
}

KERNEL(realsToCodes) {
  Rounding job = {.count = arg_size(call)};
  job.reals = arg_array(call, F32, job.count);
  job.codes = arg_codes(call, job.count);
  Array steps = arg_any_array(call, 1);
  require(call, steps.element == F32 && job.count % steps.length == 0, "not a step for each row");
  job.steps = steps.data;
  job.row_length = job.count / steps.length;
  job.low = (float)arg_number(call);
  job.high = (float)arg_number(call);
  require(call, job.low >= -(1 << 22) && job.low <= job.high && job.high <= 1 << 22, "the limits are out of range");
  parallel(divide_up(job.count, PIECE), round_piece, &job);
}

typedef struct {
  size_t rows, channels, piece_rows;
  Array sums;
  const float *scales;
  float *reals;
} Scaled;

static void scale_piece(const void *context, size_t piece, size_t worker) {
  (void)worker;
  const Scaled job = *(const Scaled *)context;
  for (size_t row = piece * job.piece_rows; row < MIN((piece + 1) * job.piece_rows, job.rows); row++) {
    for (size_t channel = 0; channel < job.channels; channel += LANES) {
      size_t at = row * job.channels + channel, count = job.channels - channel;
      Floats sums = __builtin_convertvector(load_codes(job.sums, at, count), Floats);
      store_some(job.reals + at, sums * load_some(job.scales + channel, count), count);
    }
  }
}

KERNEL(sumsToReals) {
  Scaled job = {.rows = arg_size(call)};
  job.channels = arg_size(call);
  require(call, job.channels > 0, "there are no channels");
  job.sums = (Array){arg_array(call, I32, job.rows * job.channels), 0, I32};
  job.scales = arg_array(call, F32, job.channels);
  job.reals = arg_array(call, F32, job.rows * job.channels);
  job.piece_rows = divide_up(PIECE, job.channels);
  parallel(divide_up(job.rows, job.piece_rows), scale_piece, &job);
}
