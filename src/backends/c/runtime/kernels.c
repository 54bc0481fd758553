// ---- Eight sums at once ----
// A tile kernel takes two filters over four pixels. Its patch is 16-bit, as [pair of terms][pixel][term], and its
// sums come out as [filter][pixel]. A dense kernel takes eight filters over one vector of bytes. Both read up to
// `end`, once for each of `blocks` sets of filters.
//
// Weights come in quads: four terms of the filters a and b, as two steps of two terms. A step is
//   BYTES    a0 b0 a1 b1
//   HALVES   a0 a1 b0 b1, of two bytes each
//   MIXED    256 * a0 + b0 and 256 * a1 + b1, of two bytes each
//   NIBBLES  as BYTES, the first step in the high nibbles and the second in the low ones
enum { BYTES, HALVES, MIXED, NIBBLES };

#ifdef HAS_DSP
// All fourteen registers are in use, which a compiler cannot be told: r0 walks the inputs and r1 the weights,
// r2 and r3 hold inputs, r12 and lr the weights of a and b, and r4 to r11 the sums.
#define WIDEN "sxtb16 lr, r12, ror #8\n sxtb16 r12, r12\n"
#define BYTES_FIRST "ldr r12, [r1], #4\n" WIDEN
#define BYTES_SECOND BYTES_FIRST
#define BYTES_FINISH(a, b)
#define HALVES_FIRST "ldrd r12, lr, [r1], #8\n"
#define HALVES_SECOND HALVES_FIRST
#define HALVES_FINISH(a, b)
// The word is multiplied as it lies, which saves widening it. The sum of b is taken off at the end.
#define MIXED_FIRST "ldr r12, [r1], #4\n sxtb16 lr, r12\n"
#define MIXED_SECOND MIXED_FIRST
#define MIXED_FINISH(a, b) "sub " a ", " b "\n asr " a ", #8\n"
// A nibble at the top of its byte is 16 times the weight.
#define NIBBLES_FIRST "ldr r12, [r1]\n and r12, #0xf0f0f0f0\n" WIDEN
#define NIBBLES_SECOND "ldr r12, [r1], #4\n lsl r12, #4\n and r12, #0xf0f0f0f0\n" WIDEN
#define NIBBLES_FINISH(a, b) "asr " a ", #4\n asr " b ", #4\n"

#define ADD(inputs, a, b) "smlad " a ", " inputs ", r12, " a "\n smlad " b ", " inputs ", lr, " b "\n"
#define TWO_PIXELS(a0, b0, a1, b1) "ldrd r2, r3, [r0], #8\n" ADD("r2", a0, b0) ADD("r3", a1, b1)
#define FOUR_PIXELS TWO_PIXELS("r4", "r8", "r5", "r9") TWO_PIXELS("r6", "r10", "r7", "r11")
#define TILE_PAIRS(each) each("r4", "r8") each("r5", "r9") each("r6", "r10") each("r7", "r11")

#define DENSE_PAIRS(each) each("r4", "r5") each("r6", "r7") each("r8", "r9") each("r10", "r11")
#define WIDEN_int8_t "ldr r2, [r0], #4\n sxtb16 r3, r2, ror #8\n sxtb16 r2, r2\n"
#define WIDEN_uint8_t "ldr r2, [r0], #4\n uxtb16 r3, r2, ror #8\n uxtb16 r2, r2\n"
#define BYTES_QUAD(a, b) BYTES_FIRST ADD("r2", a, b) BYTES_SECOND ADD("r3", a, b)
#define HALVES_QUAD(a, b) HALVES_FIRST ADD("r2", a, b) HALVES_SECOND ADD("r3", a, b)
#define NIBBLES_QUAD(a, b) NIBBLES_FIRST ADD("r2", a, b) NIBBLES_SECOND ADD("r3", a, b)
#define MIXED_QUAD(a, b)                                                                      \
  "ldrd r12, lr, [r1], #8\n smlad " a ", r2, r12, " a "\n smlad " a ", r3, lr, " a "\n"       \
  "sxtb16 r12, r12\n sxtb16 lr, lr\n smlad " b ", r2, r12, " b "\n smlad " b ", r3, lr, " b "\n"

