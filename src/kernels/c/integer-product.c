// The sums of a convolution in 64 bits, of a few of its weights, and of a depthwise one in 32.
// ../integer-product.ts has the reference kernels.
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

static Array arg_ints(Call *call) {
  Array ints = arg_any_array(call, 0);
  require(call, ints.element == I32, "the wrong kind of typed array");
  return ints;
}

// Values that are compared at once.
enum { COMPARED = 128 };

KERNEL(listChanges) {
  Array before = arg_ints(call);
  const uint32_t *old = before.data, *now = arg_array(call, I32, before.length);
  Array pairs = arg_ints(call);
  size_t length = 0;
  for (size_t start = 0; start < before.length; start += COMPARED) {
    size_t end = MIN(start + COMPARED, before.length);
    if (memcmp(old + start, now + start, (end - start) * sizeof *old) == 0) continue;
    for (size_t at = start; at < end; at++) {
      if (old[at] == now[at]) continue;
      uint32_t pair[] = {(uint32_t)at, now[at] - old[at]};
      if (length + 2 <= pairs.length) memcpy((uint32_t *)pairs.data + length, pair, sizeof pair);
      length += 2;
    }
  }
  return_number(call, (double)length);
}

// One weight's products: the first input and the first sum that it joins, and in how many rows and columns.
typedef struct {
  size_t input, sum, rows, columns;
  uint32_t weight;
} Lone;

typedef struct {
  Geometry g;
  Array input;
  const Lone *weights;
  size_t count;
  uint32_t *sums;
} FewWeights;

static Lone place_weight(const Geometry *g, size_t place, int32_t weight) {
  size_t filter = place / fan_in(g), tap = place % fan_in(g) / group_inputs(g);
  size_t channel = filter / group_outputs(g) * group_inputs(g) + place % group_inputs(g);
  ptrdiff_t y = (ptrdiff_t)(tap / g->kernel_width) * g->dilation_y - g->pad_top;
  ptrdiff_t x = (ptrdiff_t)(tap % g->kernel_width) * g->dilation_x - g->pad_left;
  size_t top = steps_to(0, y, g->stride_y, g->out_height), left = steps_to(0, x, g->stride_x, g->out_width);
  return (Lone){.input = ((y + top * g->stride_y) * g->width + x + left * g->stride_x) * g->channels + channel,
                .sum = (top * g->out_width + left) * g->out_channels + filter,
                .rows = steps_to(g->height, y, g->stride_y, g->out_height) - top,
                .columns = steps_to(g->width, x, g->stride_x, g->out_width) - left,
                .weight = (uint32_t)weight};
}

INLINE void add_products_as(const FewWeights job, size_t sample, Element element) {
  const Geometry *g = &job.g;
  Array input = {job.input.data, 0, element};
  size_t filters = (size_t)g->out_channels, across = (size_t)g->stride_x * g->channels;
  for (size_t index = 0; index < job.count; index++) {
    const Lone lone = job.weights[index];
    if (lone.rows == 1 && lone.columns == 1) {
      job.sums[sample * out_size(g) + lone.sum] += lone.weight * (uint32_t)code_at(input, sample * in_size(g) + lone.input);
      continue;
    }
    for (size_t y = 0; y < lone.rows; y++) {
      size_t from = sample * in_size(g) + lone.input + y * g->stride_y * g->width * g->channels;
      size_t to = sample * out_size(g) + lone.sum + y * g->out_width * filters;
      for (size_t x = 0; x < lone.columns; x++)
        job.sums[to + x * filters] += lone.weight * (uint32_t)code_at(input, from + x * across);
    }
  }
}

static void add_products_to_sample(const void *context, size_t sample, size_t worker) {
  (void)worker;
  const FewWeights *job = context;
  if (job->input.element == U8) add_products_as(*job, sample, U8);
  else if (job->input.element == I8) add_products_as(*job, sample, I8);
  else add_products_as(*job, sample, I32);
}

KERNEL(addProducts) {
  FewWeights job = {.g = arg_geometry(call)};
  size_t batch = arg_size(call);
  job.input = arg_codes(call, batch * in_size(&job.g));
  Array pairs = arg_ints(call);
  job.sums = arg_array(call, I32, batch * out_size(&job.g));
  job.count = pairs.length / 2;
  Lone *weights = scratch(call, job.count * sizeof *weights);
  for (size_t at = 0; at < job.count; at++) {
    const int32_t *pair = (const int32_t *)pairs.data + 2 * at;
    require(call, pair[0] >= 0 && pair[0] / fan_in(&job.g) < (size_t)job.g.out_channels, "no such weight");
    weights[at] = place_weight(&job.g, (size_t)pair[0], pair[1]);
  }
  job.weights = weights;
  parallel(batch, add_products_to_sample, &job);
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
  require(call, !job.scaling.steps, "only our own rounding is fused here");
  if (job.scaling.factors)
    require(call, job.scaling.channels == (size_t)job.g.channels, "the scaling has other channels");
  parallel(batch * job.g.out_height, depthwise_row, &job);
}
