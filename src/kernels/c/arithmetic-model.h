// What the `arithmetic` format knows of a tensor part of the way through, and what it predicts from that.
// The reference kernels are positions.ts, values.ts and similar-rows.ts in ../../format/codecs/arithmetic/.
#ifndef NETPRESS_ARITHMETIC_MODEL_H
#define NETPRESS_ARITHMETIC_MODEL_H

#include "arithmetic.h"

enum { POSITION = 12, SIGN = 9, MAGNITUDE = 8, LOW_BIT = 1, MOST_MAGNITUDE_BITS = 17 };

typedef struct {
  ptrdiff_t height, width, channels;
} Grid;

typedef struct {
  ptrdiff_t column, channel, pixel, x, y;
} Cell;

// The kept weights of a row, a column or a row's channel.
typedef struct {
  int32_t count, sum, magnitudes;
} Group;

// What the current row has at a column, and around it.
typedef struct {
  int16_t relative, beside_size;
  uint8_t beside, nearby;
} Spot;

// Between an earlier row and the current one.
typedef struct {
  int32_t overlap, product, agreement;
} Likeness;

// A kept weight that its column remembers.
typedef struct {
  int32_t row, relative;
} Memory;

typedef struct {
  Decoder decoder;
  Grid grid;
  int32_t low, high, magnitude_bits, base_logit;
  Predictor position, sign, low_bit, magnitude[MOST_MAGNITUDE_BITS];
  Group row, *columns, *row_channels;
  Spot *spots;
  int32_t *around_column, *outcomes;
  int64_t total, magnitude_sum, column_mean, channel_mean, usual_overlap;
  int32_t unseen_column_boost, expected_in_row, expected_in_pixel, in_pixel;
  // `depth` memories for each column, and the earlier rows that the current one has met.
  Memory *memories;
  Likeness *likenesses;
  int32_t *met, met_count, depth, suggestion, overlap;
} Model;

INLINE void add_to_group(Group *group, int32_t relative) {
  *group = (Group){group->count + 1, wrap((int64_t)group->sum + relative),
                   wrap((int64_t)group->magnitudes + abs(relative))};
}

INLINE int32_t mean_of(Group group) { return group.sum / (group.count + 3); }

INLINE int32_t log_scale(Group group) {
  return log_of((int64_t)group.magnitudes + 4 * ONE) - log_of(((int64_t)group.count + 4) * ONE);
}

INLINE int32_t surplus(int64_t seen, int64_t expected, int64_t doubt) {
  return log_of(seen + doubt) - log_of(expected + doubt);
}

INLINE void consult_similar_rows(Model *m, ptrdiff_t column) {
  int32_t count = MIN(m->depth, m->columns[column].count);
  int64_t votes = 0, overlap = 0;
  for (const Memory *memory = m->memories + column * m->depth, *end = memory + count; memory < end; memory++) {
    votes += wrap((int64_t)m->likenesses[memory->row].agreement * memory->relative) >> 8;
    overlap += m->likenesses[memory->row].overlap;
  }
  m->suggestion = count > 0 ? clamp_feature(32 * votes / (count + 12)) : 0;
  m->overlap = count > 0 ? wrap(16 * overlap / count) : -1;
}

INLINE void meet_similar_rows(Model *m, int32_t row, ptrdiff_t column, int32_t relative) {
  if (m->depth == 0) return;
  Memory *memories = m->memories + column * m->depth;
  for (int32_t at = 0; at < MIN(m->depth, m->columns[column].count); at++) {
    Likeness *likeness = &m->likenesses[memories[at].row];
    if (likeness->overlap++ == 0) m->met[m->met_count++] = memories[at].row;
    likeness->product = wrap((int64_t)likeness->product + (memories[at].relative * relative >> 8));
    likeness->agreement = likeness->product / (likeness->overlap + 10);
  }
  memories[m->columns[column].count % m->depth] = (Memory){row, relative};
}

INLINE bool decode_position(Model *m, Cell cell) {
  int64_t in_column = m->columns[cell.column].count;
  int32_t features[POSITION] = {ONE, surplus(16ll * m->row.count, m->expected_in_row >> 8, 32),
                                surplus(16 * in_column, m->column_mean, 24),
                                in_column == 0 ? m->unseen_column_boost : 0};
  bool has_pixels = m->grid.height * m->grid.width > 1;
  if (has_pixels) {
    features[4] = surplus(16ll * m->around_column[cell.column], 8 * m->column_mean, 32);
    features[5] = m->spots[cell.column].beside * ONE;
    features[6] = m->spots[cell.column].beside_size;
    features[7] = m->spots[cell.column].nearby * ONE / 2;
  }
  if (has_pixels && m->grid.channels > 1) {
    features[8] = surplus(16ll * m->row_channels[cell.channel].count, m->channel_mean, 16);
    features[9] = surplus(16ll * m->in_pixel, m->expected_in_pixel >> 8, 32);
  }
  if (m->overlap >= 0) {
    m->usual_overlap += wrap(16ll * m->overlap - m->usual_overlap) >> 4;
    features[10] = surplus(m->overlap, wrap(m->usual_overlap) >> 4, 16);
  }
  features[11] = abs(m->suggestion);

  int64_t expected = probability_of(m->base_logit + features[2]) >> 4;
  m->expected_in_row = wrap(m->expected_in_row + expected);
  m->expected_in_pixel = wrap(m->expected_in_pixel + expected);
  return decode_predicted(&m->decoder, &m->position, features, POSITION, m->base_logit);
}

