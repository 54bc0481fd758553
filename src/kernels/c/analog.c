// The sums of a layer in an analog memory, where each row of weights has a converter. ../analog.ts has the reference.
#include "integer-window.h"

enum { ROW_WEIGHTS = 128 };

typedef struct {
  Geometry g;
  Array input, sums, peaks;
  // By group, term and output.
  const int32_t *weights;
  double step, limit, scale;
  // For each worker: a window, the numbers of its nonzero terms, and where each row's numbers end.
  int32_t *room;
} Analog;

static size_t room_size(const Geometry *g) { return round_up(3 * fan_in(g), 16); }

static void list_nonzeros(const int32_t *window, size_t terms, int32_t *nonzeros, int32_t *ends) {
  int32_t count = 0;
  for (size_t term = 0; term < terms; term++) {
    nonzeros[count] = (int32_t)term;
    count += window[term] != 0;
    ends[term / ROW_WEIGHTS] = count;
  }
}

INLINE Reals convert(const Analog *job, Ints sums) {
  Reals reals = to_reals(sums);
  Doubles high = splat_double(job->limit);
  return to_reals(floor_reals((Reals){clamp_doubles(reals.low / job->step + 0.5, -high, high),
                                      clamp_doubles(reals.high / job->step + 0.5, -high, high)}));
}

// Outputs lie across the lanes. `first` is where their weights start, and `to` where their sums go.
INLINE void sum_lanes(const Analog *job, const int32_t *window, size_t first, size_t count, size_t to) {
  size_t terms = fan_in(&job->g), outputs = group_outputs(&job->g);
  const int32_t *nonzeros = window + terms, *ends = nonzeros + terms;
  Array weights = {(void *)job->weights, terms * job->g.out_channels, I32};
  Reals total = {{0}, {0}};
  Ints peak = {0};
  int32_t at = 0;
  for (size_t row = 0; row * ROW_WEIGHTS < terms; row++) {
    Words sums = {0};
    for (; at < ends[row]; at++)
      sums += (uint32_t)window[nonzeros[at]] * (Words)load_codes(weights, first + nonzeros[at] * outputs, count);
    Reals codes = convert(job, (Ints)sums);
    total = (Reals){total.low + codes.low, total.high + codes.high};
    peak = larger_ints(peak, larger_ints((Ints)sums, (Ints)-sums));
  }
  Doubles scale = splat_double(job->scale), half = splat_double(0.5), high = splat_double(INT32_MAX);
  store_codes(job->sums, to, scale_reals(total, (Reals){scale, scale}, (Reals){half, half}, -high, high), count);
  if (job->peaks.data) store_codes(job->peaks, to, peak, count);
}

static void sum_line(const void *context, size_t line, size_t worker) {
  const Analog job = *(const Analog *)context;
  const Geometry *g = &job.g;
  size_t terms = fan_in(g), outputs = group_outputs(g);
  int32_t *window = job.room + worker * room_size(g);
  for (size_t pixel = line * g->out_width; pixel < (line + 1) * g->out_width; pixel++) {
    for (size_t group = 0; group < (size_t)g->groups; group++) {
      copy_window(g, job.input, pixel, group, 0, (Array){window, terms, I32}, 0, 1);
      list_nonzeros(window, terms, window + terms, window + 2 * terms);
      for (size_t output = 0; output < outputs; output += LANES)
        sum_lanes(&job, window, group * terms * outputs + output, outputs - output,
                  pixel * g->out_channels + group * outputs + output);
    }
  }
}

KERNEL(analogSums) {
  Analog job = {.g = arg_geometry(call)};
  size_t batch = arg_size(call), count = batch * out_size(&job.g);
  job.input = arg_codes(call, batch * in_size(&job.g));
  job.weights = arg_array(call, I32, fan_in(&job.g) * job.g.out_channels);
  const double *converter = arg_array(call, F64, 3);
  job.step = converter[0];
  job.limit = converter[1];
  job.scale = converter[2];
  require(call, job.step >= 1 && job.limit >= 0 && job.limit <= INT32_MAX, "the converter is out of range");
  job.sums = (Array){arg_array(call, I32, count), count, I32};
  job.peaks = (Array){arg_optional_array(call, I32, count), count, I32};
  job.room = scratch(call, worker_count() * room_size(&job.g) * sizeof(int32_t));
  parallel(batch * job.g.out_height, sum_line, &job);
}
