// The range decoder and the online logistic regression of the `arithmetic` weight format.
// ../../format/codecs/arithmetic/ defines the format, under the same names. Where its 32-bit sums wrap, so do these.
#ifndef NETPRESS_ARITHMETIC_H
#define NETPRESS_ARITHMETIC_H

#include <stdlib.h>

#include "kernel.h"

enum { ONE = 256, CERTAIN = 65536, MAX_LOGIT = 16 * ONE - 1 };

typedef struct {
  const uint8_t *bytes;
  size_t length, count;
  uint32_t offset, range;
} Decoder;

INLINE void shift_in(Decoder *decoder) {
  decoder->offset = decoder->offset << 8 | (decoder->count < decoder->length ? decoder->bytes[decoder->count] : 0);
  decoder->count++;
}

static inline Decoder start_decoder(const uint8_t *bytes, size_t length) {
  Decoder decoder = {.bytes = bytes, .length = length, .range = UINT32_MAX};
  for (size_t byte = 0; byte < 4; byte++) shift_in(&decoder);
  decoder.offset = MIN(decoder.offset, decoder.range - 1);
  return decoder;
}

INLINE bool decode_bit(Decoder *decoder, int32_t probability_of_one) {
  uint32_t split = (uint32_t)((uint64_t)decoder->range * (uint32_t)(CERTAIN - probability_of_one) / CERTAIN);
  bool bit = decoder->offset >= split;
  // Masks, since a branch on the bit is often mispredicted.
  uint32_t mask = -(uint32_t)bit;
  decoder->offset -= split & mask;
  decoder->range = split + ((decoder->range - 2 * split) & mask);
  for (; decoder->range < 1 << 24; decoder->range <<= 8) shift_in(decoder);
  return bit;
}

static inline int32_t decode_plain(Decoder *decoder, size_t width) {
  int32_t value = 0;
  for (size_t bit = 0; bit < width; bit++) value = 2 * value + decode_bit(decoder, CERTAIN / 2);
  return value;
}

static uint16_t logs[ONE], tails[MAX_LOGIT + 1];

__attribute__((constructor)) static void fill_tables(void) {
  uint64_t powers[ONE] = {1 << 24};
  for (size_t i = 1; i < ONE; i++) powers[i] = powers[i - 1] * 16822704 >> 24;
  for (size_t i = 0, below = 0; i < ONE; i++) {
    while (below < ONE && powers[below] < (ONE + i) << 16) below++;
    logs[i] = (uint16_t)below;
  }
  for (size_t logit = 0; logit <= MAX_LOGIT; logit++)
    tails[logit] = (uint16_t)MAX(1, (1ull << 40) / ((1 << 24) + (powers[logit % ONE] << logit / ONE)));
}

INLINE int32_t wrap(int64_t value) { return (int32_t)(uint32_t)value; }

INLINE int32_t log_of(int64_t value) {
  uint32_t word = (uint32_t)value;
  if (word == 0) return -ONE;
  int zeros = __builtin_clz(word);
  return (31 - zeros) * ONE + logs[(word << zeros) >> 23 & 255];
}

INLINE int32_t log_odds(int64_t ones, int64_t zeros) { return log_of(2 * ones + 1) - log_of(2 * zeros + 1); }
INLINE int32_t clamp_feature(int64_t value) { return (int32_t)MAX(-8 * ONE, MIN(8 * ONE, value)); }

INLINE int32_t probability_of(int32_t logit) {
  int32_t tail = tails[MIN(abs(logit), MAX_LOGIT)];
  return logit > 0 ? CERTAIN - tail : tail;
}

enum { MOST_FEATURES = 12, LEAST_ERROR = CERTAIN / 16, SETTLED = 8192, MAX_WEIGHT = 16 << 16 };

typedef struct {
  int32_t weights[MOST_FEATURES];
  double curvatures[MOST_FEATURES];
  int32_t saved_error, logit;
  size_t updates;
} Predictor;

// Takes a prior: a weight and a firmness for each of `count` features.
static inline Predictor arg_predictor(Call *call, size_t count) {
  const int32_t *prior = arg_array(call, I32, 2 * count);
  Predictor predictor = {0};
  for (size_t i = count; i < MOST_FEATURES; i++) predictor.curvatures[i] = 1;
  for (size_t i = 0; i < count; i++) {
    int32_t weight = prior[2 * i], firmness = prior[2 * i + 1];
    require(call, weight >= -MAX_WEIGHT / ONE && weight <= MAX_WEIGHT / ONE && firmness > 0, "not a prior");
    predictor.weights[i] = weight * ONE;
    predictor.curvatures[i] = firmness * 65536.0;
  }
  return predictor;
}

// Features are below 2^14, so every product here is exact in a double, and every quotient fits 32 bits.
INLINE void learn(Predictor *restrict predictor, const int32_t *restrict features, size_t count, int32_t error) {
  if (++predictor->updates > SETTLED && predictor->updates % 8 != 0) return;
  double variance = (double)((int64_t)error * error / CERTAIN) / 65536, push = error * 640.0;
  for (size_t i = 0; i < count; i++) {
    double feature = features[i];
    predictor->curvatures[i] += (int32_t)(variance * feature * feature);
    int32_t weight = predictor->weights[i] + (int32_t)(push * feature / predictor->curvatures[i]);
    weight = MIN(MAX_WEIGHT, weight);
    predictor->weights[i] = MAX(-MAX_WEIGHT, weight);
  }
}

// The compiler vectorises the loops where `count` is a multiple of 4. Features of zero may fill it up.
INLINE bool decode_predicted(Decoder *decoder, Predictor *predictor, const int32_t *features, size_t count,
                             int32_t base_logit) {
  int32_t sum = 0;
  for (size_t i = 0; i < count; i++) sum += (predictor->weights[i] >> 6) * features[i] >> 4;
  predictor->logit = base_logit + (sum >> 6);
  int32_t probability = probability_of(predictor->logit);
  bool bit = decode_bit(decoder, probability);
  int32_t error = bit * CERTAIN - probability;
  if (abs(error) < LEAST_ERROR) {
    error += predictor->saved_error;
    predictor->saved_error = abs(error) < LEAST_ERROR ? error : 0;
  }
  if (abs(error) >= LEAST_ERROR) learn(predictor, features, count, error);
  return bit;
}

#endif
