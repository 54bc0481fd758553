// Pruned 8-bit dense layers on few samples, with filters across the lanes. In one step, each filter picks the inputs
// of its next two weights out of a short window that they all share. ../integer-bytes.ts has the reference kernels.
#include "integer-dot.h"

// A pick is 16 bits: the weight in the high byte, and the input's place in the window in the low one.
#if defined(__AVX512F__)
typedef uint16_t Input;
enum { WINDOW = 64, WINDOW_STEP = 16 };
#else
typedef uint8_t Input;
enum { WINDOW = 16, WINDOW_STEP = 1 };
#endif

typedef int16_t Picks __attribute__((vector_size(sizeof(Ints))));

INLINE Ints pick_inputs(const Input *window, Picks picks) {
#if defined(__AVX512F__)
  return (Ints)_mm512_permutex2var_epi16((__m512i)load_ints(window), (__m512i)picks,
                                         (__m512i)load_ints(window + WINDOW / 2));
#elif defined(__AVX2__)
  __m256i inputs = _mm256_broadcastsi128_si256(_mm_loadu_si128((const void *)window));
  return (Ints)_mm256_shuffle_epi8(inputs, (__m256i)(picks | INT16_MIN));
#elif defined(__aarch64__)
  return (Ints)vqtbl1q_u8(vld1q_u8(window), (uint8x16_t)(picks | INT16_MIN));
#else
  UNROLL for (size_t at = 0; at < 2 * LANES; at++) picks[at] = window[picks[at] & (WINDOW - 1)];
  return (Ints)picks;
#endif
}

// After the heading come where each block of LANES filters ends, a vector of picks for each step, and the start of
// each step's window.
static size_t block_count(const Geometry *g) { return divide_up((size_t)g->out_channels, LANES); }
static size_t picks_start(const Geometry *g) { return packed_heading(g) + round_up(block_count(g), LANES); }

static void require_dense_layer(Call *call, const Geometry *g) {
  require(call, in_size(g) == fan_in(g) && in_size(g) == (size_t)g->channels && padded_height(g) * padded_width(g) == 1,
          "not a dense layer");
}

INLINE size_t next_kept(const int32_t *row, size_t from, size_t terms) {
  while (from < terms && row[from] == 0) from++;
  return from;
}

// Counts a block's steps on from `step`. Without `picks`, it only counts.
static size_t pack_block(const Packing *job, size_t block, size_t step, int32_t *picks, int32_t *windows) {
  size_t terms = (size_t)job->g.channels, filters = MIN(LANES, job->g.out_channels - block * LANES), next[LANES];
  const int32_t *rows = job->weights + block * LANES * terms;
  for (size_t lane = 0; lane < filters; lane++) next[lane] = next_kept(rows + lane * terms, 0, terms);
  for (;; step++) {
    size_t start = terms;
    for (size_t lane = 0; lane < filters; lane++) start = MIN(start, next[lane]);
    if (start == terms) return step;
    start -= start % WINDOW_STEP;
    uint16_t chosen[2 * LANES] = {0};
    for (size_t at = 0; at < 2 * filters; at++) {
      size_t lane = at / 2, term = next[lane];
      if (term >= MIN(terms, start + WINDOW)) continue;
      chosen[at] = (uint16_t)((uint32_t)rows[lane * terms + term] << 8 | (term - start));
      next[lane] = next_kept(rows + lane * terms, term + 1, terms);
    }
    if (!picks) continue;
    memcpy(picks + step * LANES, chosen, sizeof chosen);
    windows[step] = (int32_t)start;
  }
}

KERNEL(packPicking) {
  Packing job = arg_packing(call, 128);
  const Geometry *g = &job.g;
  require_dense_layer(call, g);
  size_t steps = 0;
  for (size_t block = 0; block < block_count(g); block++) steps = pack_block(&job, block, steps, NULL, NULL);
  if (!fills(call, &job, picks_start(g) + (LANES + 1) * steps)) return;
  int32_t *picks = job.packed + picks_start(g);
  for (size_t block = 0, step = 0; block < block_count(g); block++) {
    step = pack_block(&job, block, step, picks, picks + steps * LANES);
    job.packed[packed_heading(g) + block] = (int32_t)step;
  }
}

typedef struct {
  ByteLayer layer;
  const uint32_t *ends, *windows;
  const int32_t *picks;
  // Each worker has room for one sample and a window beyond it.
  Input *inputs;
  size_t pitch;
} Picking;

INLINE void raise_inputs(Input *restrict to, const uint8_t *restrict from, size_t count, uint8_t flip) {
  size_t at = 0;
  for (; at + RUN <= count; at += RUN)
    for (size_t lane = 0; lane < RUN; lane++) to[at + lane] = from[at + lane] ^ flip;
  for (; at < count; at++) to[at] = from[at] ^ flip;
}

static void picking_task(const void *context, size_t sample, size_t worker) {
  const Picking job = *(const Picking *)context;
  const ByteLayer *layer = &job.layer;
  size_t terms = (size_t)layer->g.channels, filters = (size_t)layer->g.out_channels;
  Input *inputs = job.inputs + worker * job.pitch;
  raise_inputs(inputs, (const uint8_t *)layer->input.data + sample * terms, terms, layer->input.element == I8 ? 128 : 0);
  for (size_t filter = 0, step = 0; filter < filters; filter += LANES) {
    Words total = (Words)load_ints(starting_sums(layer) + filter);
    for (size_t end = job.ends[filter / LANES]; step < end; step++) {
      Picks picks = (Picks)load_ints(job.picks + step * LANES);
      total += (Words)dot_pairs(pick_inputs(inputs + job.windows[step], picks), (Ints)(picks >> 8));
    }
    Ints sums = (Ints)total;
    finish_sums(layer, filter, true, &sums, 1);
    store_codes(layer->output, sample * filters + filter, sums, filters - filter);
  }
}

KERNEL(pickingBytes) {
  Picking job = {.layer = arg_byte_layer(call)};
  const Geometry *g = &job.layer.g;
  require_dense_layer(call, g);
  require(call, job.layer.packed.length >= picks_start(g), "the weights were packed for something else");
  size_t steps = (job.layer.packed.length - picks_start(g)) / (LANES + 1);
  job.ends = (const uint32_t *)job.layer.packed.data + packed_heading(g);
  job.picks = (const int32_t *)job.layer.packed.data + picks_start(g);
  job.windows = (const uint32_t *)job.picks + steps * LANES;
  require(call, all_up_to(job.ends, block_count(g), steps) && all_up_to(job.windows, steps, (size_t)g->channels),
          "the weights were packed for something else");
  job.pitch = round_up((size_t)g->channels + WINDOW, 64);
  job.inputs = scratch(call, worker_count() * job.pitch * sizeof(Input));
  run_layer(&job.layer, job.layer.batch, picking_task, &job);
}
