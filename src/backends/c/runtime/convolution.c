// ---- Convolutions ----
// Each weight is decoded and then applied to a band of output rows, so that no filter is ever unpacked and a
// pruned weight costs no time. `sums` holds one filter's band.

// Where one cell of the kernel meets the input along an axis: output i reads input i * stride + offset.
typedef struct {
  Span outputs;
  int32_t stride, offset;
} Tap;

static Tap tap_of(ROM Axis *axis, int32_t cell, Span outputs, int32_t extent) {
  Tap tap = {outputs, axis->stride, cell * axis->dilation - axis->pad};
  Span *inside = &tap.outputs;
  while (inside->first < inside->end && inside->first * tap.stride + tap.offset < 0) inside->first++;
  while (inside->first < inside->end && (inside->end - 1) * tap.stride + tap.offset >= extent) inside->end--;
  return tap;
}

// `line` is the place of the weight's channel in the first pixel of an input row.
static void add_to_row(Sum *row, int32_t weight, ROM Edge *from, int32_t line, const Tap *across) {
  const int32_t channels = from->channels, lowest = from->lowest, stride = across->stride;
  const int32_t first = across->outputs.first, end = across->outputs.end;
  int32_t x = first * stride + across->offset;
  if (from->bytes == 1 && !(HAS_CODEBOOKS && from->codebook != NO_TABLE)) {
    const uint8_t *cells = arena + from->start + line;
    for (int32_t at = first; at < end; at++, x += stride) row[at] += (Sum)weight * (cells[x * channels] + lowest);
  } else {
    for (int32_t at = first; at < end; at++, x += stride) row[at] += (Sum)weight * value_at(from, line + x * channels);
  }
}

typedef struct {
  Window window;
  int32_t groups;
} Convolution;

// Leaves the reader at the end of the filter.
static void sum_band(ROM Edge *from, ROM Convolution *layer, ROM Weights *weights, ROM Edge *to, int32_t filter,
                     Span band, Reader *reader) {
  ROM Window *window = &layer->window;
  const Span columns = {0, to->width};
  const int32_t inputs = from->channels / layer->groups, cells = window->rows.kernel * window->columns.kernel;
  const int32_t first_input = filter / (to->channels / layer->groups) * inputs;
  for (int32_t at = 0; at < (band.end - band.first) * to->width; at++) sums[at] = 0;
  for (int32_t cell = 0; cell < cells; cell++) {
    const int32_t first = (filter * cells + cell) * inputs;
    if (reader->position >= first + inputs) continue;
    const Tap down = tap_of(&window->rows, cell / window->columns.kernel, band, from->height);
    const Tap across = tap_of(&window->columns, cell % window->columns.kernel, columns, from->width);
    for (; reader->position < first + inputs; next_weight(reader, weights)) {
      for (int32_t y = down.outputs.first; y < down.outputs.end; y++) {
        int32_t line = (y * down.stride + down.offset) * from->width * from->channels;
        int32_t input = first_input + (reader->position - first);
        add_to_row(sums + (y - band.first) * to->width, reader->weight, from, line + input, &across);
      }
    }
  }
}

static void convolve(ROM Edge *from, ROM Convolution *layer, ROM Weights *weights, ROM Step *step, ROM Edge *to) {
  const int32_t band_rows = (int32_t)(sizeof sums / sizeof *sums) / to->width;
  Reader reader = first_weight(weights);
  for (int32_t filter = 0; filter < to->channels; filter++) {
    const Channel channel = channel_of(step, filter);
    const Reader filter_start = reader;
    for (int32_t y = 0; y < to->height; y += band_rows) {
      const Span band = {y, clamp(y + band_rows, 0, to->height)};
      reader = filter_start;
      sum_band(from, layer, weights, to, filter, band, &reader);
      for (int32_t at = 0; at < (band.end - y) * to->width; at++) {
        set_code(to, (y * to->width + at) * to->channels + filter, code_of(&channel, sums[at]));
      }
    }
  }
}
