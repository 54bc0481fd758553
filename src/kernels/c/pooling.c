// Float max and average pooling, with their gradients.
#include <math.h>

#include "geometry.h"
#include "vector.h"

typedef struct {
  Geometry g;
  size_t batch;
  const float *input;
  float *output, *input_gradient;
  // For each output pixel of an average pool. A max pool has none.
  const int32_t *divisors;
} Pool;

// One vector of channels in one window, cut to the image, as offsets into the input.
typedef struct {
  size_t start, rows, columns, row_stride, stride, lanes;
} Window;

#define EACH_CELL(at, w)                                  \
  for (size_t row_ = 0; row_ < (w).rows; row_++)          \
    for (size_t left_ = (w).columns, at = (w).start + row_ * (w).row_stride; left_ > 0; left_--, at += (w).stride)

INLINE Floats largest(const Pool *p, Window w) {
  Floats best = splat(-INFINITY);
  EACH_CELL(at, w) {
    Floats x = load_some(p->input + at, w.lanes);
    best = choose((x > best) | (x != x), x, best);
  }
  return best;
}

INLINE void pool_window(const Pool *p, Window w, float *output, size_t pixel) {
  Floats sum = splat(0);
  if (p->divisors) EACH_CELL(at, w) sum += load_some(p->input + at, w.lanes);
  store_some(output, p->divisors ? sum / (float)p->divisors[pixel] : largest(p, w), w.lanes);
}

// A max pool hands the gradient to the first of its largest inputs.
INLINE void spread_window(const Pool *p, Window w, float *output, size_t pixel) {
  Floats gradient = load_some(output, w.lanes), best = splat(0);
  if (p->divisors) gradient /= (float)p->divisors[pixel];
  else best = largest(p, w);
  EACH_CELL(at, w) {
    Floats share = gradient;
    if (!p->divisors) {
      share = choose(load_some(p->input + at, w.lanes) == best, gradient, splat(0));
      gradient -= share;
    }
    store_some(p->input_gradient + at, load_some(p->input_gradient + at, w.lanes) + share, w.lanes);
  }
}

typedef void WindowTask(const Pool *p, Window w, float *output, size_t pixel);

INLINE void each_window(const Pool *shared, size_t sample, WindowTask *task) {
  const Pool p = *shared;
  const Geometry *g = &p.g;
  size_t channels = g->channels, pixel = 0;
  for (int y = 0; y < g->out_height; y++) {
    int top = MAX(0, y * g->stride_y - g->pad_top);
    int bottom = MIN(g->height, y * g->stride_y - g->pad_top + g->kernel_height);
    for (int x = 0; x < g->out_width; x++, pixel++) {
      int left = MAX(0, x * g->stride_x - g->pad_left);
      int right = MIN(g->width, x * g->stride_x - g->pad_left + g->kernel_width);
      size_t start = sample * in_size(g) + ((size_t)top * g->width + left) * channels;
      Window w = {start, MAX(0, bottom - top), MAX(0, right - left), g->width * channels, channels, LANES};
      float *output = p.output + sample * out_size(g) + pixel * channels;
      size_t channel = 0;
      for (; channel + LANES <= channels; channel += LANES, w.start += LANES) task(&p, w, output + channel, pixel);
      w.lanes = channels % LANES;
      if (w.lanes > 0) task(&p, w, output + channel, pixel);
    }
  }
}

static void pool_sample(const void *pool, size_t sample, size_t worker) {
  (void)worker;
  each_window(pool, sample, pool_window);
}

static void spread_sample(const void *context, size_t sample, size_t worker) {
  (void)worker;
  const Pool *pool = context;
  memset(pool->input_gradient + sample * in_size(&pool->g), 0, in_size(&pool->g) * sizeof(float));
  each_window(pool, sample, spread_window);
}

static Pool arg_pool(Call *call) {
  Pool pool = {.g = arg_geometry(call)};
  require(call, pool.g.channels == pool.g.out_channels, "a pool keeps its channels");
  pool.batch = arg_size(call);
  pool.divisors = arg_optional_array(call, I32, out_pixels(&pool.g));
  pool.input = arg_array(call, F32, pool.batch * in_size(&pool.g));
  pool.output = arg_array(call, F32, pool.batch * out_size(&pool.g));
  return pool;
}

KERNEL(pool) {
  Pool pool = arg_pool(call);
  parallel(pool.batch, pool_sample, &pool);
}

KERNEL(poolGradient) {
  Pool pool = arg_pool(call);
  pool.input_gradient = arg_array(call, F32, pool.batch * in_size(&pool.g));
  parallel(pool.batch, spread_sample, &pool);
}
