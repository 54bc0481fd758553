// 8-bit layers with filters across the lanes: a word of inputs is broadcast against vectors of weights.
// ../integer-bytes.ts has the reference kernels.
#include "integer-rows.h"

// A tile is some pixels by a block of up to BLOCK vectors of filters, all in registers.
enum { BLOCK = REGISTERS / 8, MOST_PIXELS = 8, BAND_BYTES = 20 << 10, LEAST_TASK_PIXELS = 16 };
// A layer with fewer dot products is over before a second thread has started on it.
enum { LEAST_SHARED_DOTS = 4000 };

INLINE size_t tile_pixels(size_t vectors) { return vectors <= BLOCK / 2 ? MOST_PIXELS : MOST_PIXELS / 2; }

// A window is made of runs that lie side by side in memory: whole kernel rows if possible, else single pixels.
typedef struct {
  size_t taps, terms, words, count;
} Runs;

static Runs runs_of(const Geometry *g) {
  size_t taps = g->groups == 1 && g->dilation_x == 1 ? (size_t)g->kernel_width : 1;
  size_t terms = taps * group_inputs(g);
  return (Runs){taps, terms, divide_up(terms, WORD_TERMS), (size_t)g->kernel_height * g->kernel_width / taps};
}

static size_t window_words(const Geometry *g) { return runs_of(g).count * runs_of(g).words; }
static size_t group_vectors(const Geometry *g) { return divide_up(group_outputs(g), LANES); }

static size_t packed_length(const Geometry *g) {
  return packed_heading(g) + g->groups * group_vectors(g) * window_words(g) * LANES;
}

INLINE int32_t whole_word(const int32_t *weights) {
#if defined(__AVX512VNNI__)
  return _mm_cvtsi128_si32(_mm_cvtepi32_epi8(_mm_loadu_si128((const void *)weights)));
#else
  int32_t word;
  UNROLL for (size_t term = 0; term < WORD_TERMS; term++) put_weight(&word, term, weights[term]);
  return word;
#endif
}

// The order is [group][block][word of the window][filter of the block].
static void pack_filter(const Packing *job, size_t filter) {
  const Geometry *g = &job->g;
  Runs runs = runs_of(g);
  size_t member = filter % group_outputs(g), first = member / (BLOCK * LANES) * BLOCK;
  size_t width = MIN(BLOCK, group_vectors(g) - first) * LANES;
  size_t block = (filter / group_outputs(g) * group_vectors(g) + first) * window_words(g) * LANES;
  int32_t *words = job->packed + packed_heading(g) + block + member % (BLOCK * LANES);
  const int32_t *weight = job->weights + filter * fan_in(g);
  for (size_t run = 0; run < runs.count; run++) {
    size_t left = runs.terms;
    for (; left >= WORD_TERMS; left -= WORD_TERMS, weight += WORD_TERMS, words += width) *words = whole_word(weight);
    for (size_t term = 0; term < left; term++) put_weight(words, term, *weight++);
    if (left > 0) words += width;
  }
}

KERNEL(packDense) {
  Packing job = arg_packing(call, SIGNED_ZERO);
  if (!fills(call, &job, packed_length(&job.g))) return;
  for (size_t filter = 0; filter < (size_t)job.g.out_channels; filter++) pack_filter(&job, filter);
}

typedef struct {
  ByteLayer layer;
  // Where each word of a window lies, from its corner.
  const uint32_t *offsets;
  size_t words;
  // A task takes a band of some samples and one of `parts` of the blocks.
  size_t samples, parts;
  // Each worker has room for the padded bands and for the corner of each pixel's window.
  size_t band_terms, worker_bytes;
  uint8_t *room;
} Dense;

// Some filters of one group, on the pixels of one task.
typedef struct {
  const int32_t *weights;
  const Term *inputs;
  const uint32_t *corners;
  size_t pixels, first_pixel, filter, filters;
} Block;

INLINE void run_tile(const Dense *job, const Block *block, size_t first, size_t pixels, size_t vectors) {
  const Term *windows[MOST_PIXELS];
  Ints sums[BLOCK][MOST_PIXELS];
  UNROLL for (size_t p = 0; p < pixels; p++) {
    windows[p] = block->inputs + block->corners[MIN(first + p, block->pixels - 1)];
    UNROLL for (size_t v = 0; v < vectors; v++)
      sums[v][p] = load_ints(starting_sums(&job->layer) + block->filter + v * LANES);
  }
  const int32_t *next = block->weights;
  for (const uint32_t *offset = job->offsets, *end = offset + job->words; offset < end; offset++) {
    Ints weights[BLOCK];
    UNROLL for (size_t v = 0; v < vectors; v++, next += LANES) weights[v] = load_ints(next);
    UNROLL for (size_t p = 0; p < pixels; p++) {
      Ints inputs = splat_word(windows[p] + *offset);
      UNROLL for (size_t v = 0; v < vectors; v++) sums[v][p] = dot(sums[v][p], inputs, weights[v]);
    }
  }
  Array output = job->layer.output;
  size_t channels = (size_t)job->layer.g.out_channels, left = block->pixels - first, filters = block->filters;
  size_t at = (block->first_pixel + first) * channels + block->filter;
  UNROLL for (size_t v = 0; v < vectors; v++) {
    finish_sums(&job->layer, block->filter + v * LANES, true, sums[v], pixels);
    UNROLL for (size_t p = 0; p < pixels; p++)
      if (p < left) store_codes(output, at + p * channels + v * LANES, sums[v][p], filters - v * LANES);
  }
}

