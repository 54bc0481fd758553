#include "matmul.h"

enum { MOST_ROWS = 8, MOST_VECTORS = REGISTERS == 32 ? 3 : 2 };

// One block of c stays in registers for the whole depth. `height`, `vectors` and `ragged` are constants
// wherever this is inlined.
INLINE void multiply_block(const Product *p, size_t row, size_t column, int height, int vectors, bool ragged) {
  const size_t last_lanes = ragged ? p->width % LANES : LANES;
  const float *a[MOST_ROWS];
  Floats sums[MOST_ROWS][MOST_VECTORS];
  UNROLL for (int m = 0; m < height; m++) {
    a[m] = p->a + p->a_rows[MIN(row + m, p->rows - 1)];
    UNROLL for (int v = 0; v < vectors; v++) sums[m][v] = splat(0);
  }

  const float *b = p->b + column;
  for (const int32_t *step = p->a_steps, *end = step + p->depth; step < end; step++, b += p->b_stride) {
    Floats right[MOST_VECTORS];
    UNROLL for (int v = 0; v < vectors; v++) right[v] = load_some(b + v * LANES, v == vectors - 1 ? last_lanes : LANES);
    UNROLL for (int m = 0; m < height; m++) {
      Floats left = splat(a[m][*step]);
      UNROLL for (int v = 0; v < vectors; v++) sums[m][v] += left * right[v];
    }
  }

  UNROLL for (int m = 0; m < height; m++) {
    if (row + m >= p->rows) break;
    float *c = p->c + p->c_rows[row + m] + column;
    UNROLL for (int v = 0; v < vectors; v++) {
      size_t lanes = v == vectors - 1 ? last_lanes : LANES;
      if (p->accumulate) sums[m][v] += load_some(c + v * LANES, lanes);
      store_some(c + v * LANES, sums[m][v], lanes);
    }
  }
}

INLINE void multiply_panel(const Product *p, size_t column, int vectors) {
  const int height = REGISTERS == 16 && vectors == 2 ? 6 : MOST_ROWS;
  if (column + vectors * LANES > p->width) {
    for (size_t row = 0; row < p->rows; row += height) multiply_block(p, row, column, height, vectors, true);
  } else {
    for (size_t row = 0; row < p->rows; row += height) multiply_block(p, row, column, height, vectors, false);
  }
}

void multiply(const Product *product) {
  // A local copy cannot be changed by the stores to c, so its fields stay in registers.
  const Product p = *product;
  for (size_t column = 0; column < p.width;) {
    size_t left = divide_up(p.width - column, LANES);
    // Four vectors go as two and two, since a panel of one is the slowest.
    size_t vectors = left == 4 ? 2 : MIN(left, MOST_VECTORS);
    if (vectors == 1) multiply_panel(&p, column, 1);
    else if (vectors == 2) multiply_panel(&p, column, 2);
    else multiply_panel(&p, column, MOST_VECTORS);
    column += vectors * LANES;
  }
}

const int32_t *strided_offsets(Call *call, size_t count, size_t stride) {
  require(call, (double)count * (double)stride <= INT32_MAX, "a matrix is too large");
  int32_t *offsets = scratch(call, count * sizeof *offsets);
  for (size_t i = 0; i < count; i++) offsets[i] = (int32_t)(i * stride);
  return offsets;
}
