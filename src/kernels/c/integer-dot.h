// What the two fast paths for 8-bit layers share: the dot product of words, padded rows, and the output step.
#ifndef NETPRESS_INTEGER_DOT_H
#define NETPRESS_INTEGER_DOT_H

#include "geometry.h"
#include "integer.h"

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
#elif defined(__AVX2__)
  return sums + (Ints)_mm256_madd_epi16((__m256i)inputs, (__m256i)weights);
#elif defined(__x86_64__)
  return sums + (Ints)_mm_madd_epi16((__m128i)inputs, (__m128i)weights);
#elif defined(__aarch64__)
  int16x8_t a = (int16x8_t)inputs, b = (int16x8_t)weights;
  return sums + (Ints)vpaddq_s32(vmull_s16(vget_low_s16(a), vget_low_s16(b)), vmull_high_s16(a, b));
#else
  Ints low_inputs = (Ints)((Words)inputs << 16) >> 16, low_weights = (Ints)((Words)weights << 16) >> 16;
  return sums + low_inputs * low_weights + (inputs >> 16) * (weights >> 16);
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
// The rest follows at a whole number of vectors.
INLINE size_t packed_heading(const Geometry *g) { return round_up(1 + (size_t)g->out_channels + LANES, LANES); }

typedef struct {
  Geometry g;
  const int32_t *weights;
  // NULL when only the length is wanted.
  int32_t *packed;
  size_t room;
} Packing;

// Takes the arguments of a packing kernel, and writes the heading.
static inline Packing arg_packing(Call *call) {
  Packing job = {.g = arg_geometry(call)};
  size_t terms = fan_in(&job.g);
  int32_t zero = arg_flag(call) ? SIGNED_ZERO : 0;
  job.weights = arg_array(call, I32, terms * job.g.out_channels);
  job.room = arg_size(call);
  job.packed = arg_optional_array(call, I32, MAX(job.room, packed_heading(&job.g)));
  if (!job.packed) return job;
  memset(job.packed, 0, job.room * sizeof(int32_t));
  job.packed[0] = true;
  for (size_t filter = 0; filter < (size_t)job.g.out_channels; filter++) {
    int64_t total = 0, magnitude = 0;
    for (const int32_t *weight = job.weights + filter * terms, *end = weight + terms; weight < end; weight++) {
      total += *weight;
      magnitude += *weight < 0 ? -(int64_t)*weight : *weight;
    }
    job.packed[1 + filter] = (int32_t)(-zero * total);
    if (magnitude * 255 > 1 << 24) job.packed[0] = false;
  }
  return job;
}

// One call of a fast path. Without `scaling.factors`, it gives the sums themselves.
typedef struct {
  Geometry g;
  size_t batch;
  Array input, packed, output;
  Scaling scaling;
  // The scaling again, where floats give the same bits as doubles; else NULL.
  const float *float_factors, *float_terms;
  float float_low, float_high;
  // Terms in one pixel and in one row of the padded input.
  size_t pixel_terms, row_terms;
  // A task takes this many rows of the output.
  size_t band_rows, bands;
} ByteLayer;

// A fused multiply-add that rounds down never crosses an integer, so floats will do if its operands are exact.
static inline void try_floats(Call *call, ByteLayer *layer) {
#if defined(__AVX512F__)
  size_t count = 2 * (layer->scaling.channels + ROW_OVERHANG);
  float *rows = scratch(call, count * sizeof(float));
  bool exact = ((const int32_t *)layer->packed.data)[0];
  for (size_t at = 0; at < count; at++) {
    rows[at] = (float)layer->scaling.factors[at];
    exact &= rows[at] == layer->scaling.factors[at];
  }
  layer->float_factors = exact ? rows : NULL;
  layer->float_terms = rows + count / 2;
  layer->float_low = (float)layer->scaling.low;
  layer->float_high = (float)layer->scaling.high;
#else
  (void)call;
  (void)layer;
#endif
}

static inline ByteLayer arg_byte_layer(Call *call) {
  ByteLayer layer = {.g = arg_geometry(call)};
  layer.batch = arg_size(call);
  layer.input = arg_codes(call, layer.batch * in_size(&layer.g));
  require(call, is_byte(layer.input.element), "not an array of bytes");
  layer.packed = arg_any_array(call, packed_heading(&layer.g));
  require(call, layer.packed.element == I32, "the wrong kind of typed array");
  layer.output = arg_codes(call, layer.batch * out_size(&layer.g));
  layer.scaling = arg_scaling(call);
  if (!layer.scaling.factors) return layer;
  require(call, layer.scaling.channels == (size_t)layer.g.out_channels, "the scaling has other channels");
  try_floats(call, &layer);
  return layer;
}

INLINE const int32_t *starting_sums(const ByteLayer *layer) { return (const int32_t *)layer->packed.data + 1; }

