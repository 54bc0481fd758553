// 8-bit layers with pixels and samples across the lanes, so that the cost follows the weights that are not zero.
// Any few of a filter's weights make a word, and the planes of their inputs are zipped to match.
// ../integer-bytes.ts has the reference kernels.
#include "integer-planes.h"

// A layer with fewer vectors of work is over before a second thread has started on it.
enum { LEAST_SHARED_VECTORS = 6000 };
// Vectors of places that go through the filters together.
enum { MOST_VECTORS = 2 };

// After the heading come the layout (samples, and whether by columns), where each filter's words end, the words,
// and for each of their weights an offset into the planes.
static size_t words_start(const Geometry *g) { return packed_heading(g) + 2 + g->out_channels; }

static size_t count_nonzeros(const int32_t *values, size_t count) {
  Ints lanes = {0};
  size_t at = 0, total = 0;
  for (; at + LANES <= count; at += LANES) lanes -= load_ints(values + at) != 0;
  for (size_t lane = 0; lane < LANES; lane++) total += (size_t)lanes[lane];
  for (; at < count; at++) total += values[at] != 0;
  return total;
}

KERNEL(countNonzeros) {
  Array values = arg_any_array(call, 0);
  require(call, values.element == I32, "the wrong kind of typed array");
  return_number(call, (double)count_nonzeros(values.data, values.length));
}

static void pack_words(Call *call, const Packing *job, const Planes *planes, size_t words) {
  const Geometry *g = &job->g;
  size_t terms = fan_in(g), inputs = group_inputs(g), slot = 0;
  uint32_t *taps = scratch(call, terms * sizeof *taps), *kept = scratch(call, terms * sizeof *kept);
  for (size_t tap = 0; tap < terms / inputs; tap++) {
    size_t first = tap_offset(g, planes, tap / g->kernel_width, tap % g->kernel_width, 0);
    for (size_t input = 0; input < inputs; input++) taps[tap * inputs + input] = (uint32_t)(first + input * planes->size);
  }
  int32_t *ends = job->packed + packed_heading(g) + 2, *weights = ends + g->out_channels, *offsets = weights + words;
  ends[-2] = (int32_t)planes->samples;
  ends[-1] = planes->by_columns;
  for (size_t filter = 0; filter < (size_t)g->out_channels; filter++) {
    const int32_t *row = job->weights + filter * terms;
    size_t count = 0, group = filter / group_outputs(g) * inputs * planes->size;
    for (size_t term = 0; term < terms; term++) {
      kept[count] = (uint32_t)term;
      count += row[term] != 0;
    }
    for (size_t at = 0; at < count; at++) {
      put_weight(weights, slot + at, row[kept[at]]);
      offsets[slot + at] = (int32_t)(group + taps[kept[at]]);
    }
    slot += round_up(count, WORD_TERMS);
    ends[filter] = (int32_t)(slot / WORD_TERMS);
  }
}

KERNEL(packSparse) {
  Packing job = arg_packing(call, 128);
  size_t samples = arg_size(call);
  Planes planes = planes_of(call, &job.g, samples, arg_flag(call));
  size_t terms = fan_in(&job.g), words = 0;
  for (size_t filter = 0; filter < (size_t)job.g.out_channels; filter++)
    words += divide_up(count_nonzeros(job.weights + filter * terms, terms), WORD_TERMS);
  if (fills(call, &job, words_start(&job.g) + (1 + WORD_TERMS) * words)) pack_words(call, &job, &planes, words);
}

typedef struct {
  ByteLayer layer;
  Planes planes;
  const uint32_t *ends, *offsets;
  const int32_t *words;
  // A task takes a band of some samples, and one of `parts` of the filters.
  size_t parts;
  // A pixel of zeros. Each worker has planes, a tile, addresses for the places and a row, and a pixel to throw away.
  uint8_t *zeros, *room;
  size_t planes_bytes, tile_bytes, place_count, worker_bytes;
} Sparse;

typedef struct {
  size_t first_sample, samples, top, rows, first_filter, filters;
} Share;

