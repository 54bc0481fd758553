// The plain sums of a convolution, in 64 bits; ../integer-product.ts has the twin.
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
