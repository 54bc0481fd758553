// 8-bit depthwise layers, with the channels across the lanes. A word holds the inputs of one column of a window, so a
// window takes one dot product for each of its columns. ../integer-bytes.ts has the reference kernels.
#include "integer-dot.h"

enum { TERM_BITS = 8 * sizeof(Term), TILE = 4, BAND_BYTES = 16 << 10, LEAST_SHARED_VECTORS = 4000 };

// So many words hold one column of a window.
INLINE size_t column_words(const Geometry *g) { return divide_up((size_t)g->kernel_height, WORD_TERMS); }
INLINE size_t row_width(const Geometry *g) { return (size_t)g->channels + ROW_OVERHANG; }

// A channel row of starting sums, and then one for each word of a window.
static size_t packed_length(const Geometry *g) {
  return packed_heading(g) + (1 + column_words(g) * g->kernel_width) * row_width(g);
}

KERNEL(packDepthwiseBytes) {
  Packing job = arg_packing(call, SIGNED_ZERO);
  const Geometry *g = &job.g;
  require(call, g->groups == g->channels && g->groups == g->out_channels, "not a depthwise layer");
  if (!fills(call, &job, packed_length(g))) return;
  int32_t *rows = job.packed + packed_heading(g);
  for (size_t place = 0; place < row_width(g); place++) {
    size_t channel = place % g->channels;
    rows[place] = job.packed[1 + channel];
    for (size_t tap = 0; tap < fan_in(g); tap++) {
      size_t y = tap / g->kernel_width, word = y / WORD_TERMS * g->kernel_width + tap % g->kernel_width;
      put_weight(rows + (1 + word) * row_width(g) + place, y % WORD_TERMS, job.weights[channel * fan_in(g) + tap]);
    }
  }
}

typedef struct {
  ByteLayer layer;
  // Each output row of a band has column_words lines of words, as wide as the padded input.
  size_t line, worker_words;
  int32_t *room;
} Depthwise;

INLINE void fill_words(int32_t *to, size_t count, Ints word) {
  for (size_t at = 0; at < count; at += LANES) store_ints(to + at, word);
}

// Adds up `terms` rows, each shifted to its place in the word. `zeros` is the word of padding.
INLINE void stack_rows(Array input, const size_t *starts, const uint32_t *shifts, size_t terms, size_t length,
                       Ints zeros, int32_t *to) {
  for (size_t at = 0; at < length; at += LANES) {
    Words word = (Words)zeros;
    UNROLL for (size_t term = 0; term < terms; term++) {
      Words codes = (Words)(at + LANES <= length ? load_codes(input, starts[term] + at, LANES)
                                                 : load_codes(input, starts[term] + at, length - at));
      word += (WORD_TERMS == 2 ? codes & 0xffff : codes) << shifts[term];
    }
    store_ints(to + at, (Ints)word);
  }
}

// One line: the rows from `top` on, which may lie in the padding. It is written in whole vectors.
INLINE void fill_line(const Depthwise *job, size_t sample, ptrdiff_t top, size_t rows, int32_t *to) {
  const Geometry *g = &job->layer.g;
  size_t length = (size_t)g->width * g->channels, left = (size_t)g->pad_left * g->channels;
  size_t starts[WORD_TERMS] = {0}, terms = 0;
  uint32_t shifts[WORD_TERMS] = {0};
  for (size_t row = 0; row < rows; row++, top += g->dilation_y) {
    if (top < 0 || top >= g->height) continue;
    starts[terms] = (sample * g->height + top) * length;
    shifts[terms++] = (uint32_t)row * TERM_BITS;
  }
  Array input = job->layer.input, bytes = {input.data, 0, U8};
  Ints zeros = splat_int((int32_t)(job->layer.zero * 0x01010101u));
  fill_words(to, left, zeros);
  if (input.element == U8 && terms == WORD_TERMS - 1)
    stack_rows(bytes, starts, shifts, WORD_TERMS - 1, length, zeros, to + left);
  else if (input.element == U8 && terms == 2) stack_rows(bytes, starts, shifts, 2, length, zeros, to + left);
  else stack_rows(input, starts, shifts, terms, length, zeros, to + left);
  fill_words(to + left + length, job->line - left - length, zeros);
}

// One vector of channels, at each of `count` places: where its window starts, and where its results go.
typedef struct {
  const int32_t *words;
  const uint32_t *corners, *targets;
  size_t count, channel, first, lanes;
} Column;

