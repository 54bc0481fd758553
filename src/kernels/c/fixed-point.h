// The requantization of imported models on whole vectors, for the steps that fitsVectors in ../fixed-point.ts allows.
#ifndef NETPRESS_FIXED_POINT_H
#define NETPRESS_FIXED_POINT_H

#include "integer.h"

// One step in each lane. `shift` is what remains after the 31 bits of the product's high half.
typedef struct {
  Ints bias, multiplier, shift, half, signs, low, high;
  Floats factor;
} Steps;

// The lanes hold the channels from `channel` on or, if `across` is false, that one alone.
INLINE Steps load_steps(const Scaling *scaling, size_t channel, bool across) {
  size_t width = scaling->channels + ROW_OVERHANG;
  Ints rows[3];
  UNROLL for (size_t row = 0; row < 3; row++) {
    const int32_t *from = scaling->steps + row * width + channel;
    rows[row] = across ? load_ints(from) : splat_int(*from);
  }
  Ints shift = (rows[2] - 31) & 31;
  return (Steps){.bias = rows[0], .multiplier = rows[1], .shift = shift,
                 .half = (Ints)((Words)splat_int(1) << (Words)shift >> 1), .signs = shift > 0,
                 .low = splat_int((int32_t)scaling->low), .high = splat_int((int32_t)scaling->high),
                 .factor = __builtin_convertvector(rows[1], Floats) * (Floats)((127 - (Words)rows[2]) << 23)};
}

// floor((a * b + nudge) / 2^31).
INLINE Ints high_products(Ints a, Ints b, int64_t nudge) {
#if defined(__AVX2__)
  typedef uint64_t Pairs __attribute__((vector_size(sizeof(Ints))));
  Pairs odd_a = (Pairs)a >> 32, odd_b = (Pairs)b >> 32;
#if defined(__AVX512F__)
  Pairs even = (Pairs)_mm512_mul_epi32((__m512i)a, (__m512i)b) + nudge;
  Pairs odd = (Pairs)_mm512_mul_epi32((__m512i)odd_a, (__m512i)odd_b) + nudge;
  return (Ints)_mm512_mask_blend_epi32(0xaaaa, (__m512i)(even >> 31), (__m512i)(odd + odd));
#else
  Pairs even = (Pairs)_mm256_mul_epi32((__m256i)a, (__m256i)b) + nudge;
  Pairs odd = (Pairs)_mm256_mul_epi32((__m256i)odd_a, (__m256i)odd_b) + nudge;
  return (Ints)_mm256_blend_epi32((__m256i)(even >> 31), (__m256i)(odd + odd), 0xaa);
#endif
#else
  UNROLL for (size_t lane = 0; lane < LANES; lane++) a[lane] = (int32_t)(((int64_t)a[lane] * b[lane] + nudge) >> 31);
  return a;
#endif
}

INLINE Ints wrapping_sum(Ints a, Ints b) { return (Ints)((Words)a + (Words)b); }

// Where negative results are clamped away, it does not matter which way their ties go.
INLINE Ints round_twice(const Steps *steps, Ints biased, bool has_negatives) {
  Ints high = high_products(biased, steps->multiplier, 1 << 30);
  if (has_negatives) high = wrapping_sum(high, (high >> 31) & steps->signs);
  return wrapping_sum(high, steps->half) >> steps->shift;
}

INLINE Ints round_away(const Steps *steps, Ints biased) {
  Words signs = (Words)(biased >> 31);
  Ints high = high_products((Ints)(((Words)biased ^ signs) - signs), steps->multiplier, 0);
  return (Ints)(((Words)(wrapping_sum(high, steps->half) >> steps->shift) ^ signs) - signs);
}

INLINE Ints round_floats(const Steps *steps, Ints biased) {
  const float magic = 0x1.8p23f, most = 0x1p20f;
  Floats scaled = clamp(__builtin_convertvector(biased, Floats) * steps->factor, splat(-most), splat(most));
  return (Ints)(scaled + magic) - (Ints)splat(magic);
}

INLINE Ints apply_steps(const Steps *steps, Ints sums, RoundingKind rounding, bool has_negatives) {
  Ints biased = wrapping_sum(sums, steps->bias);
  Ints codes = rounding == TWICE  ? round_twice(steps, biased, has_negatives)
               : rounding == AWAY ? round_away(steps, biased)
                                  : round_floats(steps, biased);
  return smaller_ints(larger_ints(codes, steps->low), steps->high);
}

// Each rounding gets its own copy of the loop.
INLINE void apply_steps_to(const Scaling *scaling, size_t channel, bool across, Ints *sums, size_t count) {
  Steps steps = load_steps(scaling, channel, across);
  if (scaling->rounding == TWICE && scaling->low >= 0)
    UNROLL for (size_t at = 0; at < count; at++) sums[at] = apply_steps(&steps, sums[at], TWICE, false);
  else if (scaling->rounding == TWICE)
    UNROLL for (size_t at = 0; at < count; at++) sums[at] = apply_steps(&steps, sums[at], TWICE, true);
  else if (scaling->rounding == AWAY)
    UNROLL for (size_t at = 0; at < count; at++) sums[at] = apply_steps(&steps, sums[at], AWAY, true);
  else
    UNROLL for (size_t at = 0; at < count; at++) sums[at] = apply_steps(&steps, sums[at], FLOAT32, true);
}

#endif