static Pixels input_pixels(const Sparse *job, Share share, size_t phase) {
  const Geometry *g = &job->layer.g;
  const Planes *p = &job->planes;
  ptrdiff_t y = (ptrdiff_t)(share.top * g->stride_y + phase / p->phases_x) - g->pad_top;
  ptrdiff_t x = (ptrdiff_t)(phase % p->phases_x * (p->by_columns ? g->dilation_x : 1)) - g->pad_left;
  size_t rows = share.rows + p->extra_rows, line = (size_t)g->width * g->channels;
  Pixels pixels = {.sample_step = in_size(g),
                   .row_step = line * g->stride_y,
                   .column_step = (size_t)g->channels * g->stride_x,
                   .samples = share.samples,
                   .top = steps_to(0, y, g->stride_y, rows),
                   .bottom = steps_to(g->height, y, g->stride_y, rows),
                   .left = steps_to(0, x, g->stride_x, p->width),
                   .right = steps_to(g->width, x, g->stride_x, p->width),
                   .stand_in = job->zeros};
  if (pixels.top < pixels.bottom && pixels.left < pixels.right) {
    size_t corner = (y + pixels.top * g->stride_y) * line + (x + pixels.left * g->stride_x) * g->channels;
    pixels.data = (uint8_t *)job->layer.input.data + share.first_sample * in_size(g) + corner;
  }
  return pixels;
}

static Pixels output_pixels(const Sparse *job, Share share, uint8_t *waste) {
  const Geometry *g = &job->layer.g;
  size_t pixel = (size_t)g->out_channels * (is_byte(job->layer.output.element) ? 1 : 4), line = g->out_width * pixel;
  return (Pixels){.data = (uint8_t *)job->layer.output.data + (share.first_sample * g->out_height + share.top) * line,
                  .sample_step = g->out_height * line,
                  .row_step = line,
                  .column_step = pixel,
                  .samples = share.samples,
                  .bottom = share.rows,
                  .right = (size_t)g->out_width,
                  .stand_in = waste};
}

static void fill_planes(const Sparse *job, Share share, uint8_t *planes, uintptr_t *places, uintptr_t *row) {
  const Planes *p = &job->planes;
  size_t channels = (size_t)job->layer.g.channels, size = p->size;
  size_t count = round_up((share.rows + p->extra_rows) * p->pitch, PLACES);
  bool is_signed = job->layer.input.element == I8;
  for (size_t phase = 0; phase < p->phases_y * p->phases_x; phase++) {
    find_pixels(p, input_pixels(job, share, phase), count, places, row);
    for (size_t at = 0; at < count; at += PLACES)
      to_planes(places + at, channels, is_signed, planes + phase * channels * size + at, size);
  }
}

INLINE void add_word(const uint8_t *planes, const uint32_t *offsets, Ints weights, Ints sums[4]) {
  Bytes inputs[4];
  UNROLL for (size_t term = 0; term < WORD_TERMS; term++) inputs[term] = (Bytes)load_ints(planes + offsets[term]);
  if (WORD_TERMS == 4) zip_rows(inputs, 4, 1);
  else widen_pairs(inputs[0], inputs[1], inputs);
  UNROLL for (size_t at = 0; at < 4; at++) sums[at] = dot(sums[at], (Ints)inputs[at], weights);
}

INLINE Bytes finish_bytes(const ByteLayer *layer, size_t filter, Ints sums[4]) {
#if defined(__AVX2__)
  if (layer->may_saturate) {
    Floats factor = splat(layer->float_factors[filter]), term = splat(layer->float_terms[filter]);
    UNROLL for (size_t at = 0; at < 4; at++) sums[at] = round_down(scale_down(sums[at], factor, term));
    Ints first = (Ints)X86(packs_epi32, sums[0], sums[1]), second = (Ints)X86(packs_epi32, sums[2], sums[3]);
    Bytes low = layer->byte_low + (Bytes){0}, high = layer->byte_high + (Bytes){0};
    if (layer->output.element == I8)
      return (Bytes)X86(min_epi8, X86(max_epi8, X86(packs_epi16, first, second), low), high);
    return (Bytes)X86(min_epu8, X86(max_epu8, X86(packus_epi16, first, second), low), high);
  }
#endif
  finish_sums(layer, filter, false, sums, 4);
  return narrow(sums);
}

