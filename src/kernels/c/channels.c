// Per-channel sums, scaling and clamping: the passes that bias, batch norm and ReLU are made of.
#include "vector.h"

// A task takes a block of rows that fits the first-level cache.
enum { BLOCK_VALUES = 4096, FEWEST_ROWS = 8 };

typedef struct {
  size_t rows, channels, block_rows, blocks;
  const float *x, *gain, *bias, *center, *dy, *slope, *offset;
  float low, high;
  float *out;
  // Two sums for each channel of each block.
  float *block_sums;
} Pass;

static Pass arg_matrix(Call *call) {
  Pass pass = {0};
  pass.rows = arg_size(call);
  pass.channels = arg_size(call);
  require(call, pass.channels > 0, "there are no channels");
  pass.x = arg_array(call, F32, pass.rows * pass.channels);
  pass.block_rows = MAX(FEWEST_ROWS, BLOCK_VALUES / pass.channels);
  pass.blocks = divide_up(pass.rows, pass.block_rows);
  return pass;
}

static void arg_affine(Call *call, Pass *pass) {
  pass->gain = arg_array(call, F32, pass->channels);
  pass->bias = arg_array(call, F32, pass->channels);
  pass->low = arg_number(call);
  pass->high = arg_number(call);
}

// One vector of channels down one block of rows: the offsets from `start` to `end`, `channels` apart.
typedef struct {
  size_t channel, lanes, start, end;
  float *sums;
} Strip;

typedef void StripTask(const Pass *pass, Strip strip);

INLINE void each_strip(const Pass *shared, size_t block, StripTask *task) {
  const Pass pass = *shared;
  size_t start = block * pass.block_rows * pass.channels;
  size_t end = MIN((block + 1) * pass.block_rows, pass.rows) * pass.channels;
  for (size_t channel = 0; channel < pass.channels; channel += LANES) {
    float *sums = pass.block_sums ? pass.block_sums + 2 * block * pass.channels + channel : NULL;
    size_t left = pass.channels - channel;
    if (left >= LANES) task(&pass, (Strip){channel, LANES, start + channel, end, sums});
    else task(&pass, (Strip){channel, left, start + channel, end, sums});
  }
}

INLINE Floats of_strip(const float *per_channel, Strip s) { return load_some(per_channel + s.channel, s.lanes); }

static void run_with_sums(Call *call, Pass *pass, Task *task, double *sums) {
  size_t count = 2 * pass->channels;
  pass->block_sums = scratch(call, pass->blocks * count * sizeof(float));
  parallel(pass->blocks, task, pass);
  memset(sums, 0, count * sizeof *sums);
  for (size_t block = 0; block < pass->blocks; block++)
    for (size_t i = 0; i < count; i++) sums[i] += pass->block_sums[block * count + i];
}

INLINE void moments_strip(const Pass *p, Strip s) {
  Floats center = of_strip(p->center, s), sum = splat(0), squares = splat(0);
  for (size_t at = s.start; at < s.end; at += p->channels) {
    Floats x = load_some(p->x + at, s.lanes) - center;
    sum += x;
    squares += x * x;
  }
  store_some(s.sums, sum, s.lanes);
  store_some(s.sums + p->channels, squares, s.lanes);
}

static void moments_block(const void *pass, size_t block, size_t worker) {
  (void)worker;
  each_strip(pass, block, moments_strip);
}

KERNEL(channelMoments) {
  Pass pass = arg_matrix(call);
  pass.center = arg_array(call, F32, pass.channels);
  run_with_sums(call, &pass, moments_block, arg_array(call, F64, 2 * pass.channels));
}

INLINE void affine_strip(const Pass *p, Strip s) {
  Floats gain = of_strip(p->gain, s), bias = of_strip(p->bias, s), low = splat(p->low), high = splat(p->high);
  for (size_t at = s.start; at < s.end; at += p->channels)
    store_some(p->out + at, clamp(load_some(p->x + at, s.lanes) * gain + bias, low, high), s.lanes);
}

static void affine_block(const void *pass, size_t block, size_t worker) {
  (void)worker;
  each_strip(pass, block, affine_strip);
}

KERNEL(affine) {
  Pass pass = arg_matrix(call);
  arg_affine(call, &pass);
  pass.out = arg_array(call, F32, pass.rows * pass.channels);
  parallel(pass.blocks, affine_block, &pass);
}

INLINE void gradient_strip(const Pass *p, Strip s) {
  Floats gain = of_strip(p->gain, s), bias = of_strip(p->bias, s), low = splat(p->low), high = splat(p->high);
  Floats center = of_strip(p->center, s), slope = of_strip(p->slope, s), offset = of_strip(p->offset, s);
  Floats sum = splat(0), weighted = splat(0);
  for (size_t at = s.start; at < s.end; at += p->channels) {
    Floats x = load_some(p->x + at, s.lanes), y = x * gain + bias;
    Floats passed = choose((y > low) & (y < high), load_some(p->dy + at, s.lanes), splat(0));
    sum += passed;
    weighted += passed * (x - center);
    if (p->out) store_some(p->out + at, passed * gain + (x - center) * slope + offset, s.lanes);
  }
  store_some(s.sums, sum, s.lanes);
  store_some(s.sums + p->channels, weighted, s.lanes);
}

static void gradient_block(const void *pass, size_t block, size_t worker) {
  (void)worker;
  each_strip(pass, block, gradient_strip);
}

KERNEL(affineGradient) {
  Pass pass = arg_matrix(call);
  arg_affine(call, &pass);
  pass.dy = arg_array(call, F32, pass.rows * pass.channels);
  pass.center = arg_array(call, F32, pass.channels);
  pass.slope = arg_array(call, F32, pass.channels);
  pass.offset = arg_array(call, F32, pass.channels);
  double *sums = arg_array(call, F64, 2 * pass.channels);
  pass.out = arg_optional_array(call, F32, pass.rows * pass.channels);
  run_with_sums(call, &pass, gradient_block, sums);
}
