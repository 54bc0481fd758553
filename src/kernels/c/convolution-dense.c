// Dense layers: plain matrix products, shared out by panels of columns.
#include "convolution.h"

enum { PANEL = 2 * LANES };

typedef struct {
  Product whole;
  // Where b is stored transposed, room for each worker to turn its panel round.
  float *panels;
} Panels;

// Lanes of `a` and `b` in turn, from their first halves or their second.
INLINE Floats interleave(Floats a, Floats b, int half) {
  Floats mixed;
#if defined(__clang__)
  UNROLL for (int lane = 0; lane < LANES; lane++) mixed[lane] = (lane % 2 ? b : a)[half * LANES / 2 + lane / 2];
#else
  static const int32_t counting[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
  Ints lanes;
  memcpy(&lanes, counting, sizeof lanes);
  mixed = __builtin_shuffle(a, b, (lanes & 1) * LANES + half * LANES / 2 + (lanes >> 1));
#endif
  return mixed;
}

// Interleaving the first half of the rows with the second, log2(LANES) times over, transposes a square.
INLINE void transpose_square(const float *from, size_t from_stride, float *to, size_t to_stride) {
  Floats rows[LANES], mixed[LANES];
  UNROLL for (int i = 0; i < LANES; i++) rows[i] = load(from + i * from_stride);
  UNROLL for (int span = 1; span < LANES; span *= 2) {
    UNROLL for (int i = 0; i < LANES; i++) mixed[i] = interleave(rows[i / 2], rows[i / 2 + LANES / 2], i % 2);
    UNROLL for (int i = 0; i < LANES; i++) rows[i] = mixed[i];
  }
  UNROLL for (int i = 0; i < LANES; i++) store(to + i * to_stride, rows[i]);
}

static void transpose_panel(const float *from, size_t width, size_t depth, float *to) {
  size_t k = 0;
  if (width == PANEL) {
    for (; k + LANES <= depth; k += LANES) {
      transpose_square(from + k, depth, to + k * PANEL, PANEL);
      transpose_square(from + LANES * depth + k, depth, to + k * PANEL + LANES, PANEL);
    }
  }
  for (; k < depth; k++)
    for (size_t n = 0; n < width; n++) to[k * PANEL + n] = from[n * depth + k];
}

static void multiply_panel(const void *context, size_t index, size_t worker) {
  const Panels *panels = context;
  Product p = panels->whole;
  size_t column = index * PANEL;
  p.width = MIN(PANEL, p.width - column);
  p.c += column;
  if (panels->panels) {
    float *panel = panels->panels + worker * p.depth * PANEL;
    transpose_panel(p.b + column * p.depth, p.width, p.depth, panel);
    p.b = panel;
    p.b_stride = PANEL;
  } else {
    p.b += column;
  }
  multiply(&p);
}

// Fills in the tables for a dense c, and for an a with the given strides.
static void multiply_matrices(Call *call, Product p, size_t row_stride, size_t step_stride, float *panels) {
  p.a_rows = strided_offsets(call, p.rows, row_stride);
  p.a_steps = strided_offsets(call, p.depth, step_stride);
  p.c_rows = strided_offsets(call, p.rows, p.width);
  p.b_stride = p.width;
  parallel(divide_up(p.width, PANEL), multiply_panel, &(Panels){p, panels});
}

static bool suits(const Geometry *g) {
  return padded_height(g) * padded_width(g) == 1 && g->groups == 1;
}

static void forward(Call *call, const Convolution *job) {
  size_t inputs = job->g.channels, outputs = job->g.out_channels;
  Product p = {.a = job->input, .b = job->weights, .c = job->output};
  p.rows = job->batch, p.depth = inputs, p.width = outputs;
  multiply_matrices(call, p, inputs, 1, scratch(call, worker_count() * inputs * PANEL * sizeof(float)));
}

static void input_gradient(Call *call, const Convolution *job) {
  size_t inputs = job->g.channels, outputs = job->g.out_channels;
  Product p = {.a = job->output, .b = job->weights, .c = job->input};
  p.rows = job->batch, p.depth = outputs, p.width = inputs;
  multiply_matrices(call, p, outputs, 1, NULL);
}

static void weight_gradient(Call *call, const Convolution *job) {
  size_t inputs = job->g.channels, outputs = job->g.out_channels;
  Product p = {.a = job->output, .b = job->input, .c = job->weights};
  p.rows = outputs, p.depth = job->batch, p.width = inputs;
  multiply_matrices(call, p, 1, outputs, NULL);
}

const Method dense_method = {suits, forward, input_gradient, weight_gradient};
