// Kernels that treat each value alone: sums, masks, rounding, and the optimizers' updates.
#include <math.h>

#include "vector.h"

enum { BLOCK_VALUES = 8192 };

typedef struct {
  size_t length;
  const float *x, *other;
  float *out, *first_moment, *second_moment;
  const float *levels, *boundaries;
  size_t level_count, row_length;
  float step, low, high;
  float rate, decay, momentum, second_momentum, second_correction, epsilon;
} Pass;

typedef void VectorTask(const Pass *pass, size_t at, size_t lanes);

INLINE void each_vector(const Pass *shared, size_t start, size_t end, VectorTask *task) {
  const Pass pass = *shared;
  for (; start + LANES <= end; start += LANES) task(&pass, start, LANES);
  if (start < end) task(&pass, start, end - start);
}

// Defines apply_<name>, which applies <name>_vector to a whole pass.
#define ELEMENTWISE(name)                                                                          \
  static void name##_block(const void *context, size_t block, size_t worker) {                     \
    (void)worker;                                                                                  \
    const Pass *pass = context;                                                                    \
    each_vector(pass, block * BLOCK_VALUES, MIN((block + 1) * BLOCK_VALUES, pass->length), name##_vector); \
  }                                                                                                \
  static void apply_##name(const Pass *pass) { parallel(divide_up(pass->length, BLOCK_VALUES), name##_block, pass); }

static float *arg_floats(Call *call, size_t fewest, size_t *length) {
  Array array = arg_any_array(call, fewest);
  require(call, array.element == F32, "not a Float32Array");
  *length = array.length;
  return array.data;
}

static Pass arg_input_and_output(Call *call) {
  Pass pass = {0};
  pass.x = arg_floats(call, 0, &pass.length);
  pass.out = arg_array(call, F32, pass.length);
  return pass;
}

INLINE void add_vector(const Pass *p, size_t at, size_t lanes) {
  store_some(p->out + at, load_some(p->x + at, lanes) + load_some(p->other + at, lanes), lanes);
}
ELEMENTWISE(add)

KERNEL(addArrays) {
  Pass pass = arg_input_and_output(call);
  pass.other = arg_array(call, F32, pass.length);
  apply_add(&pass);
}

INLINE void mask_vector(const Pass *p, size_t at, size_t lanes) {
  Ints kept = load_some(p->other + at, lanes) != 0;
  store_some(p->out + at, choose(kept, load_some(p->x + at, lanes), splat(0)), lanes);
}
ELEMENTWISE(mask)

KERNEL(applyMask) {
  Pass pass = arg_input_and_output(call);
  pass.other = arg_array(call, F32, pass.length);
  apply_mask(&pass);
}

INLINE void gate_vector(const Pass *p, size_t at, size_t lanes) {
  Floats x = load_some(p->x + at, lanes);
  store_some(p->out + at, choose((x > p->low) & (x < p->high), load_some(p->out + at, lanes), splat(0)), lanes);
}
ELEMENTWISE(gate)

KERNEL(gateGradient) {
  Pass pass = arg_input_and_output(call);
  pass.low = arg_number(call);
  pass.high = arg_number(call);
  apply_gate(&pass);
}

static void sum_block_by_cell(const void *context, size_t block, size_t worker) {
  (void)worker;
  const Pass *p = context;
  size_t end = MIN((block + 1) * BLOCK_VALUES, p->length);
  for (size_t cell = 0; cell < p->level_count; cell++) {
    float low = cell == 0 ? -INFINITY : p->boundaries[cell - 1];
    float high = cell + 1 == p->level_count ? INFINITY : p->boundaries[cell];
    Floats sum = splat(0);
    for (size_t at = block * BLOCK_VALUES; at < end; at += LANES) {
      Floats x = load_some(p->x + at, end - at);
      sum += choose((x >= low) & (x < high), load_some(p->other + at, end - at), splat(0));
    }
    float total = 0;
    for (int lane = 0; lane < LANES; lane++) total += sum[lane];
    p->out[block * p->level_count + cell] = total;
  }
}

KERNEL(sumByCell) {
  Pass pass = {0};
  pass.x = arg_floats(call, 0, &pass.length);
  pass.other = arg_array(call, F32, pass.length);
  float *sums = arg_floats(call, 1, &pass.level_count);
  pass.boundaries = arg_array(call, F32, pass.level_count - 1);
  size_t blocks = divide_up(pass.length, BLOCK_VALUES);
  pass.out = scratch(call, blocks * pass.level_count * sizeof(float));
  parallel(blocks, sum_block_by_cell, &pass);
  memset(sums, 0, pass.level_count * sizeof *sums);
  for (size_t i = 0; i < blocks * pass.level_count; i++) sums[i % pass.level_count] += pass.out[i];
}

INLINE void snap_vector(const Pass *p, size_t at, size_t lanes) {
  Floats x = load_some(p->x + at, lanes), snapped = splat(p->levels[0]);
  for (size_t i = 1; i < p->level_count; i++) snapped = choose(x >= p->boundaries[i - 1], splat(p->levels[i]), snapped);
  store_some(p->out + at, choose(x == x, snapped, x), lanes);
}
ELEMENTWISE(snap)

#if defined(__AVX512F__)
enum { SEARCHED_LEVELS = 2 * LANES };

