// Vectors as wide as the instruction set that the file is being compiled for.
#ifndef NETPRESS_VECTOR_H
#define NETPRESS_VECTOR_H

#include "kernel.h"

#if defined(__x86_64__)
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

#if defined(__AVX512F__)
#define LANES 16
#elif defined(__AVX2__)
#define LANES 8
#else
#define LANES 4
#endif

#if defined(__AVX512F__) || defined(__aarch64__)
#define REGISTERS 32
#else
#define REGISTERS 16
#endif

#define UNROLL _Pragma("GCC unroll 16")

typedef float Floats __attribute__((vector_size(4 * LANES)));
typedef int32_t Ints __attribute__((vector_size(4 * LANES)));

INLINE Floats splat(float value) { return value - (Floats){0}; }

INLINE Floats load(const float *from) {
  Floats values;
  memcpy(&values, from, sizeof values);
  return values;
}

INLINE void store(float *to, Floats values) { memcpy(to, &values, sizeof values); }

// The first `count` lanes, and zeros in the others.
INLINE Floats load_some(const float *from, size_t count) {
  if (count >= LANES) return load(from);
#if defined(__AVX512F__)
  return _mm512_maskz_loadu_ps((__mmask16)((1u << count) - 1), from);
#elif defined(__AVX2__)
  return _mm256_maskload_ps(from, (__m256i)((Ints){0, 1, 2, 3, 4, 5, 6, 7} < (int32_t)count));
#else
  Floats values = {0};
  memcpy(&values, from, count * sizeof(float));
  return values;
#endif
}

INLINE void store_some(float *to, Floats values, size_t count) {
  if (count >= LANES) {
    store(to, values);
    return;
  }
#if defined(__AVX512F__)
  _mm512_mask_storeu_ps(to, (__mmask16)((1u << count) - 1), values);
#else
  float lanes[LANES];
  store(lanes, values);
  for (size_t lane = 0; lane < count; lane++) to[lane] = lanes[lane];
#endif
}

// `yes` in the lanes where a comparison held, `no` elsewhere.
INLINE Floats choose(Ints where, Floats yes, Floats no) {
  return (Floats)((where & (Ints)yes) | (~where & (Ints)no));
}

// NaN stays NaN, so that a diverged network is noticed.
INLINE Floats clamp(Floats values, Floats low, Floats high) {
#if defined(__AVX512F__)
  return _mm512_min_ps(high, _mm512_max_ps(low, values));
#elif defined(__AVX2__)
  return _mm256_min_ps(high, _mm256_max_ps(low, values));
#else
  return choose(values < low, low, choose(values > high, high, values));
#endif
}

#endif