INLINE int32_t neighbour(const Model *m, Cell cell, ptrdiff_t right, ptrdiff_t down) {
  bool inside = cell.x + right >= 0 && cell.x + right < m->grid.width && cell.y + down >= 0;
  return inside ? m->spots[cell.column + (down * m->grid.width + right) * m->grid.channels].relative : 0;
}

INLINE bool decode_sign(Model *m, Cell cell) {
  if (m->low == 0 || m->high == 0) return m->high > 0;
  int32_t features[MOST_FEATURES] = {ONE,
                                     neighbour(m, cell, -1, 0),
                                     neighbour(m, cell, 0, -1),
                                     neighbour(m, cell, -1, -1) + neighbour(m, cell, 1, -1),
                                     neighbour(m, cell, -2, 0) + neighbour(m, cell, 0, -2),
                                     mean_of(m->row),
                                     mean_of(m->columns[cell.column]),
                                     mean_of(m->row_channels[cell.channel]),
                                     m->suggestion};
  return decode_predicted(&m->decoder, &m->sign, features, MOST_FEATURES, 0);
}

// Sets the first two features, which depend on the threshold.
static bool reaches(Model *m, Predictor *predictor, int32_t *features, int32_t threshold, bool positive) {
  if (threshold > (positive ? m->high : -m->low)) return false;
  int32_t *own = m->outcomes + 4 * threshold + 2 * positive, *other = m->outcomes + 4 * threshold + 2 * !positive;
  features[0] = log_odds((int64_t)own[1] + other[1], (int64_t)own[0] + other[0]);
  features[1] = log_odds(own[1], own[0]);
  bool reached = predictor == &m->low_bit ? decode_predicted(&m->decoder, predictor, features, LOW_BIT, 0)
                                          : decode_predicted(&m->decoder, predictor, features, MAGNITUDE, 0);
  own[reached]++;
  return reached;
}

INLINE int32_t decode_magnitude(Model *m, Cell cell, bool positive) {
  int32_t left = abs(neighbour(m, cell, -1, 0)), up = abs(neighbour(m, cell, 0, -1));
  int32_t features[MAGNITUDE] = {[2] = log_scale(m->row),
                                 log_scale(m->columns[cell.column]),
                                 log_scale(m->row_channels[cell.channel]),
                                 (left ? left - ONE : 0) + (up ? up - ONE : 0),
                                 clamp_feature(positive ? m->sign.logit : -m->sign.logit),
                                 clamp_feature(m->position.logit - m->base_logit) >> 1};
  int32_t top = 0;
  for (int32_t highest = m->magnitude_bits - 1; top < highest;) {
    int32_t middle = (top + highest + 1) / 2;
    if (reaches(m, &m->magnitude[middle], features, 1 << middle, positive)) top = middle;
    else highest = middle - 1;
  }
  int32_t found = 1 << top;
  for (int32_t bit = top - 1; bit >= 0; bit--)
    found += reaches(m, bit >= top - 2 ? &m->magnitude[0] : &m->low_bit, features, found + (1 << bit), positive) << bit;
  return found;
}

INLINE void tell_neighbours(Model *m, Cell cell, int32_t size) {
  const Grid grid = m->grid;
  for (ptrdiff_t down = cell.y > 0 ? -1 : 0; down <= 1 && cell.y + down < grid.height; down++) {
    for (ptrdiff_t right = cell.x > 0 ? -1 : 0; right <= 1 && cell.x + right < grid.width; right++) {
      if (down == 0 && right == 0) continue;
      ptrdiff_t other = cell.column + (down * grid.width + right) * grid.channels;
      m->around_column[other]++;
      if (down == 0 || right == 0) {
        m->spots[other].beside++;
        m->spots[other].beside_size += size - ONE;
      } else {
        m->spots[other].nearby++;
      }
    }
  }
  if (cell.x + 2 < grid.width) m->spots[cell.column + 2 * grid.channels].nearby++;
  if (cell.y + 2 < grid.height) m->spots[cell.column + 2 * grid.width * grid.channels].nearby++;
}

// `row` counts only the rows that hold a weight.
INLINE int32_t decode_kept_weight(Model *m, int32_t row, Cell cell) {
  bool positive = decode_sign(m, cell);
  int32_t magnitude = decode_magnitude(m, cell, positive);
  m->magnitude_sum += magnitude;
  m->total++;
  int32_t size = clamp_feature(m->total * magnitude * ONE / m->magnitude_sum), relative = positive ? size : -size;
  meet_similar_rows(m, row, cell.column, relative);
  tell_neighbours(m, cell, size);
  m->spots[cell.column].relative = (int16_t)relative;
  add_to_group(&m->row, relative);
  add_to_group(&m->row_channels[cell.channel], relative);
  add_to_group(&m->columns[cell.column], relative);
  m->in_pixel++;
  m->channel_mean = wrap(16ll * m->row.count / m->grid.channels);
  return positive ? magnitude : -magnitude;
}

#endif