INLINE void run_column(const Depthwise *job, const Column column, size_t columns, size_t lines) {
  const ByteLayer *layer = &job->layer;
  const Geometry *g = &layer->g;
  size_t width = row_width(g), across = (size_t)g->dilation_x * g->channels, line = job->line;
  const int32_t *rows = (const int32_t *)layer->packed.data + packed_heading(g) + column.channel;
  const Array output = layer->output;
  for (size_t first = 0; first < column.count; first += TILE) {
    Ints sums[TILE];
    const int32_t *windows[TILE];
    UNROLL for (size_t p = 0; p < TILE; p++) {
      sums[p] = load_ints(rows);
      windows[p] = column.words + column.corners[first + p];
    }
    for (size_t y = 0; y < lines; y++) {
      UNROLL for (size_t x = 0; x < columns; x++) {
        Ints weights = load_ints(rows + (1 + y * columns + x) * width);
        UNROLL for (size_t p = 0; p < TILE; p++)
          sums[p] = dot(sums[p], load_ints(windows[p] + y * line + x * across), weights);
      }
    }
    finish_sums(layer, column.channel, true, sums, TILE);
    UNROLL for (size_t p = 0; p < TILE; p++) store_codes(output, column.first + column.targets[first + p], sums[p], column.lanes);
  }
}

// With few channels and no stride, a vector takes several pixels of a row.
static bool is_flat(const Geometry *g) {
  return g->stride_x == 1 && LANES % g->channels == 0 && (size_t)g->out_width * g->channels % LANES == 0;
}

static size_t place_room(const ByteLayer *layer) { return round_up(layer->band_rows * layer->g.out_width + TILE, 16); }

static void depthwise_task(const void *context, size_t index, size_t worker) {
  const Depthwise *job = context;
  const ByteLayer *layer = &job->layer;
  const Geometry *g = &layer->g;
  size_t sample = index / layer->bands, top = index % layer->bands * layer->band_rows, lines = column_words(g);
  size_t rows = MIN(layer->band_rows, g->out_height - top), channels = (size_t)g->channels, count = 0;
  uint32_t *corners = (uint32_t *)job->room + worker * job->worker_words, *targets = corners + place_room(layer);
  int32_t *words = (int32_t *)targets + place_room(layer);
  size_t length = g->out_width * channels, step = is_flat(g) ? LANES : channels;
  for (size_t y = 0; y < rows; y++) {
    for (size_t line = 0; line < lines; line++) {
      size_t row = line * WORD_TERMS;
      fill_line(job, sample, (ptrdiff_t)((top + y) * g->stride_y + row * g->dilation_y) - g->pad_top,
                MIN(WORD_TERMS, g->kernel_height - row), words + (y * lines + line) * job->line);
    }
    for (size_t at = 0; at < length; at += step, count++) {
      corners[count] = (uint32_t)(y * lines * job->line + at * g->stride_x);
      targets[count] = (uint32_t)(y * length + at);
    }
  }
  // The last tile is filled up with its last place.
  for (size_t at = count; at < count + TILE; at++) corners[at] = corners[count - 1], targets[at] = targets[count - 1];
  for (size_t channel = 0; channel < channels; channel += LANES) {
    Column column = {words + channel, corners, targets, count, channel, sample * out_size(g) + top * length + channel,
                     is_flat(g) ? LANES : channels - channel};
    if (g->kernel_width == 3 && lines == 1) run_column(job, column, 3, 1);
    else run_column(job, column, (size_t)g->kernel_width, lines);
  }
}

static void depthwise_tasks(const void *context, size_t index, size_t worker) {
  const ByteLayer *layer = &((const Depthwise *)context)->layer;
  for (index = 0; index < layer->batch * layer->bands; index++) depthwise_task(context, index, worker);
}

KERNEL(depthwiseBytes) {
  Depthwise job = {.layer = arg_raised_layer(call)};
  ByteLayer *layer = &job.layer;
  const Geometry *g = &layer->g;
  require(call, g->groups == g->channels && g->groups == g->out_channels, "not a depthwise layer");
  require(call, layer->packed.length == packed_length(g), "the weights were packed for something else");
  job.line = round_up(padded_width(g) * g->channels, LANES);
  size_t row_words = column_words(g) * job.line, height = (size_t)g->out_height;
  require(call, row_words < 1 << 28, "one sample is too large");
  if (layer->batch == 0) return;
  size_t workers = MIN(worker_count(), 1 + layer->batch * out_size(g) / LANES / LEAST_SHARED_VECTORS);
  layer->band_rows = MIN(divide_up(height, divide_up(workers, layer->batch)), MAX(1, BAND_BYTES / 4 / row_words));
  layer->bands = divide_up(height, layer->band_rows);
  job.worker_words = 2 * place_room(layer) + layer->band_rows * row_words + 2 * LANES;
  job.room = scratch(call, worker_count() * job.worker_words * sizeof(int32_t));
  if (workers > 1) run_layer(layer, layer->batch * layer->bands, depthwise_task, &job);
  else run_layer(layer, 1, depthwise_tasks, &job);
}
