// What the integer kernels share: codes of any storage type as 32-bit lanes, and the requantization.
#ifndef NETPRESS_INTEGER_H
#define NETPRESS_INTEGER_H

#include "vector.h"

// See ROW_OVERHANG in ../integer-output.ts.
enum { ROW_OVERHANG = 16 };

typedef uint32_t Words __attribute__((vector_size(4 * LANES)));
typedef uint8_t Bytes __attribute__((vector_size(4 * LANES)));
typedef double Doubles __attribute__((vector_size(4 * LANES)));
typedef int64_t Longs __attribute__((vector_size(4 * LANES)));

// One value for each lane of an Ints.
typedef struct {
  Doubles low, high;
} Reals;

INLINE Ints splat_int(int32_t value) { return value + (Ints){0}; }
INLINE Doubles splat_double(double value) { return value - (Doubles){0}; }

INLINE Ints load_ints(const void *from) {
  Ints values;
  memcpy(&values, from, sizeof values);
  return values;
}

INLINE void store_ints(void *to, Ints values) { memcpy(to, &values, sizeof values); }

INLINE Reals load_reals(const double *from) {
  return (Reals){(Doubles)load_ints(from), (Doubles)load_ints(from + LANES / 2)};
}

INLINE bool is_byte(Element element) { return element == U8 || element == I8; }

static inline Array arg_codes(Call *call, size_t length) {
  Array codes = arg_any_array(call, length);
  require(call, is_byte(codes.element) || codes.element == I32, "not an array of codes");
  return codes;
}

static inline Array arg_sums(Call *call, size_t length) {
  Array sums = arg_any_array(call, length);
  require(call, sums.element == I32 || sums.element == F64, "not an array of sums");
  return sums;
}

static inline int32_t arg_int(Call *call) {
  double value = arg_number(call);
  require(call, value >= INT32_MIN && value <= INT32_MAX, "not a 32-bit integer");
  return (int32_t)value;
}

INLINE int32_t code_at(Array codes, size_t at) {
  if (codes.element == U8) return ((const uint8_t *)codes.data)[at];
  return codes.element == I8 ? ((const int8_t *)codes.data)[at] : ((const int32_t *)codes.data)[at];
}

INLINE void set_code(Array codes, size_t at, int32_t code) {
  if (codes.element == I32) ((int32_t *)codes.data)[at] = code;
  else ((uint8_t *)codes.data)[at] = (uint8_t)code;
}

INLINE void set_sum(Array sums, size_t at, int64_t sum) {
  if (sums.element == I32) ((int32_t *)sums.data)[at] = (int32_t)sum;
  else ((double *)sums.data)[at] = (double)sum;
}

INLINE double number_at(Array numbers, size_t at) {
  if (numbers.element == F64) return ((const double *)numbers.data)[at];
  if (numbers.element == F32) return ((const float *)numbers.data)[at];
  return code_at(numbers, at);
}

// The first `count` lanes, and zeros in the others.
INLINE Ints load_codes(Array codes, size_t at, size_t count) {
  const uint8_t *bytes = (const uint8_t *)codes.data + at;
#if defined(__AVX512F__)
  __mmask16 lanes = count >= LANES ? 0xffff : (1u << count) - 1;
  if (codes.element == I32) return (Ints)_mm512_maskz_loadu_epi32(lanes, (const int32_t *)codes.data + at);
  __m128i narrow = _mm_maskz_loadu_epi8(lanes, bytes);
  return (Ints)(codes.element == U8 ? _mm512_cvtepu8_epi32(narrow) : _mm512_cvtepi8_epi32(narrow));
#else
  if (count >= LANES && codes.element == I32) return load_ints((const int32_t *)codes.data + at);
#if defined(__AVX2__)
  if (count >= LANES) {
    __m128i narrow = _mm_loadl_epi64((const void *)bytes);
    return (Ints)(codes.element == U8 ? _mm256_cvtepu8_epi32(narrow) : _mm256_cvtepi8_epi32(narrow));
  }
#else
  if (count >= LANES && codes.element == U8) return (Ints){bytes[0], bytes[1], bytes[2], bytes[3]};
#endif
  int32_t values[LANES] = {0};
  for (size_t lane = 0; lane < MIN(count, LANES); lane++) values[lane] = code_at(codes, at + lane);
  return load_ints(values);
#endif
}