// Runs the output step on `count` vectors in place. Their lanes hold the channels from `channel` on or, if
// `across` is false, that one channel of several samples.
INLINE void finish_sums(const ByteLayer *layer, size_t channel, bool across, Ints *sums, size_t count) {
  const Scaling *scaling = &layer->scaling;
  if (!scaling->factors) return;
#if defined(__AVX512F__)
  if (layer->float_factors) {
    enum { DOWN = _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC };
    Floats factors = across ? load(layer->float_factors + channel) : splat(layer->float_factors[channel]);
    Floats terms = across ? load(layer->float_terms + channel) : splat(layer->float_terms[channel]);
    Floats low = splat(layer->float_low), high = splat(layer->float_high);
    UNROLL for (size_t at = 0; at < count; at++) {
      Floats scaled = _mm512_fmadd_round_ps(_mm512_cvtepi32_ps((__m512i)sums[at]), factors, terms, DOWN);
      sums[at] = (Ints)_mm512_cvt_roundps_epi32(clamp(scaled, low, high), DOWN);
    }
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

// Cuts the output into bands whose input stays in the cache, and into at least `least_bands` if it has the rows.
static inline void choose_bands(ByteLayer *layer, size_t band_bytes, size_t least_bands) {
  size_t height = (size_t)layer->g.out_height;
  size_t fitting = band_bytes / (layer->row_terms * sizeof(Term) * layer->g.stride_y);
  layer->band_rows = divide_up(height, MAX(least_bands, divide_up(height, MAX(fitting, 4))));
  layer->bands = divide_up(height, layer->band_rows);
}

// How many padded rows the windows of `rows` output rows cover.
INLINE size_t rows_covered(const Geometry *g, size_t rows) {
  return (rows - 1) * g->stride_y + (size_t)(g->kernel_height - 1) * g->dilation_y + 1;
}

// Rows are written in whole vectors, so a buffer of them needs this many terms to spare.
enum { SPARE_TERMS = sizeof(Ints) };

INLINE void fill_terms(Term *to, size_t count, Term value) {
  typedef Term Terms __attribute__((vector_size(sizeof(Ints))));
  for (size_t at = 0; at < count; at += sizeof(Ints) / sizeof(Term)) store_ints(to + at, (Ints)(value + (Terms){0}));
}

INLINE Term term_of(uint8_t byte, bool is_signed) { return is_signed ? (Term)((int8_t)byte + SIGNED_ZERO) : byte; }

INLINE void copy_terms(Term *restrict to, const uint8_t *restrict from, size_t count, bool is_signed) {
#if defined(__AVX512VNNI__)
  Bytes flip = (uint8_t)(is_signed ? SIGNED_ZERO : 0) + (Bytes){0};
  for (size_t at = 0; at < count; at += sizeof flip)
    store_ints(to + at, (Ints)(load_bytes(from + at, count - at) ^ flip));
#else
  // The compiler vectorises a loop of fixed length.
  enum { RUN = 16 };
  int flip = is_signed ? 128 : 0;
  size_t at = 0;
  for (; at + RUN <= count; at += RUN)
    for (size_t lane = 0; lane < RUN; lane++) to[at + lane] = (Term)((from[at + lane] ^ flip) - flip);
  for (; at < count; at++) to[at] = term_of(from[at], is_signed);
#endif
}

// Copies pixels into wider ones. The terms beyond their channels meet only zero weights, so they may hold anything.
INLINE void spread_pixels(Term *to, size_t pitch, const uint8_t *from, size_t channels, size_t width, bool is_signed) {
  size_t x = 0;
  if (sizeof(Term) == 1 && pitch == WORD_TERMS) {
    for (; x * channels + WORD_TERMS <= width * channels; x++) {
      uint32_t word;
      memcpy(&word, from + x * channels, sizeof word);
      word ^= is_signed ? 0x01010101u * SIGNED_ZERO : 0;
      memcpy(to + x * pitch, &word, sizeof word);
    }
  }
  for (; x < width; x++) copy_terms(to + x * pitch, from + x * channels, channels, is_signed);
}

// Writes row `y` of one sample's padded input.
INLINE void pad_row(const ByteLayer *layer, size_t sample, size_t y, Term *to) {
  const Geometry *g = &layer->g;
  bool is_signed = layer->input.element == I8;
  Term zero = term_of(0, is_signed);
  size_t row = y - g->pad_top, channels = (size_t)g->channels, width = (size_t)g->width;
  if (row >= (size_t)g->height) {
    fill_terms(to, layer->row_terms, zero);
    return;
  }
  const uint8_t *from = (const uint8_t *)layer->input.data + (sample * g->height + row) * width * channels;
  size_t pitch = layer->pixel_terms, start = g->pad_left * pitch, end = start + width * pitch;
  fill_terms(to, start, zero);
  if (pitch == channels) copy_terms(to + start, from, width * channels, is_signed);
  else spread_pixels(to + start, pitch, from, channels, width, is_signed);
  fill_terms(to + end, layer->row_terms - end, zero);
}

#endif