INLINE void run_tiles(const Dense *job, const Block *block, size_t vectors) {
  size_t first = 0, pixels = tile_pixels(vectors);
  for (; first + pixels / 2 <= block->pixels; first += pixels) run_tile(job, block, first, pixels, vectors);
  for (; first < block->pixels; first++) run_tile(job, block, first, 1, vectors);
}

// Each width gets its own copy of the loops, with constant bounds.
static void run_block(const Dense *job, const Block *block) {
  size_t vectors = divide_up(block->filters, LANES);
  if (vectors == 1) run_tiles(job, block, 1);
  else if (BLOCK > 2 && vectors == 2) run_tiles(job, block, BLOCK / 2);
  else if (BLOCK > 2 && vectors == 3) run_tiles(job, block, BLOCK - 1);
  else run_tiles(job, block, BLOCK);
}

static void run_blocks(const Dense *job, Block block, size_t part) {
  const Geometry *g = &job->layer.g;
  const int32_t *weights = (const int32_t *)job->layer.packed.data + packed_heading(g);
  const Term *inputs = block.inputs;
  size_t per_group = divide_up(group_vectors(g), BLOCK), blocks = per_group * g->groups;
  for (size_t index = part * blocks / job->parts; index < (part + 1) * blocks / job->parts; index++) {
    size_t group = index / per_group, vector = index % per_group * BLOCK;
    block.weights = weights + (group * group_vectors(g) + vector) * job->words * LANES;
    block.inputs = inputs + group * group_inputs(g);
    block.filter = group * group_outputs(g) + vector * LANES;
    block.filters = MIN(group_outputs(g) - vector * LANES, BLOCK * LANES);
    run_block(job, &block);
  }
}

static void dense_task(const void *context, size_t index, size_t worker) {
  const Dense *job = context;
  const ByteLayer layer = job->layer;
  const Geometry *g = &layer.g;
  size_t top = index / job->parts % layer.bands * layer.band_rows, rows = MIN(layer.band_rows, g->out_height - top);
  size_t first = index / job->parts / layer.bands * job->samples, samples = MIN(job->samples, layer.batch - first);
  uint32_t *corners = (uint32_t *)(job->room + worker * job->worker_bytes);
  Term *inputs = (Term *)(corners + round_up(job->samples * layer.band_rows * g->out_width, 16));
  size_t pixels = 0;
  for (size_t sample = 0; sample < samples; sample++) {
    size_t start = sample * job->band_terms;
    for (size_t y = 0; y < rows_covered(g, rows); y++)
      pad_row(&layer, first + sample, top * g->stride_y + y, inputs + start + y * layer.row_terms);
    for (size_t y = 0; y < rows; y++)
      for (size_t x = 0; x < (size_t)g->out_width; x++)
        corners[pixels++] = (uint32_t)(start + y * g->stride_y * layer.row_terms + x * g->stride_x * g->channels);
  }
  size_t first_pixel = first * out_pixels(g) + top * g->out_width;
  run_blocks(job, (Block){.inputs = inputs, .corners = corners, .pixels = pixels, .first_pixel = first_pixel},
             index % job->parts);
}

static const uint32_t *word_offsets(Call *call, const ByteLayer *layer) {
  const Geometry *g = &layer->g;
  Runs runs = runs_of(g);
  uint32_t *offsets = scratch(call, window_words(g) * sizeof *offsets);
  for (size_t run = 0; run < runs.count; run++) {
    size_t y = run * runs.taps / g->kernel_width * g->dilation_y, x = run * runs.taps % g->kernel_width * g->dilation_x;
    for (size_t word = 0; word < runs.words; word++)
      offsets[run * runs.words + word] = (uint32_t)(y * layer->row_terms + x * g->channels + word * WORD_TERMS);
  }
  return offsets;
}

// Small images go several to a task, to fill the tiles. A small batch is cut by rows, and then by filters.
static size_t plan_tasks(Dense *job) {
  ByteLayer *layer = &job->layer;
  const Geometry *g = &layer->g;
  size_t dots = layer->batch * out_pixels(g) * (packed_length(g) / LANES);
  size_t workers = MIN(worker_count(), 1 + dots / LEAST_SHARED_DOTS);
  job->samples = divide_up(LEAST_TASK_PIXELS, out_pixels(g));
  size_t groups = divide_up(layer->batch, job->samples);
  if (job->samples > 1) choose_bands(layer, SIZE_MAX, 1);
  else choose_bands(layer, BAND_BYTES, divide_up(workers, groups));
  job->parts = divide_up(workers, groups * layer->bands);
  return groups * layer->bands * job->parts;
}

KERNEL(denseBytes) {
  Dense job = {.layer = arg_raised_layer(call)};
  ByteLayer *layer = &job.layer;
  const Geometry *g = &layer->g;
  require(call, layer->packed.length == packed_length(g), "the weights were packed for something else");
  if (layer->batch == 0) return;
  layer->row_terms = padded_width(g) * g->channels;
  job.words = window_words(g);
  job.offsets = word_offsets(call, layer);
  size_t tasks = plan_tasks(&job);
  job.band_terms = rows_covered(g, layer->band_rows) * layer->row_terms;
  size_t corner_bytes = round_up(job.samples * layer->band_rows * g->out_width, 16) * sizeof(uint32_t);
  job.worker_bytes = round_up(corner_bytes + (job.samples * job.band_terms + SPARE_TERMS) * sizeof(Term), 64);
  job.room = scratch(call, worker_count() * job.worker_bytes);
  run_layer(layer, tasks, dense_task, &job);
}
