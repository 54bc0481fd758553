// ---- Two 16-bit lanes in a word ----
// Arm's DSP instructions, and the same in plain C, so that this file can be tested on any processor.

#if defined(__GNUC__) && defined(__ARM_FEATURE_DSP) && defined(__thumb2__) && !defined(__ARM_BIG_ENDIAN)
#define HAS_DSP
#define clamp_unsigned(value, bits) ((int32_t)__builtin_arm_usat(value, bits))
#define clamp_signed(value, bits) ((int32_t)__builtin_arm_ssat(value, bits))
#define DEFINE(name, instruction, plain)                                   \
  INLINE int32_t name(int32_t a, int32_t b) {                              \
    int32_t result;                                                        \
    __asm__(instruction : "=r"(result) : "r"(a), "r"(b));                  \
    return result;                                                         \
  }
#define DEFINE_UNARY(name, instruction, plain)                             \
  INLINE int32_t name(int32_t a) {                                         \
    int32_t result;                                                        \
    __asm__(instruction : "=r"(result) : "r"(a));                          \
    return result;                                                         \
  }
#define DEFINE_SUMMING(name, instruction, plain)                           \
  INLINE int32_t name(int32_t sum, int32_t a, int32_t b) {                 \
    __asm__(instruction " %0, %1, %2, %0" : "+r"(sum) : "r"(a), "r"(b));   \
    return sum;                                                            \
  }

INLINE int32_t four_bytes(const void *from) {
  int32_t word;
  __builtin_memcpy(&word, from, 4);
  return word;
}
#else
#define clamp_unsigned(value, bits) clamp(value, 0, (INT32_C(1) << (bits)) - 1)
#define clamp_signed(value, bits) clamp(value, -(INT32_C(1) << ((bits) - 1)), (INT32_C(1) << ((bits) - 1)) - 1)
#define DEFINE(name, instruction, plain) INLINE int32_t name(int32_t a, int32_t b) { return plain; }
#define DEFINE_UNARY(name, instruction, plain) INLINE int32_t name(int32_t a) { return plain; }
#define DEFINE_SUMMING(name, instruction, plain) \
  INLINE int32_t name(int32_t sum, int32_t a, int32_t b) { return sum + plain; }

INLINE int32_t lanes(int32_t low, int32_t high) { return (int32_t)((uint16_t)low | (uint32_t)high << 16); }

INLINE int32_t four_bytes(const void *from) {
  const uint8_t *bytes = (const uint8_t *)from;
  return lanes(bytes[0] | (int32_t)bytes[1] << 8, bytes[2] | (int32_t)bytes[3] << 8);
}
#endif

DEFINE(add_lanes, "sadd16 %0, %1, %2", lanes((int16_t)a + (int16_t)b, (a >> 16) + (b >> 16)))
DEFINE(subtract_lanes, "ssub16 %0, %1, %2", lanes((int16_t)a - (int16_t)b, (a >> 16) - (b >> 16)))

// Bytes 0 and 2, or 1 and 3, of a word as two lanes.
DEFINE_UNARY(even_uint8, "uxtb16 %0, %1", lanes((uint8_t)a, (uint8_t)(a >> 16)))
DEFINE_UNARY(odd_uint8, "uxtb16 %0, %1, ror #8", even_uint8(a >> 8))
DEFINE_UNARY(even_int8, "sxtb16 %0, %1", lanes((int8_t)a, (int8_t)(a >> 16)))
DEFINE_UNARY(odd_int8, "sxtb16 %0, %1, ror #8", even_int8(a >> 8))

// The same for `b`, added to the lanes of `a`.
DEFINE(add_even_uint8, "uxtab16 %0, %1, %2", add_lanes(a, even_uint8(b)))
DEFINE(add_odd_uint8, "uxtab16 %0, %1, %2, ror #8", add_lanes(a, odd_uint8(b)))
DEFINE(add_even_int8, "sxtab16 %0, %1, %2", add_lanes(a, even_int8(b)))
DEFINE(add_odd_int8, "sxtab16 %0, %1, %2, ror #8", add_lanes(a, odd_int8(b)))

DEFINE_SUMMING(add_low_product, "smlabb", (int32_t)(int16_t)a * (int16_t)b)
DEFINE_SUMMING(add_high_product, "smlatt", (a >> 16) * (b >> 16))
