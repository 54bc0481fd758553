// When a fault of a processing element hits, for LANES samples at once; ../upsets.ts has the reference.
#ifndef NETPRESS_UPSETS_H
#define NETPRESS_UPSETS_H

#include "integer.h"

enum { STUCK0, STUCK1, FLIP, TRUNCATE, KINDS };
enum { MOST_POWERS = 64 };
#define NEVER (UINT64_MAX / 2)

// A word of 64 bits in each lane.
typedef struct {
  Words low, high;
} Pairs;

INLINE Pairs add_pairs(Pairs a, Pairs b) {
  Words low = a.low + b.low;
  return (Pairs){low, a.high + b.high - (Words)(low < a.low)};
}

INLINE Pairs subtract_pairs(Pairs a, Pairs b) { return (Pairs){a.low - b.low, a.high - b.high + (Words)(a.low < b.low)}; }

INLINE uint32_t scramble(uint32_t word) {
  word = (word ^ word >> 16) * 0x85ebca6bu;
  word = (word ^ word >> 13) * 0xc2b2ae35u;
  return word ^ word >> 16;
}

INLINE uint32_t draw(uint32_t key, uint32_t counter) { return scramble(scramble(counter ^ key) + key); }

// What does not change from row to row.
typedef struct {
  uint32_t node, kind, key, line_count, top_power;
  // It hits the same line at every step, so nothing is drawn.
  bool is_permanent;
  uint8_t lines[64];
  // For one sample.
  uint64_t steps;
  // The chances of 1, 2, 4, ... steps without an upset.
  double powers[MOST_POWERS];
} Fault;

// A fault on its way through one row.
typedef struct {
  const Fault *fault;
  uint64_t soonest, next[LANES];
  uint32_t keys[LANES], counters[LANES];
  // At the present step, a word becomes (word & ~cleared) ^ toggled.
  Pairs cleared, toggled;
} Stream;

static inline void set_rate(Fault *fault, double rate) {
  fault->is_permanent = rate >= 1 && fault->line_count == 1;
  fault->powers[0] = 1 - rate;
  uint32_t top = 0;
  for (; (uint64_t)1 << top < fault->steps; top++) fault->powers[top + 1] = fault->powers[top] * fault->powers[top];
  fault->top_power = top;
}

INLINE uint64_t next_upset(const Fault *fault, uint64_t step, uint32_t bits) {
  double chance = (bits + 0.5) / 4294967296.0, held = 1;
  if (fault->powers[fault->top_power] >= chance) return NEVER;
  for (uint32_t power = fault->top_power; power-- > 0;) {
    double further = held * fault->powers[power];
    step += (uint64_t)(further >= chance) << power;
    held = further >= chance ? further : held;
  }
  return step < fault->steps ? step : NEVER;
}

INLINE void aim_lane(Stream *stream, size_t lane, uint32_t line) {
  uint32_t kind = stream->fault->kind;
  uint64_t bit = (uint64_t)1 << line;
  uint64_t cleared = kind == TRUNCATE ? bit - 1 : kind == FLIP ? 0 : bit;
  uint64_t toggled = kind == STUCK1 || kind == FLIP ? bit : 0;
  stream->cleared.low[lane] = (uint32_t)cleared;
  stream->cleared.high[lane] = (uint32_t)(cleared >> 32);
  stream->toggled.low[lane] = (uint32_t)toggled;
  stream->toggled.high[lane] = (uint32_t)(toggled >> 32);
}

// `key` stands for the element's turn. Only the first `count` lanes hold samples.
INLINE void start_stream(Stream *stream, const Fault *fault, uint32_t key, uint32_t first_sample, size_t count) {
  stream->fault = fault;
  stream->soonest = fault->is_permanent ? 0 : NEVER;
  for (size_t lane = 0; lane < LANES; lane++) {
    if (fault->is_permanent) {
      aim_lane(stream, lane, fault->lines[0]);
      continue;
    }
    stream->keys[lane] = draw(key, first_sample + (uint32_t)lane);
    stream->counters[lane] = 0;
    stream->next[lane] = lane < count ? next_upset(fault, 0, draw(stream->keys[lane], 0)) : NEVER;
    stream->soonest = MIN(stream->soonest, stream->next[lane]);
  }
}

// Aims the lanes that are hit at the soonest step, moves past it, and returns a bit for each of them.
INLINE uint32_t take_step(Stream *stream) {
  const Fault *fault = stream->fault;
  uint64_t step = stream->soonest;
  if (fault->is_permanent) {
    stream->soonest = step + 1 < fault->steps ? step + 1 : NEVER;
    return (1u << LANES) - 1;
  }
  uint32_t corrupted = 0;
  stream->cleared = stream->toggled = (Pairs){{0}, {0}};
  stream->soonest = NEVER;
  for (size_t lane = 0; lane < LANES; lane++) {
    if (stream->next[lane] == step) {
      uint32_t key = stream->keys[lane], counter = stream->counters[lane] += 2;
      aim_lane(stream, lane, fault->lines[draw(key, counter - 1) % fault->line_count]);
      stream->next[lane] = next_upset(fault, step + 1, draw(key, counter));
      corrupted |= 1u << lane;
    }
    stream->soonest = MIN(stream->soonest, stream->next[lane]);
  }
  return corrupted;
}

INLINE Pairs upset(const Stream *stream, Pairs words) {
  return (Pairs){(words.low & ~stream->cleared.low) ^ stream->toggled.low,
                 (words.high & ~stream->cleared.high) ^ stream->toggled.high};
}

#endif