// The share's filters, on the vectors of places at `starts`. Each has `width` vectors for each filter in the tile.
INLINE void fill_tile(const Sparse *job, const Share *share, const uint8_t *const *starts, size_t vectors,
                      size_t width, Bytes *restrict tile) {
  const ByteLayer layer = job->layer;
  const int32_t *words = job->words;
  const uint32_t *ends = job->ends, *offsets = job->offsets;
  const uint8_t *planes[MOST_VECTORS] = {starts[0], starts[vectors - 1]};
  size_t filter = share->first_filter, filters = share->filters, word = filter > 0 ? ends[filter - 1] : 0;
  for (size_t last = filter + filters; filter < last; filter++, tile += width) {
    Ints sums[MOST_VECTORS][4];
    UNROLL for (size_t at = 0; at < 4 * vectors; at++) sums[at / 4][at % 4] = splat_int(starting_sums(&layer)[filter]);
    for (size_t end = ends[filter]; word < end; word++)
      UNROLL for (size_t v = 0; v < vectors; v++)
        add_word(planes[v], offsets + word * WORD_TERMS, splat_int(words[word]), sums[v]);
    UNROLL for (size_t v = 0; v < vectors; v++) {
      if (width == 1) {
        tile[v * filters] = finish_bytes(&layer, filter, sums[v]);
      } else {
        finish_sums(&layer, filter, false, sums[v], 4);
        UNROLL for (size_t at = 0; at < 4; at++) tile[4 * v * filters + at] = (Bytes)sums[v][at];
      }
    }
  }
}

// Apart from its caller, so that the loops keep their registers.
__attribute__((noinline)) static void run_filters(const Sparse *job, const Share *share, const uint8_t *const *starts,
                                                  size_t vectors, Bytes *tile) {
  if (!is_byte(job->layer.output.element)) fill_tile(job, share, starts, 1, 4, tile);
  else if (vectors == 1) fill_tile(job, share, starts, 1, 1, tile);
  else fill_tile(job, share, starts, MOST_VECTORS, 1, tile);
}

// Covers the places within the output's width by vectors.
static void run_band(const Sparse *job, const Share *share, const uint8_t *planes, Bytes *tile, const uintptr_t *places) {
  size_t pitch = job->planes.pitch, wanted = job->layer.g.out_width * job->planes.samples;
  bool has_bytes = is_byte(job->layer.output.element);
  for (size_t at = 0, row = 0, end = share->rows * pitch; at < end;) {
    const uint8_t *starts[MOST_VECTORS];
    size_t vectors = 0;
    for (; vectors < (has_bytes && REGISTERS > 16 ? MOST_VECTORS : 1) && at < end; vectors++) {
      starts[vectors] = planes + at;
      for (at += PLACES; at >= row + wanted; at = MAX(at, row)) row += pitch;
    }
    run_filters(job, share, starts, vectors, tile);
    for (size_t v = 0; v < vectors; v++) {
      const uintptr_t *own = places + (starts[v] - planes);
      if (has_bytes) from_tile(tile + v * share->filters, 1, share->filters, own, share->first_filter);
      else from_tile(tile, 4, 4 * share->filters, own, 4 * share->first_filter);
    }
  }
}