// A binary search. The tables fill two vectors each, and `boundaries[cell]` is where that cell begins.
INLINE void search_vector(const Pass *p, size_t at, size_t lanes) {
  Floats x = load_some(p->x + at, lanes), low = load(p->boundaries), high = load(p->boundaries + LANES);
  __m512i cell = _mm512_setzero_si512();
  UNROLL for (int32_t step = LANES; step > 0; step /= 2) {
    if ((size_t)step >= p->level_count) continue;
    __m512i next = _mm512_or_si512(cell, _mm512_set1_epi32(step));
    __mmask16 reached = _mm512_cmp_ps_mask(x, _mm512_permutex2var_ps(low, next, high), _CMP_GE_OQ);
    cell = _mm512_mask_mov_epi32(cell, reached, next);
  }
  Floats snapped = _mm512_permutex2var_ps(load(p->levels), cell, load(p->levels + LANES));
  store_some(p->out + at, choose(x == x, snapped, x), lanes);
}
ELEMENTWISE(search)

// Whether the levels were few enough, and their boundaries in order.
static bool snap_by_search(Pass pass) {
  if (pass.level_count > SEARCHED_LEVELS) return false;
  float levels[SEARCHED_LEVELS] = {pass.levels[0]}, starts[SEARCHED_LEVELS] = {-INFINITY};
  for (size_t cell = 1; cell < SEARCHED_LEVELS; cell++) {
    starts[cell] = cell < pass.level_count ? pass.boundaries[cell - 1] : NAN;
    if (cell >= pass.level_count) continue;
    if (!(starts[cell] >= starts[cell - 1])) return false;
    levels[cell] = pass.levels[cell];
  }
  pass.levels = levels;
  pass.boundaries = starts;
  apply_search(&pass);
  return true;
}
#endif

KERNEL(snapToLevels) {
  Pass pass = arg_input_and_output(call);
  pass.levels = arg_floats(call, 1, &pass.level_count);
  pass.boundaries = arg_array(call, F32, pass.level_count - 1);
#if defined(__AVX512F__)
  if (snap_by_search(pass)) return;
#endif
  apply_snap(&pass);
}

INLINE void round_vector(const Pass *p, size_t at, size_t lanes) {
  Floats steps = clamp(load_some(p->x + at, lanes) / p->step, splat(p->low), splat(p->high)) + 0.5f;
  Floats whole = __builtin_convertvector(__builtin_convertvector(steps, Ints), Floats);
  Floats floored = choose(whole > steps, whole - 1, whole);
  store_some(p->out + at, choose(steps == steps, floored * p->step, steps), lanes);
}

static void round_block(const void *context, size_t block, size_t worker) {
  (void)worker;
  Pass pass = *(const Pass *)context;
  size_t end = MIN((block + 1) * BLOCK_VALUES, pass.length);
  for (size_t start = block * BLOCK_VALUES, row = start / pass.row_length; start < end; row++) {
    size_t stop = MIN(end, (row + 1) * pass.row_length);
    pass.step = pass.other[row];
    each_vector(&pass, start, stop, round_vector);
    start = stop;
  }
}

KERNEL(roundToSteps) {
  Pass pass = arg_input_and_output(call);
  size_t rows;
  pass.other = arg_floats(call, 1, &rows);
  require(call, pass.length % rows == 0, "the rows are not equal");
  pass.row_length = pass.length / rows;
  pass.low = arg_number(call);
  pass.high = arg_number(call);
  parallel(divide_up(pass.length, BLOCK_VALUES), round_block, &pass);
}

static Pass arg_update(Call *call) {
  Pass pass = arg_input_and_output(call);
  pass.rate = arg_number(call);
  pass.decay = arg_number(call);
  pass.momentum = arg_number(call);
  pass.first_moment = arg_array(call, F32, pass.length);
  return pass;
}

INLINE void sgd_vector(const Pass *p, size_t at, size_t lanes) {
  Floats weights = load_some(p->out + at, lanes);
  Floats gradient = load_some(p->x + at, lanes) + p->decay * weights;
  Floats velocity = p->momentum * load_some(p->first_moment + at, lanes) + gradient;
  store_some(p->first_moment + at, velocity, lanes);
  store_some(p->out + at, weights - p->rate * (gradient + p->momentum * velocity), lanes);
}
ELEMENTWISE(sgd)

KERNEL(sgdUpdate) {
  Pass pass = arg_update(call);
  apply_sgd(&pass);
}

INLINE Floats square_root(Floats x) {
#if defined(__AVX512F__)
  return _mm512_sqrt_ps(x);
#elif defined(__AVX2__)
  return _mm256_sqrt_ps(x);
#else
  UNROLL for (int lane = 0; lane < LANES; lane++) x[lane] = sqrtf(x[lane]);
  return x;
#endif
}

INLINE void adam_vector(const Pass *p, size_t at, size_t lanes) {
  Floats gradient = load_some(p->x + at, lanes);
  Floats first = gradient + p->momentum * (load_some(p->first_moment + at, lanes) - gradient);
  Floats square = gradient * gradient;
  Floats second = square + p->second_momentum * (load_some(p->second_moment + at, lanes) - square);
  store_some(p->first_moment + at, first, lanes);
  store_some(p->second_moment + at, second, lanes);
  Floats step = p->rate * first / (square_root(second * p->second_correction) + p->epsilon);
  store_some(p->out + at, load_some(p->out + at, lanes) * (1 - p->decay) - step, lanes);
}
ELEMENTWISE(adam)

KERNEL(adamUpdate) {
  Pass pass = arg_update(call);
  pass.second_momentum = arg_number(call);
  pass.second_moment = arg_array(call, F32, pass.length);
  pass.second_correction = arg_number(call);
  pass.epsilon = arg_number(call);
  apply_adam(&pass);
}