#define UNUSED __attribute__((unused))
#define KERNEL(name, Input, quads, quad, finish)                                                          \
  __attribute__((naked, noinline, aligned(4))) static void name(                                          \
      UNUSED const Input *from, UNUSED ROM int8_t *weights, UNUSED Int32 *sums, UNUSED int32_t blocks,    \
      UNUSED const Input *end) {                                                                          \
    __asm__ volatile(".syntax unified\n push {r0, r2-r11, lr}\n"                                          \
                     "1: adr r2, 3f\n ldm r2, {r4-r11}\n"                                                 \
                     "2:\n .rept " #quads "\n" quad ".endr\n"                                             \
                     "ldr r2, [sp, #48]\n cmp r0, r2\n bne 2b\n" finish                                   \
                     "ldm sp, {r0, r2, r3}\n stm r2!, {r4-r11}\n subs r3, #1\n strd r2, r3, [sp, #4]\n"   \
                     "bne 1b\n pop {r0, r2-r11, pc}\n"                                                    \
                     ".balign 4\n 3: .word 0, 0, 0, 0, 0, 0, 0, 0\n");                                    \
  }
#define TILE_KERNEL(name, format, quads) \
  KERNEL(name, Int16, quads, format##_FIRST FOUR_PIXELS format##_SECOND FOUR_PIXELS, TILE_PAIRS(format##_FINISH))
#define DENSE_KERNEL(name, format, quads, Input) \
  KERNEL(name, Input, quads, WIDEN_##Input DENSE_PAIRS(format##_QUAD), DENSE_PAIRS(format##_FINISH))

#else
#define QUAD_BYTES(format) (format == HALVES ? 16 : format == NIBBLES ? 4 : 8)

INLINE int32_t weight_in(ROM int8_t *quad, int format, int step, int term, int filter) {
  if (format == HALVES) {
    ROM int8_t *half = quad + 8 * step + 4 * filter + 2 * term;
    return (uint8_t)half[0] + (int32_t)half[1] * 256;
  }
  if (format == NIBBLES) return (int8_t)((uint8_t)quad[2 * term + filter] << 4 * step) >> 4;
  ROM int8_t *pair = quad + 4 * step + 2 * term;
  return format == BYTES ? pair[filter] : filter == 1 ? pair[0] : pair[1] + (pair[0] < 0);
}

#define EACH_TERM(each, format) each(format, 0, 0) each(format, 0, 1) each(format, 1, 0) each(format, 1, 1)
#define TILE_TERM(format, step, term)                                                                         \
  {                                                                                                           \
    const int32_t a = weight_in(weights, format, step, term, 0), b = weight_in(weights, format, step, term, 1); \
    const Int16 *pixels = at + 8 * step + term;                                                               \
    s0 += a * pixels[0], s4 += b * pixels[0], s1 += a * pixels[2], s5 += b * pixels[2];                       \
    s2 += a * pixels[4], s6 += b * pixels[4], s3 += a * pixels[6], s7 += b * pixels[6];                       \
  }
#define DENSE_PAIR(format, step, term, pair, a, b)                                    \
  a += value * weight_in(weights + pair * QUAD_BYTES(format), format, step, term, 0); \
  b += value * weight_in(weights + pair * QUAD_BYTES(format), format, step, term, 1);
#define DENSE_TERM(format, step, term)                                                  \
  {                                                                                     \
    const int32_t value = at[step + 2 * term];                                          \
    DENSE_PAIR(format, step, term, 0, s0, s1) DENSE_PAIR(format, step, term, 1, s2, s3) \
    DENSE_PAIR(format, step, term, 2, s4, s5) DENSE_PAIR(format, step, term, 3, s6, s7) \
  }

// The barrier keeps a compiler from loading all four terms first, for which it has too few registers.
#ifdef __GNUC__
#define BARRIER __asm__ volatile("" ::: "memory");
#else
#define BARRIER
#endif
#define TILE_STEP(format, step, term) TILE_TERM(format, step, term) BARRIER
#define DENSE_STEP(format, step, term) DENSE_TERM(format, step, term) BARRIER

#define KERNEL(name, Input, inputs, bytes, quad)                                                             \
  OUTLINE void name(const Input *from, ROM int8_t *weights, Int32 *sums, int32_t blocks, const Input *end) { \
    for (; blocks > 0; blocks--, sums += 8) {                                                                \
      int32_t s0 = 0, s1 = 0, s2 = 0, s3 = 0, s4 = 0, s5 = 0, s6 = 0, s7 = 0;                                \
      for (const Input *at = from; at != end; at += inputs, weights += bytes) { quad }                       \
      sums[0] = s0, sums[1] = s1, sums[2] = s2, sums[3] = s3;                                                \
      sums[4] = s4, sums[5] = s5, sums[6] = s6, sums[7] = s7;                                                \
    }                                                                                                        \
  }
#define TILE_KERNEL(name, format, quads) KERNEL(name, Int16, 16, QUAD_BYTES(format), EACH_TERM(TILE_STEP, format))
#define DENSE_KERNEL(name, format, quads, Input) \
  KERNEL(name, Input, 4, 4 * QUAD_BYTES(format), EACH_TERM(DENSE_STEP, format))
#endif
