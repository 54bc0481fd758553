// What the fast paths for 8-bit layers share: the dot product of words, packing, and the requantization.
#ifndef NETPRESS_INTEGER_DOT_H
#define NETPRESS_INTEGER_DOT_H

#include "fixed-point.h"
#include "geometry.h"
#include "integer-zip.h"

// A word is 32 bits of consecutive inputs or weights. VNNI multiplies unsigned by signed bytes, so signed inputs
// are raised by 128. Elsewhere terms take 16 bits, because the byte instruction of AVX2 saturates.
#if defined(__AVX512VNNI__)
typedef uint8_t Term;
enum { SIGNED_ZERO = 128 };
#else
typedef int16_t Term;
enum { SIGNED_ZERO = 0 };
#endif

enum { WORD_TERMS = 4 / sizeof(Term) };

// Adds to each lane the dot product of its word of inputs and its word of weights.
INLINE Ints dot(Ints sums, Ints inputs, Ints weights) {
#if defined(__AVX512VNNI__)
  // With the intrinsic, GCC copies every accumulator twice in each round of the loop.
  __asm__("vpdpbusd %2, %1, %0" : "+v"(sums) : "v"(inputs), "v"(weights));
  return sums;
#else
  return (Ints)((Words)sums + (Words)dot_pairs(inputs, weights));
#endif
}

INLINE Ints splat_word(const void *from) {
  int32_t word;
  memcpy(&word, from, sizeof word);
  return splat_int(word);
}

// Puts a weight in its place within a word that began as zero.
INLINE void put_weight(int32_t *word, size_t place, int32_t weight) {
  Term term = (Term)weight;
  memcpy((Term *)word + place, &term, sizeof term);
}

// Packed weights begin with one flag, whether every sum fits a float, and then each filter's starting sum.
// The heading ends with what the inputs are raised by, and the rest follows at a whole number of vectors.
INLINE size_t packed_heading(const Geometry *g) { return round_up(1 + (size_t)g->out_channels + LANES, LANES); }

typedef struct {
  Geometry g;
  const int32_t *weights;
  // NULL when only the length is wanted.
  int32_t *packed;
  size_t room;
  int32_t zero;
} Packing;

// Takes the arguments of a packing kernel. The input is given by its lowest value, and the path raises signed bytes by
// `signed_zero`. Any other 256 values come as words, which the dense and depthwise paths raise to start at 0.
static inline Packing arg_packing(Call *call, int32_t signed_zero) {
  Packing job = {.g = arg_geometry(call)};
  int32_t lowest = arg_int(call);
  require(call, lowest >= -255 && lowest <= 0, "the inputs do not hold 0");
  job.zero = signed_zero ? -lowest : 0;
  require(call, (double)fan_in(&job.g) * job.g.out_channels <= INT32_MAX, "the layer is too large");
  job.weights = arg_array(call, I32, fan_in(&job.g) * job.g.out_channels);
  job.room = arg_size(call);
  job.packed = arg_optional_array(call, I32, job.room);
  return job;
}

static inline void write_heading(const Packing *job) {
  size_t terms = fan_in(&job->g);
  job->packed[0] = true;
  job->packed[packed_heading(&job->g) - 1] = job->zero;
  for (size_t filter = 0; filter < (size_t)job->g.out_channels; filter++) {
    Array row = {(void *)(job->weights + filter * terms), terms, I32};
    Words totals = {0}, magnitudes = {0};
    for (size_t at = 0; at < terms; at += LANES) {
      Words weights = (Words)load_codes(row, at, terms - at), signs = (Words)((Ints)weights >> 31);
      totals += weights;
      magnitudes += (weights ^ signs) - signs;
    }
    uint64_t total = 0, magnitude = 0;
    for (size_t lane = 0; lane < LANES; lane++) total += totals[lane], magnitude += magnitudes[lane];
    job->packed[1 + filter] = (int32_t)(uint32_t)(-total * (uint32_t)job->zero);
    if (magnitude * 255 > 1 << 24) job->packed[0] = false;
  }
}

