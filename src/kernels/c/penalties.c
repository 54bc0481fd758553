// Passes over a weight matrix for the penalties that act on its rows and columns.
#include "vector.h"

typedef struct {
  size_t rows, columns;
  const float *x;
  float *by_row, *by_column;
} Matrix;

static Matrix arg_matrix(Call *call) {
  Matrix matrix = {.rows = arg_size(call)};
  matrix.columns = arg_size(call);
  matrix.x = arg_array(call, F32, matrix.rows * matrix.columns);
  matrix.by_row = arg_array(call, F32, matrix.rows);
  matrix.by_column = arg_array(call, F32, matrix.columns);
  return matrix;
}

INLINE Floats magnitude(Floats x) { return (Floats)((Ints)x & INT32_MAX); }

INLINE float total(Floats values) {
  float sum = 0;
  for (int lane = 0; lane < LANES; lane++) sum += values[lane];
  return sum;
}

INLINE void add_to(float *to, Floats values, size_t lanes) { store_some(to, load_some(to, lanes) + values, lanes); }

KERNEL(sumSquaresByLine) {
  const Matrix m = arg_matrix(call);
  memset(m.by_column, 0, m.columns * sizeof(float));
  for (size_t row = 0; row < m.rows; row++) {
    Floats sum = splat(0);
    for (size_t column = 0; column < m.columns; column += LANES) {
      Floats x = load_some(m.x + row * m.columns + column, m.columns - column);
      sum += x * x;
      add_to(m.by_column + column, x * x, m.columns - column);
    }
    m.by_row[row] = total(sum);
  }
}

KERNEL(addScaledByLine) {
  const Matrix m = arg_matrix(call);
  float *gradient = arg_array(call, F32, m.rows * m.columns);
  for (size_t row = 0; row < m.rows; row++) {
    for (size_t column = 0; column < m.columns; column += LANES) {
      size_t at = row * m.columns + column, lanes = m.columns - column;
      add_to(gradient + at, load_some(m.x + at, lanes) * (m.by_row[row] + load_some(m.by_column + column, lanes)), lanes);
    }
  }
}

KERNEL(countByLine) {
  const Matrix m = arg_matrix(call);
  const float *steps = arg_array(call, F32, m.rows);
  memset(m.by_column, 0, m.columns * sizeof(float));
  double levels = 0;
  for (size_t row = 0; row < m.rows; row++) {
    Floats count = splat(0), sum = splat(0);
    for (size_t column = 0; column < m.columns; column += LANES) {
      Floats size = magnitude(load_some(m.x + row * m.columns + column, m.columns - column)) / steps[row];
      Floats bounded = choose(size < 65536, size, splat(65536));
      Floats level = __builtin_convertvector(__builtin_convertvector(bounded + 0.5f, Ints), Floats);
      Floats kept = choose(level > 0, splat(1), splat(0));
      count += kept;
      sum += level;
      add_to(m.by_column + column, kept, m.columns - column);
    }
    m.by_row[row] = total(count);
    levels += total(sum);
  }
  return_number(call, levels);
}

KERNEL(addCostSlopes) {
  const Matrix m = arg_matrix(call);
  const float *steps = arg_array(call, F32, m.rows);
  const Floats further = splat(arg_number(call));
  float *gradient = arg_array(call, F32, m.rows * m.columns);
  for (size_t row = 0; row < m.rows; row++) {
    const float step = steps[row], per_step = 1 / step;
    for (size_t column = 0; column < m.columns; column += LANES) {
      size_t at = row * m.columns + column, lanes = m.columns - column;
      Floats x = load_some(m.x + at, lanes), first = m.by_row[row] + load_some(m.by_column + column, lanes);
      Floats slope = per_step * choose(magnitude(x) < step, choose(first > 0, first, splat(0)), further);
      add_to(gradient + at, choose(x > 0, slope, choose(x < 0, -slope, splat(0))), lanes);
    }
  }
}

KERNEL(moveTowards) {
  Array target = arg_any_array(call, 0);
  require(call, target.element == F32, "not a Float32Array");
  float *values = arg_array(call, F32, target.length);
  const float share = arg_number(call);
  for (size_t at = 0; at < target.length; at += LANES) {
    size_t lanes = target.length - at;
    add_to(values + at, share * (load_some((float *)target.data + at, lanes) - load_some(values + at, lanes)), lanes);
  }
}