INLINE void store_codes(Array codes, size_t at, Ints values, size_t count) {
  uint8_t *bytes = (uint8_t *)codes.data + at;
#if defined(__AVX512F__)
  __mmask16 lanes = count >= LANES ? 0xffff : (1u << count) - 1;
  if (codes.element == I32) _mm512_mask_storeu_epi32((int32_t *)codes.data + at, lanes, (__m512i)values);
  else _mm_mask_storeu_epi8(bytes, lanes, _mm512_cvtepi32_epi8((__m512i)values));
#else
  if (count < LANES) {
    for (size_t lane = 0; lane < count; lane++) set_code(codes, at + lane, values[lane]);
  } else if (codes.element == I32) {
    store_ints((int32_t *)codes.data + at, values);
  } else {
#if defined(__AVX2__)
    __m256i low_bytes = _mm256_shuffle_epi8((__m256i)values, _mm256_set1_epi32(0x0c080400));
    __m128i second_half = _mm256_extracti128_si256(low_bytes, 1);
    _mm_storel_epi64((void *)bytes, _mm_unpacklo_epi32(_mm256_castsi256_si128(low_bytes), second_half));
#else
    UNROLL for (size_t lane = 0; lane < LANES; lane++) bytes[lane] = (uint8_t)values[lane];
#endif
  }
#endif
}

// The first `count` bytes of a vector.
INLINE Bytes load_bytes(const uint8_t *from, size_t count) {
  if (count >= sizeof(Bytes)) return (Bytes)load_ints(from);
#if defined(__AVX512F__)
  return (Bytes)_mm512_maskz_loadu_epi8((1ull << count) - 1, from);
#else
  Bytes values = {0};
  memcpy(&values, from, count);
  return values;
#endif
}

INLINE void store_bytes(uint8_t *to, Bytes values, size_t count) {
  if (count >= sizeof values) store_ints(to, (Ints)values);
#if defined(__AVX512F__)
  else _mm512_mask_storeu_epi8(to, (1ull << count) - 1, (__m512i)values);
#else
  else memcpy(to, &values, count);
#endif
}

INLINE Bytes larger_bytes(Bytes a, Bytes b) {
#if defined(__AVX512F__)
  return (Bytes)_mm512_max_epu8((__m512i)a, (__m512i)b);
#else
  return b ^ ((a ^ b) & (Bytes)(a > b));
#endif
}

INLINE Ints larger_ints(Ints a, Ints b) {
#if defined(__AVX512F__)
  return (Ints)_mm512_max_epi32((__m512i)a, (__m512i)b);
#elif defined(__AVX2__)
  return (Ints)_mm256_max_epi32((__m256i)a, (__m256i)b);
#else
  return b ^ ((a ^ b) & (a > b));
#endif
}

INLINE Ints smaller_ints(Ints a, Ints b) {
#if defined(__AVX512F__)
  return (Ints)_mm512_min_epi32((__m512i)a, (__m512i)b);
#elif defined(__AVX2__)
  return (Ints)_mm256_min_epi32((__m256i)a, (__m256i)b);
#else
  return b ^ ((a ^ b) & (a < b));
#endif
}

INLINE Reals to_reals(Ints values) {
#if defined(__AVX512F__)
  __m256i second_half = _mm512_extracti64x4_epi64((__m512i)values, 1);
  return (Reals){_mm512_cvtepi32_pd(_mm512_castsi512_si256((__m512i)values)), _mm512_cvtepi32_pd(second_half)};
#elif defined(__AVX2__)
  __m128i second_half = _mm256_extracti128_si256((__m256i)values, 1);
  return (Reals){_mm256_cvtepi32_pd(_mm256_castsi256_si128((__m256i)values)), _mm256_cvtepi32_pd(second_half)};
#else
  return (Reals){{values[0], values[1]}, {values[2], values[3]}};
#endif
}