// Makes `length` the kernel's result. If there is an array to fill, clears it and writes its heading.
static inline bool fills(Call *call, const Packing *job, size_t length) {
  return_number(call, (double)length);
  if (!job->packed) return false;
  require(call, job->room >= length, "the array is too short");
  memset(job->packed, 0, job->room * sizeof(int32_t));
  write_heading(job);
  return true;
}

// For indices that come with packed weights, and so are checked at every call.
static inline bool all_up_to(const uint32_t *values, size_t count, size_t most) {
  uint32_t limit = (uint32_t)MIN(most, INT32_MAX), beyond = 0;
  Words lanes = {0};
  size_t at = 0;
  for (; at + LANES <= count; at += LANES) lanes |= (Words)load_ints(values + at) | (limit - (Words)load_ints(values + at));
  for (size_t lane = 0; lane < LANES; lane++) beyond |= lanes[lane];
  for (; at < count; at++) beyond |= values[at] | (limit - values[at]);
  return beyond <= INT32_MAX;
}

// One call of a fast path. Without the rows of a scaling, it gives the sums themselves.
typedef struct {
  Geometry g;
  size_t batch;
  Array input, packed, output;
  // The term that stands for an input of 0.
  uint32_t zero;
  Scaling scaling;
  // The scaling again, where floats give the same bits as doubles; else NULL.
  const float *float_factors, *float_terms;
  float float_low, float_high;
  // The output is of bytes, and no scaled sum is beyond 32 bits, so narrowing with saturation is safe.
  bool may_saturate;
  uint8_t byte_low, byte_high;
  // Terms in one row of the padded input, on the dense path.
  size_t row_terms;
  // A task takes this many rows of the output.
  size_t band_rows, bands;
} ByteLayer;

// A fused multiply-add that rounds down never crosses an integer, so floats will do if its operands are exact.
static inline void try_floats(Call *call, ByteLayer *layer) {
#if defined(__AVX2__)
  size_t count = 2 * (layer->scaling.channels + ROW_OVERHANG);
  const double *doubles = layer->scaling.factors;
  float *rows = scratch(call, count * sizeof(float));
  Longs differing = {0}, large = {0};
  for (size_t next = 0; next < count; next += LANES / 2) {
    typedef float HalfFloats __attribute__((vector_size(sizeof(Floats) / 2)));
    size_t at = MIN(next, count - LANES / 2);
    Doubles wide = (Doubles)load_ints(doubles + at);
    HalfFloats rounded = __builtin_convertvector(wide, HalfFloats);
    memcpy(rows + at, &rounded, sizeof rounded);
    differing |= (Longs)(__builtin_convertvector(rounded, Doubles) != wide);
    // Factors come first, and meet sums of up to 2^24.
    double limit = at < count / 2 ? 1 << 5 : 1 << 29;
    large |= (Longs)(wide > limit) | (Longs)(wide < -limit);
  }
  bool exact = ((const int32_t *)layer->packed.data)[0];
  double lowest = layer->output.element == I8 ? -128 : 0, low = layer->scaling.low, high = layer->scaling.high;
  bool fits = is_byte(layer->output.element) && lowest <= low && low <= high && high <= lowest + 255;
  for (size_t lane = 0; lane < LANES / 2; lane++) exact &= !differing[lane], fits &= !large[lane];
  layer->may_saturate = exact && fits;
  layer->byte_low = (uint8_t)(int32_t)low;
  layer->byte_high = (uint8_t)(int32_t)high;
  layer->float_factors = exact ? rows : NULL;
  layer->float_terms = rows + count / 2;
  layer->float_low = (float)layer->scaling.low;
  layer->float_high = (float)layer->scaling.high;
#else
  (void)call;
  (void)layer;
#endif
}

