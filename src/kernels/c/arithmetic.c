// Decodes a tensor of the `arithmetic` weight format; ../../format/codecs/arithmetic/tensor.ts has the reference.
// No index comes from the stream, so a damaged one gives wrong weights and nothing worse.
#include "arithmetic-model.h"

enum { OCCUPANCY = 5, MAX_DEPTH = 16, MOST_SYMBOLS = 1 << 28 };

static void *zeros(Call *call, size_t count, size_t size) { return memset(scratch(call, count * size), 0, count * size); }

static size_t cells_of(Grid grid) { return (size_t)(grid.height * grid.width * grid.channels); }

// Which rows, or which columns, hold a weight.
typedef struct {
  uint8_t *flags;
  size_t count;
} Live;

INLINE int32_t vote(const uint8_t *flags, bool exists, ptrdiff_t at) {
  return exists && at >= 0 ? (2 * flags[at] - 1) * ONE : 0;
}

static Live decode_occupancy(Call *call, Decoder *decoder, Predictor predictor, Grid grid) {
  uint8_t *flags = scratch(call, cells_of(grid));
  if (decode_plain(decoder, 1)) return (Live){memset(flags, 1, cells_of(grid)), cells_of(grid)};
  int32_t *in_channel = zeros(call, (size_t)grid.channels, sizeof *in_channel);
  ptrdiff_t channels = grid.channels, line = grid.width * channels, total = 0;
  for (ptrdiff_t at = 0; at < grid.height * line; at++) {
    ptrdiff_t pixel = at / channels, channel = at % channels, x = pixel % grid.width;
    int32_t features[OCCUPANCY] = {
        log_odds(total, at - total),
        channels > 1 ? log_odds(in_channel[channel], pixel - in_channel[channel]) : 0,
        vote(flags, x > 0, at - channels),
        vote(flags, true, at - line),
        vote(flags, x > 0, at - line - channels) + vote(flags, x < grid.width - 1, at - line + channels),
    };
    flags[at] = decode_predicted(decoder, &predictor, features, OCCUPANCY, 0);
    in_channel[channel] += flags[at];
    total += flags[at];
  }
  return (Live){flags, (size_t)total};
}

static void start_model(Call *call, Model *m, size_t live_rows) {
  size_t columns = cells_of(m->grid);
  m->base_logit = (decode_plain(&m->decoder, 4) - 9) * ONE;
  m->depth = m->base_logit > 0 ? 0 : (int32_t)MIN(MAX_DEPTH, live_rows - 1);
  m->magnitude_bits = 32 - __builtin_clz((uint32_t)MAX(m->high, -m->low));
  for (int32_t bit = 1; bit < m->magnitude_bits; bit++) m->magnitude[bit] = m->magnitude[0];
  m->outcomes = zeros(call, 4u << m->magnitude_bits, sizeof *m->outcomes);
  m->columns = zeros(call, columns, sizeof *m->columns);
  m->around_column = zeros(call, columns, sizeof *m->around_column);
  m->likenesses = zeros(call, live_rows, sizeof *m->likenesses);
  m->met = scratch(call, live_rows * sizeof *m->met);
  m->memories = scratch(call, columns * m->depth * sizeof *m->memories);
  m->spots = scratch(call, columns * sizeof *m->spots);
  m->row_channels = scratch(call, m->grid.channels * sizeof *m->row_channels);
}

static void start_row(Model *m, int64_t rows_left, int64_t live_columns) {
  while (m->met_count > 0) m->likenesses[m->met[--m->met_count]] = (Likeness){0};
  m->column_mean = 16 * m->total / live_columns;
  m->unseen_column_boost = surplus((1 << 20) / (probability_of(m->base_logit) * rows_left), 0, 16);
  m->row = (Group){0};
  m->channel_mean = m->usual_overlap = m->expected_in_row = 0;
  memset(m->spots, 0, cells_of(m->grid) * sizeof *m->spots);
  memset(m->row_channels, 0, m->grid.channels * sizeof *m->row_channels);
}

static void decode_row(Model *m, int32_t row, const uint8_t *live_columns, int32_t *symbols) {
  const Grid grid = m->grid;
  for (Cell cell = {0}; cell.pixel < grid.height * grid.width; cell.pixel++) {
    m->in_pixel = m->expected_in_pixel = 0;
    for (cell.channel = 0; cell.channel < grid.channels; cell.channel++, cell.column++) {
      if (!live_columns[cell.column]) continue;
      consult_similar_rows(m, cell.column);
      if (decode_position(m, cell)) symbols[cell.column] = decode_kept_weight(m, row, cell);
    }
    if (++cell.x == grid.width) cell.x = 0, cell.y++;
  }
}

static void decode_tensor(Call *call, Model *m, Predictor occupancy, size_t row_count, int32_t *symbols) {
  if (row_count * cells_of(m->grid) == 0 || m->low == m->high) return;
  Live rows = decode_occupancy(call, &m->decoder, occupancy, (Grid){1, 1, (ptrdiff_t)row_count});
  if (rows.count == 0) return;
  Live columns = decode_occupancy(call, &m->decoder, occupancy, m->grid);
  if (columns.count == 0) return;
  start_model(call, m, rows.count);
  for (size_t row = 0, done = 0; row < row_count; row++) {
    if (!rows.flags[row]) continue;
    start_row(m, (int64_t)(rows.count - done), (int64_t)columns.count);
    decode_row(m, (int32_t)done++, columns.flags, symbols + row * cells_of(m->grid));
  }
}

KERNEL(decodeArithmetic) {
  Array stream = arg_any_array(call, 0);
  require(call, stream.element == U8, "not an array of bytes");
  const int32_t *layout = arg_array(call, I32, 6);
  int32_t rows = layout[0];
  Model m = {.decoder = start_decoder(stream.data, stream.length),
             .grid = {layout[1], layout[2], layout[3]},
             .low = layout[4],
             .high = layout[5]};
  double extents = 1;
  for (size_t axis = 0; axis < 4; axis++) extents *= layout[axis] < 0 ? 2.0 * MOST_SYMBOLS : MAX(layout[axis], 1);
  require(call, extents <= MOST_SYMBOLS, "the extents are out of range");
  require(call, -(1 << MOST_MAGNITUDE_BITS) < m.low && m.low <= m.high && m.high < 1 << MOST_MAGNITUDE_BITS,
          "the symbols are out of range");
  int32_t *symbols = arg_array(call, I32, rows * cells_of(m.grid));
  Predictor occupancy = arg_predictor(call, OCCUPANCY);
  m.position = arg_predictor(call, POSITION);
  m.sign = arg_predictor(call, SIGN);
  m.magnitude[0] = arg_predictor(call, MAGNITUDE);
  m.low_bit = arg_predictor(call, LOW_BIT);
  decode_tensor(call, &m, occupancy, (size_t)rows, symbols);
  return_number(call, (double)m.decoder.count);
}