static void sparse_task(const void *context, size_t index, size_t worker) {
  const Sparse job = *(const Sparse *)context;
  const Geometry *g = &job.layer.g;
  const Planes *p = &job.planes;
  size_t part = index % job.parts, band = index / job.parts % job.layer.bands;
  Share share = {.first_sample = index / job.parts / job.layer.bands * p->samples,
                 .top = band * job.layer.band_rows,
                 .first_filter = part * g->out_channels / job.parts};
  share.samples = MIN(p->samples, job.layer.batch - share.first_sample);
  share.rows = MIN(job.layer.band_rows, g->out_height - share.top);
  share.filters = (part + 1) * g->out_channels / job.parts - share.first_filter;
  uint8_t *planes = job.room + worker * job.worker_bytes;
  Bytes *tile = (Bytes *)(planes + job.planes_bytes);
  uintptr_t *places = (uintptr_t *)((uint8_t *)tile + job.tile_bytes), *row = places + job.place_count;
  fill_planes(&job, share, planes, places, row);
  uint8_t *waste = (uint8_t *)(row + p->pitch + ADDRESSES);
  find_pixels(p, output_pixels(&job, share, waste), share.rows * p->pitch + PLACES, places, row);
  run_band(&job, &share, planes, tile, places);
}

// Returns the number of words.
static size_t find_words(Call *call, Sparse *job) {
  const Geometry *g = &job->layer.g;
  const int32_t *packed = job->layer.packed.data;
  require(call, job->layer.packed.length >= words_start(g), "the weights were packed for something else");
  job->planes = planes_of(call, g, (size_t)packed[packed_heading(g)], packed[packed_heading(g) + 1]);
  size_t words = (job->layer.packed.length - words_start(g)) / (1 + WORD_TERMS);
  job->ends = (const uint32_t *)packed + packed_heading(g) + 2;
  job->words = packed + words_start(g);
  job->offsets = (const uint32_t *)job->words + words;
  const Planes *p = &job->planes;
  size_t last = (plane_count(g, p) - 1) * p->size + (p->extra_rows + 1) * p->pitch - g->out_width * p->samples;
  require(call, all_up_to(job->ends, g->out_channels, words) && all_up_to(job->offsets, words * WORD_TERMS, last),
          "the weights were packed for something else");
  return words;
}

// A small batch is cut by rows, and then by filters.
static size_t plan_tasks(Sparse *job, size_t words) {
  ByteLayer *layer = &job->layer;
  const Geometry *g = &layer->g;
  size_t height = (size_t)g->out_height, groups = divide_up(layer->batch, job->planes.samples);
  size_t vectors = groups * divide_up(height * job->planes.pitch, PLACES) * (words + 2 * g->out_channels + g->channels);
  size_t workers = MIN(worker_count(), 1 + vectors / LEAST_SHARED_VECTORS);
  layer->band_rows = MIN(job->planes.band_rows, divide_up(height, divide_up(workers, groups)));
  layer->bands = divide_up(height, layer->band_rows);
  job->parts = MIN(divide_up(workers, groups * layer->bands), divide_up((size_t)g->out_channels, 2 * RUN));
  return groups * layer->bands * job->parts;
}

static void make_room(Call *call, Sparse *job) {
  const Geometry *g = &job->layer.g;
  Array *input = &job->layer.input;
  size_t used = job->layer.batch * in_size(g), pixel = MAX((size_t)g->channels, RUN);
  if (g->channels < RUN && input->length < used + RUN) input->data = memcpy(scratch(call, used + RUN), input->data, used);
  job->zeros = memset(scratch(call, pixel), 0, pixel);
  // The last vector of a band may reach into the next plane, or beyond the last.
  job->planes_bytes = plane_count(g, &job->planes) * job->planes.size + PLACES;
  job->tile_bytes = (4 * (size_t)g->out_channels + RUN) * sizeof(Bytes);
  job->place_count = job->planes.size + PLACES + ADDRESSES;
  size_t address_bytes = (job->place_count + job->planes.pitch + ADDRESSES) * sizeof(uintptr_t);
  job->worker_bytes = round_up(job->planes_bytes + job->tile_bytes + address_bytes + 4 * (size_t)g->out_channels, 64);
  job->room = scratch(call, worker_count() * job->worker_bytes);
}

KERNEL(sparseBytes) {
  Sparse job = {.layer = arg_byte_layer(call)};
  size_t words = find_words(call, &job);
  if (job.layer.batch == 0) return;
  size_t tasks = plan_tasks(&job, words);
  make_room(call, &job);
  run_layer(&job.layer, tasks, sparse_task, &job);
}