static inline ByteLayer arg_raised_layer(Call *call) {
  ByteLayer layer = {.g = arg_geometry(call)};
  layer.batch = arg_size(call);
  layer.input = arg_codes(call, layer.batch * in_size(&layer.g));
  layer.packed = arg_any_array(call, packed_heading(&layer.g));
  require(call, layer.packed.element == I32, "the wrong kind of typed array");
  layer.output = arg_codes(call, layer.batch * out_size(&layer.g));
  layer.scaling = arg_scaling(call);
  layer.zero = (uint8_t)((const int32_t *)layer.packed.data)[packed_heading(&layer.g) - 1];
  if (!layer.scaling.factors && !layer.scaling.steps) return layer;
  require(call, layer.scaling.channels == (size_t)layer.g.out_channels, "the scaling has other channels");
  if (layer.scaling.factors) try_floats(call, &layer);
  return layer;
}

static inline ByteLayer arg_byte_layer(Call *call) {
  ByteLayer layer = arg_raised_layer(call);
  require(call, is_byte(layer.input.element), "not an array of bytes");
  return layer;
}

typedef struct {
  Task *task;
  const void *context;
} Work;

// Only AVX-512 can ask for a way of rounding in the instruction itself.
static inline void run_rounding_down(const void *context, size_t index, size_t worker) {
  const Work *work = context;
#if defined(__AVX2__) && !defined(__AVX512F__)
  unsigned mode = _mm_getcsr();
  _mm_setcsr((mode & ~_MM_ROUND_MASK) | _MM_ROUND_DOWN);
  work->task(work->context, index, worker);
  _mm_setcsr(mode);
#else
  work->task(work->context, index, worker);
#endif
}

// `parallel`, for tasks that call finish_sums.
static inline void run_layer(const ByteLayer *layer, size_t count, Task *task, const void *context) {
  if (layer->float_factors) parallel(count, run_rounding_down, &(Work){task, context});
  else parallel(count, task, context);
}

#if defined(__AVX2__)
enum { DOWN = _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC };

INLINE Floats scale_down(Ints sums, Floats factors, Floats terms) {
#if defined(__AVX512F__)
  return _mm512_fmadd_round_ps(_mm512_cvtepi32_ps((__m512i)sums), factors, terms, DOWN);
#else
  return _mm256_fmadd_ps(_mm256_cvtepi32_ps((__m256i)sums), factors, terms);
#endif
}

INLINE Ints round_down(Floats values) {
#if defined(__AVX512F__)
  return (Ints)_mm512_cvt_roundps_epi32(values, DOWN);
#else
  return (Ints)_mm256_cvtps_epi32(values);
#endif
}
#endif

INLINE const int32_t *starting_sums(const ByteLayer *layer) { return (const int32_t *)layer->packed.data + 1; }

// Runs the requantization on `count` vectors in place. Their lanes hold the channels from `channel` on or, if
// `across` is false, that one channel of several pixels.
INLINE void finish_sums(const ByteLayer *layer, size_t channel, bool across, Ints *sums, size_t count) {
  const Scaling *scaling = &layer->scaling;
  if (scaling->steps) apply_steps_to(scaling, channel, across, sums, count);
  if (!scaling->factors) return;
#if defined(__AVX2__)
  if (layer->float_factors) {
    Floats factors = across ? load(layer->float_factors + channel) : splat(layer->float_factors[channel]);
    Floats terms = across ? load(layer->float_terms + channel) : splat(layer->float_terms[channel]);
    Floats low = splat(layer->float_low), high = splat(layer->float_high);
    UNROLL for (size_t at = 0; at < count; at++)
      sums[at] = round_down(clamp(scale_down(sums[at], factors, terms), low, high));
    return;
  }
#endif
  Doubles factor = splat_double(scaling->factors[channel]), term = splat_double(scaling->terms[channel]);
  Reals factors = across ? load_reals(scaling->factors + channel) : (Reals){factor, factor};
  Reals terms = across ? load_reals(scaling->terms + channel) : (Reals){term, term};
  Doubles low = splat_double(scaling->low), high = splat_double(scaling->high);
  UNROLL for (size_t at = 0; at < count; at++)
    sums[at] = scale_reals(to_reals(sums[at]), factors, terms, low, high);
}

#endif
