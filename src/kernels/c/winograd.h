// The transforms of Winograd's F(4x4, 3x3), from Lavin and Gray, "Fast Algorithms for Convolutional Neural
// Networks", 2016: output = At ((G kernel Gt) * (Bt input B)) A. Each function is one matrix times one line.
#ifndef NETPRESS_WINOGRAD_H
#define NETPRESS_WINOGRAD_H

#include "vector.h"

enum { KERNEL_SIDE = 3, TILE_SIDE = 4, PATCH_SIDE = 6, POINTS = PATCH_SIDE * PATCH_SIDE };

typedef Floats Square[PATCH_SIDE][PATCH_SIDE];
typedef void Transform(const Floats *x, Floats *y);

// Bt
INLINE void patch_to_points(const Floats *x, Floats *y) {
  Floats even = x[4] - 4 * x[2], odd = x[3] - 4 * x[1];
  Floats wide_even = x[4] - x[2], wide_odd = x[3] - x[1];
  y[0] = 4 * x[0] - 5 * x[2] + x[4];
  y[1] = even + odd;
  y[2] = even - odd;
  y[3] = wide_even + 2 * wide_odd;
  y[4] = wide_even - 2 * wide_odd;
  y[5] = 4 * x[1] - 5 * x[3] + x[5];
}

// At
INLINE void points_to_tile(const Floats *x, Floats *y) {
  Floats sum = x[1] + x[2], difference = x[1] - x[2];
  Floats wide_sum = x[3] + x[4], wide_difference = x[3] - x[4];
  y[0] = x[0] + sum + wide_sum;
  y[1] = difference + 2 * wide_difference;
  y[2] = sum + 4 * wide_sum;
  y[3] = difference + 8 * wide_difference + x[5];
}

// A
INLINE void tile_to_points(const Floats *x, Floats *y) {
  Floats even = x[0] + x[2], odd = x[1] + x[3];
  Floats wide_even = x[0] + 4 * x[2], wide_odd = x[1] + 4 * x[3];
  y[0] = x[0];
  y[1] = even + odd;
  y[2] = even - odd;
  y[3] = wide_even + 2 * wide_odd;
  y[4] = wide_even - 2 * wide_odd;
  y[5] = x[3];
}

// G
INLINE void kernel_to_points(const Floats *x, Floats *y) {
  Floats even = x[0] + x[2], wide_even = x[0] + 4 * x[2];
  y[0] = x[0] * (1.0f / 4);
  y[1] = (even + x[1]) * (-1.0f / 6);
  y[2] = (even - x[1]) * (-1.0f / 6);
  y[3] = (wide_even + 2 * x[1]) * (1.0f / 24);
  y[4] = (wide_even - 2 * x[1]) * (1.0f / 24);
  y[5] = x[2];
}

// Gt
INLINE void points_to_kernel(const Floats *x, Floats *y) {
  Floats sum = x[1] + x[2], wide_sum = x[3] + x[4];
  y[0] = x[0] * (1.0f / 4) - sum * (1.0f / 6) + wide_sum * (1.0f / 24);
  y[1] = (x[2] - x[1]) * (1.0f / 6) + (x[3] - x[4]) * (1.0f / 12);
  y[2] = (wide_sum - sum) * (1.0f / 6) + x[5];
}

// Transforms every row and then every column, in place, from a side of `from` to a side of `to`.
INLINE void transform_square(Transform *transform, Square square, int from, int to) {
  Floats line[PATCH_SIDE], result[PATCH_SIDE];
  UNROLL for (int y = 0; y < from; y++) {
    transform(square[y], result);
    UNROLL for (int x = 0; x < to; x++) square[y][x] = result[x];
  }
  UNROLL for (int x = 0; x < to; x++) {
    UNROLL for (int y = 0; y < from; y++) line[y] = square[y][x];
    transform(line, result);
    UNROLL for (int y = 0; y < to; y++) square[y][x] = result[y];
  }
}

INLINE void load_square(Square square, int side, const float *from, size_t row_stride, size_t stride) {
  UNROLL for (int y = 0; y < side; y++)
    UNROLL for (int x = 0; x < side; x++) square[y][x] = load(from + y * row_stride + x * stride);
}

INLINE void store_square(Square square, int side, float *to, size_t row_stride, size_t stride) {
  UNROLL for (int y = 0; y < side; y++)
    UNROLL for (int x = 0; x < side; x++) store(to + y * row_stride + x * stride, square[y][x]);
}

#endif
