// Passes over a weight matrix for the loss terms that make it small.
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

static const float *arg_values(Call *call, size_t *length) {
  Array array = arg_any_array(call, 0);
  require(call, array.element == F32, "not a Float32Array");
  *length = array.length;
  return array.data;
}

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

KERNEL(addPriceSlopes) {
  size_t length, rows;
  const float *values = arg_values(call, &length);
  float *gradient = arg_array(call, F32, length);
  const float *steps = arg_values(call, &rows);
  require(call, rows > 0 && length % rows == 0, "the rows are not equal");
  const float *up = arg_array(call, F32, 2 * length), *down = up + length;
  const Floats further = splat(arg_number(call));
  const float strength = arg_number(call);
  for (size_t row = 0; row < rows; row++) {
    const float step = steps[row], per_bit = strength / step;
    for (size_t at = row * (length / rows), end = at + length / rows; at < end; at += LANES) {
      Floats x = load_some(values + at, end - at);
      Floats rising = choose(x < step, load_some(up + at, end - at), further);
      Floats falling = choose(x > -step, load_some(down + at, end - at), further);
      add_to(gradient + at, per_bit * choose(x > 0, rising, choose(x < 0, -falling, splat(0))), end - at);
    }
  }
}

KERNEL(moveTowards) {
  size_t length;
  const float *target = arg_values(call, &length);
  float *values = arg_array(call, F32, length);
  const float share = arg_number(call);
  for (size_t at = 0; at < length; at += LANES) {
    size_t lanes = length - at;
    add_to(values + at, share * (load_some(target + at, lanes) - load_some(values + at, lanes)), lanes);
  }
}