// A NaN gives `low`.
INLINE Doubles clamp_doubles(Doubles values, Doubles low, Doubles high) {
#if defined(__AVX512F__)
  return _mm512_min_pd(_mm512_max_pd(values, low), high);
#elif defined(__AVX2__)
  return _mm256_min_pd(_mm256_max_pd(values, low), high);
#elif defined(__x86_64__)
  return _mm_min_pd(_mm_max_pd(values, low), high);
#elif defined(__aarch64__)
  return vminq_f64(vmaxnmq_f64(values, low), high);
#else
  for (size_t lane = 0; lane < 2; lane++) values[lane] = MIN(MAX(values[lane], low[lane]), high[lane]);
  return values;
#endif
}

INLINE Ints floor_reals(Reals values) {
#if defined(__AVX512F__)
  __m256i low = _mm512_cvt_roundpd_epi32(values.low, _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC);
  __m256i high = _mm512_cvt_roundpd_epi32(values.high, _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC);
  return (Ints)_mm512_inserti64x4(_mm512_castsi256_si512(low), high, 1);
#elif defined(__AVX2__)
  __m128i low = _mm256_cvttpd_epi32(_mm256_floor_pd(values.low));
  return (Ints)_mm256_set_m128i(_mm256_cvttpd_epi32(_mm256_floor_pd(values.high)), low);
#else
  Ints whole = {(int32_t)values.low[0], (int32_t)values.low[1], (int32_t)values.high[0], (int32_t)values.high[1]};
  Reals back = to_reals(whole);
  Longs low = (Longs)(back.low > values.low), high = (Longs)(back.high > values.high);
  return whole + (Ints){(int32_t)low[0], (int32_t)low[1], (int32_t)high[0], (int32_t)high[1]};
#endif
}

// ROUNDINGS in ../fixed-point.ts, after our own.
typedef enum { OURS, TWICE, AWAY, FLOAT32 } RoundingKind;

// See Scaling in ../integer-output.ts.
typedef struct {
  size_t channels;
  double low, high;
  RoundingKind rounding;
  const double *factors, *terms;
  // In their place, for a rounding that is not ours.
  const int32_t *steps;
} Scaling;

// Takes two arguments: the scaling and its rows. Without rows, `factors` and `steps` are NULL.
static inline Scaling arg_scaling(Call *call) {
  struct {
    int32_t channels, low, high, rounding;
  } words;
  arg_words(call, &words, sizeof words);
  require(call, words.channels > 0, "there are no channels");
  size_t width = (size_t)words.channels + ROW_OVERHANG;
  Scaling scaling = {(size_t)words.channels, words.low, words.high, (RoundingKind)words.rounding, NULL, NULL, NULL};
  if (scaling.rounding == OURS) scaling.factors = arg_optional_array(call, F64, 2 * width);
  else scaling.steps = arg_array(call, I32, 3 * width);
  if (scaling.factors) scaling.terms = scaling.factors + width;
  return scaling;
}

// The product is exact wherever the result is not clamped, so it does not matter whether the compiler fuses it.
INLINE Ints scale_reals(Reals sums, Reals factors, Reals terms, Doubles low, Doubles high) {
  return floor_reals((Reals){clamp_doubles(sums.low * factors.low + terms.low, low, high),
                             clamp_doubles(sums.high * factors.high + terms.high, low, high)});
}

// The requantization, for lanes that hold the channels from `channel` on.
INLINE Ints scale_channels(const Scaling *scaling, size_t channel, Reals sums) {
  return scale_reals(sums, load_reals(scaling->factors + channel), load_reals(scaling->terms + channel),
                     splat_double(scaling->low), splat_double(scaling->high));
}

// The first of the steps from `start` that reaches `bound`, or `most`.
INLINE size_t steps_to(ptrdiff_t bound, ptrdiff_t start, size_t step, size_t most) {
  return MIN(most, bound > start ? divide_up((size_t)(bound - start), step) : 0);
}

// Pointwise work is shared out in pieces of this many values.
enum { PIECE = 1 << 15 };

#endif
