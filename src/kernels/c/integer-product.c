// The sums of a convolution in 64 bits, and of a depthwise one in 32; ../integer-product.ts has the twins.
#include "integer-window.h"

typedef struct {
  Geometry g;
  Array input, sums;
  const int32_t *weights;
  // For each worker, one window of one group.
  int32_t *windows;
} Product;

// Products and sums stay below 2^53, so doubles add them exactly in any order.
static int64_t wide_dot(const int32_t *window, const int32_t *weights, size_t count) {
  Reals total = {0};
  size_t at = 0;
  for (; at + LANES <= count; at += LANES) {
    Reals products = to_reals((Ints)((Words)load_ints(window + at) * (Words)load_ints(weights + at)));
    total = (Reals){total.low + products.low, total.high + products.high};
  }
  Doubles lanes = total.low + total.high;
  int64_t sum = 0;
  UNROLL for (size_t lane = 0; lane < LANES / 2; lane++) sum += (int64_t)lanes[lane];
  for (; at < count; at++) sum += (int64_t)window[at] * weights[at];
  return sum;
}

static void wide_row(const void *context, size_t row, size_t worker) {
  const Product job = *(const Product *)context;
  const Geometry *g = &job.g;
  size_t terms = fan_in(g), outputs = group_outputs(g);
  Array window = {job.windows + worker * round_up(terms, 16), terms, I32};
  for (size_t pixel = row * g->out_width; pixel < (row + 1) * g->out_width; pixel++) {
    for (size_t group = 0; group < (size_t)g->groups; group++) {
      copy_window(g, job.input, pixel, group, 0, window, 0, 1);
      for (size_t filter = group * outputs; filter < (group + 1) * outputs; filter++)
        set_sum(job.sums, pixel * g->out_channels + filter, wide_dot(window.data, job.weights + filter * terms, terms));
    }
  }
}

KERNEL(wideProduct) {
  Product job = {.g = arg_geometry(call)};
  size_t batch = arg_size(call);
  job.input = arg_codes(call, batch * in_size(&job.g));
  job.weights = arg_array(call, I32, fan_in(&job.g) * job.g.out_channels);
  job.sums = arg_sums(call, batch * out_size(&job.g));
  job.windows = scratch(call, worker_count() * round_up(fan_in(&job.g), 16) * sizeof(int32_t));
  parallel(batch * job.g.out_height, wide_row, &job);
}

typedef struct {
  Geometry g;
  Array input, output;
  const int32_t *weights;
  Scaling scaling;
} Depthwise;

// `first` is where the lanes' channels start in the sample's first pixel.
INLINE Ints depthwise_sums(const Depthwise *job, size_t first, ptrdiff_t top, ptrdiff_t left, size_t channel,
                           size_t count) {
  const Geometry *g = &job->g;
  Words sums = {0};
  for (ptrdiff_t row = 0, y = top; row < g->kernel_height; row++, y += g->dilation_y) {
    if (y < 0 || y >= g->height) continue;
    for (ptrdiff_t column = 0, x = left; column < g->kernel_width; column++, x += g->dilation_x) {
      if (x < 0 || x >= g->width) continue;
      Ints inputs = load_codes(job->input, first + (y * g->width + x) * g->channels, count);
      sums += (Words)inputs * (Words)load_ints(job->weights + (row * g->kernel_width + column) * g->channels + channel);
    }
  }
  return (Ints)sums;
}

static void depthwise_row(const void *context, size_t row, size_t worker) {
  (void)worker;
  const Depthwise job = *(const Depthwise *)context;
  const Geometry *g = &job.g;
  size_t channels = (size_t)g->channels, start = row / g->out_height * in_size(g);
  ptrdiff_t top = (ptrdiff_t)(row % g->out_height) * g->stride_y - g->pad_top;
  for (ptrdiff_t x = 0; x < g->out_width; x++) {
    for (size_t channel = 0; channel < channels; channel += LANES) {
      size_t count = channels - channel;
      Ints sums = depthwise_sums(&job, start + channel, top, x * g->stride_x - g->pad_left, channel, count);
      if (job.scaling.factors) sums = scale_channels(&job.scaling, channel, to_reals(sums));
      store_codes(job.output, (row * g->out_width + x) * channels + channel, sums, count);
    }
  }
}

KERNEL(depthwiseProduct) {
  Depthwise job = {.g = arg_geometry(call)};
  require(call, job.g.groups == job.g.channels && job.g.groups == job.g.out_channels, "not a depthwise layer");
  size_t batch = arg_size(call);
  job.input = arg_codes(call, batch * in_size(&job.g));
  job.weights = arg_array(call, I32, fan_in(&job.g) * job.g.channels + ROW_OVERHANG);
  job.output = arg_codes(call, batch * out_size(&job.g));
  job.scaling = arg_scaling(call);
  if (job.scaling.factors)
    require(call, job.scaling.channels == (size_t)job.g.channels, "the scaling has other channels");
  parallel(batch * job.g.out_height, depthwise_row, &job);
}
