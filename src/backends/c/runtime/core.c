// Where constants would otherwise be copied to RAM, define this as the qualifier that keeps them in flash.
#ifndef NETPRESS_FLASH
#define NETPRESS_FLASH
#endif
#define ROM const NETPRESS_FLASH

// GCC 12 can take a function whose loops it has rewritten for one without effects, and drop the calls to it.
#if defined(__GNUC__) && __GNUC__ >= 8 && !defined(__clang__)
#define OPAQUE __attribute__((noipa))
#else
#define OPAQUE
#endif

#ifdef __GNUC__
#define INLINE static inline __attribute__((always_inline, unused))
#define OUTLINE OPAQUE static __attribute__((noinline, unused))
#define SHARED __attribute__((may_alias))
#else
#define INLINE static inline
#define OUTLINE static
#define SHARED
#endif

// The same bytes of the arena hold integers of several widths in turn.
typedef int16_t SHARED Int16;
typedef uint16_t SHARED Uint16;
typedef int32_t SHARED Int32;
typedef int64_t SHARED Int64;

// C leaves this to the compiler. Every count is an int32_t, because an int may have 16 bits.
typedef char ShiftsRoundDown[INT32_C(-3) >> 1 == -2 ? 1 : -1];

INLINE int32_t clamp(int32_t value, int32_t low, int32_t high) {
  return value < low ? low : value > high ? high : value;
}

// Whether 0 <= at < extent.
INLINE int within(int32_t at, int32_t extent) { return (uint32_t)at < (uint32_t)extent; }
