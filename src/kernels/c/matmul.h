// The one matrix product behind every float layer.
#ifndef NETPRESS_MATMUL_H
#define NETPRESS_MATMUL_H

#include "vector.h"

// c[c_rows[m] + n] = sum over k of a[a_rows[m] + a_steps[k]] * b[k * b_stride + n].
// The offset tables let `a` be the windows of an image, or a transpose, without a copy.
typedef struct {
  const float *a;
  const int32_t *a_rows, *a_steps;
  const float *b;
  size_t b_stride;
  float *c;
  const int32_t *c_rows;
  size_t rows, depth, width;
  // Add to c instead of replacing it. Rows of c may then overlap.
  bool accumulate;
} Product;

void multiply(const Product *product);

// The table 0, stride, 2 * stride, ... in the call's scratch.
const int32_t *strided_offsets(Call *call, size_t count, size_t stride);

#endif
