// The input of the dense path for 8-bit layers: bands of padded rows of terms.
#ifndef NETPRESS_INTEGER_ROWS_H
#define NETPRESS_INTEGER_ROWS_H

#include "integer-dot.h"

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
  int flip = is_signed ? 128 : 0;
  size_t at = 0;
  for (; at + RUN <= count; at += RUN)
    for (size_t lane = 0; lane < RUN; lane++) to[at + lane] = (Term)((from[at + lane] ^ flip) - flip);
  for (; at < count; at++) to[at] = term_of(from[at], is_signed);
#endif
}

INLINE void narrow_terms(Term *to, Array words, size_t first, size_t count, Term zero) {
  typedef Term Terms __attribute__((vector_size(LANES * sizeof(Term))));
  for (size_t at = 0; at < count; at += LANES) {
    Terms terms = __builtin_convertvector((Words)load_codes(words, first + at, count - at) + zero, Terms);
    memcpy(to + at, &terms, sizeof terms);
  }
}

// Writes row `y` of one sample's padded input.
INLINE void pad_row(const ByteLayer *layer, size_t sample, size_t y, Term *to) {
  const Geometry *g = &layer->g;
  bool is_signed = layer->input.element == I8;
  Term zero = (Term)layer->zero;
  size_t row = y - g->pad_top, channels = (size_t)g->channels, width = (size_t)g->width;
  if (row >= (size_t)g->height) {
    fill_terms(to, layer->row_terms, zero);
    return;
  }
  size_t first = (sample * g->height + row) * width * channels;
  size_t start = g->pad_left * channels, end = start + width * channels;
  fill_terms(to, start, zero);
  if (is_byte(layer->input.element))
    copy_terms(to + start, (const uint8_t *)layer->input.data + first, width * channels, is_signed);
  else narrow_terms(to + start, layer->input, first, width * channels, zero);
  fill_terms(to + end, layer->row_terms - end, zero);
}

#endif
