// Sums of products that an 8-bit multiplier's table gives. Pixels lie across the lanes, so that all lanes read the
// row of one weight. ../integer-multiplier.ts has the reference and describes the table.
#include "geometry.h"
#include "integer.h"
#include "transpose.h"

// A tile is VECTORS vectors of PIXELS pixels. The windows of RUN terms of a tile stay in the first cache.
enum { PIXELS = sizeof(Bytes), VECTORS = 4, TILE = VECTORS * PIXELS, RUN = 64, ROW = 256, MOST_PLANES = 4 };

// A vector of windows has pixel `quarter * LANES + lane` in byte `quarter` of word `lane`.
typedef Words Totals[VECTORS][4];

typedef struct Job Job;

// Adds the terms from `start` to `end` of `count` filters, from `filter` on, to their totals.
typedef void AddRun(const Job *job, size_t filter, size_t count, size_t start, size_t end, const Words *windows,
                    size_t vectors, Totals *totals);

struct Job {
  Geometry g;
  struct {
    int32_t first_weight, rows, planes, shift;
  } table;
  size_t pixels, shares;
  const uint8_t *input, *planes, *live_planes;
  const int32_t *weights, *excesses;
  int32_t *sums;
  AddRun *add_run;
  // What each filter's sums start from, and where each term of the first group lies in a window of all channels.
  uint32_t *starts, *places;
  // In vectors. Each worker has the windows of PIXELS pixels, and those of a tile as [term][vector].
  size_t window_room, worker_room;
  Words *room;
};

static size_t window_bytes(const Geometry *g) { return (size_t)g->kernel_height * g->kernel_width * g->channels; }

INLINE size_t row_of(const Job *job, size_t filter, size_t term) {
  return (size_t)(job->weights[filter * fan_in(&job->g) + term] - job->table.first_weight);
}

INLINE const Words *group_windows(const Job *job, size_t filter, const Words *windows) {
  return windows + (uint32_t)filter / (uint32_t)group_outputs(&job->g) * group_inputs(&job->g) * VECTORS;
}

// Writes up to a vector beyond the end. Without `from`, it writes zeros.
INLINE void copy_bytes(uint8_t *to, const uint8_t *from, size_t count) {
  for (size_t at = 0; at < count; at += sizeof(Bytes))
    store_ints(to + at, from ? (Ints)load_bytes(from + at, count - at) : (Ints){0});
}

static void copy_pixel(const Job *job, size_t sample, ptrdiff_t top, ptrdiff_t left, uint8_t *to) {
  const Geometry g = job->g;
  size_t channels = (size_t)g.channels;
  bool whole_rows = g.dilation_x == 1 && left >= 0 && left + g.kernel_width <= g.width;
  size_t columns = whole_rows ? 1 : (size_t)g.kernel_width, count = whole_rows ? g.kernel_width * channels : channels;
  const uint8_t *image = job->input + sample * in_size(&g);
  for (ptrdiff_t row = 0, y = top; row < g.kernel_height; row++, y += g.dilation_y) {
    for (ptrdiff_t column = 0, x = left; column < (ptrdiff_t)columns; column++, x += g.dilation_x, to += count) {
      bool inside = y >= 0 && y < g.height && x >= 0 && x < g.width;
      copy_bytes(to, inside ? image + (y * g.width + x) * channels : NULL, count);
    }
  }
}

static void copy_pixels(const Job *job, size_t first, size_t count, Words *to) {
  const Geometry *g = &job->g;
  size_t sample = first / out_pixels(g);
  ptrdiff_t y = (ptrdiff_t)(first % out_pixels(g) / g->out_width), x = (ptrdiff_t)(first % g->out_width);
  for (size_t pixel = 0; pixel < count; pixel++, to += job->window_room) {
    copy_pixel(job, sample, y * g->stride_y - g->pad_top, x * g->stride_x - g->pad_left, (uint8_t *)to);
    if (++x == g->out_width) x = 0, y++;
    if (y == g->out_height) y = 0, sample++;
  }
}

// Turns one vector of each of PIXELS windows into a vector for each of those terms.
static void transpose_bytes(const Words *from, size_t pitch, Words *to) {
  Ints quarters[4][LANES];
  for (size_t quarter = 0; quarter < 4; quarter++) {
    Ints square[LANES];
    UNROLL for (size_t lane = 0; lane < LANES; lane++) square[lane] = (Ints)from[(quarter * LANES + lane) * pitch];
    transpose(square);
    UNROLL for (size_t word = 0; word < LANES; word++) quarters[quarter][word] = square[word];
  }
  for (size_t word = 0; word < LANES; word++) {
    UNROLL for (size_t odd = 0; odd < 2; odd++) {
      Words pairs[4];
      UNROLL for (size_t at = 0; at < 4; at++) pairs[at] = (Words)quarters[at][word] >> 8 * odd & 0x00ff00ff;
      Words low = pairs[0] | pairs[1] << 8, high = pairs[2] | pairs[3] << 8;
      to[(4 * word + odd) * VECTORS] = (low & 0xffff) | high << 16;
      to[(4 * word + 2 + odd) * VECTORS] = low >> 16 | (high & 0xffff0000);
    }
  }
}

INLINE Words look_up(const int32_t *row, Words indices) {
#if defined(__AVX512F__)
  return (Words)_mm512_i32gather_epi32((__m512i)indices, row, 4);
#elif defined(__AVX2__)
  return (Words)_mm256_i32gather_epi32(row, (__m256i)indices, 4);
#else
  return (Words)(Ints){row[indices[0]], row[indices[1]], row[indices[2]], row[indices[3]]};
#endif
}

static void add_gathered(const Job *job, size_t first, size_t count, size_t start, size_t end,
                         const Words *windows, size_t vectors, Totals *totals) {
  for (size_t filter = first; filter < first + count; filter++) {
    const Words *own = group_windows(job, filter, windows);
    for (size_t vector = 0; vector < vectors; vector++) {
      Words sums[4] = {0};
      for (size_t term = start; term < end; term++) {
        size_t row = row_of(job, filter, term);
        if (!job->live_planes[row]) continue;
        Words inputs = own[job->places[term] + vector];
        UNROLL for (size_t at = 0; at < 4; at++) sums[at] += look_up(job->excesses + row * ROW, inputs >> 8 * at & 0xff);
      }
      UNROLL for (size_t at = 0; at < 4; at++) totals[filter - first][vector][at] += sums[at];
    }
  }
}

#if defined(__AVX512F__)
// Not every processor of this build has the byte permutes.
#define VBMI __attribute__((target("avx512vbmi")))

typedef uint16_t Shorts __attribute__((vector_size(sizeof(Bytes))));

VBMI INLINE Shorts permute_row(const __m512i row[4], __m512i inputs) {
  __m512i low = _mm512_permutex2var_epi8(row[0], inputs, row[1]);
  __m512i high = _mm512_permutex2var_epi8(row[2], inputs, row[3]);
  return (Shorts)_mm512_mask_blend_epi8(_mm512_movepi8_mask(inputs), low, high);
}

// A run's bytes add up within 16 bits. The even ones are what is left of `both` without the odd ones.
VBMI INLINE void add_plane(const Job *job, size_t filter, size_t plane, size_t start, size_t end,
                           const Words *windows, size_t vectors, Totals totals) {
  const uint8_t *rows = job->planes + plane * job->table.rows * ROW;
  Shorts both[VECTORS] = {0}, odd[VECTORS] = {0};
  for (size_t term = start; term < end; term++) {
    size_t index = row_of(job, filter, term);
    if (!(job->live_planes[index] >> plane & 1)) continue;
    __m512i row[4];
    UNROLL for (size_t at = 0; at < 4; at++) row[at] = _mm512_loadu_si512(rows + index * ROW + at * sizeof *row);
    UNROLL for (size_t vector = 0; vector < vectors; vector++) {
      Shorts pairs = permute_row(row, (__m512i)windows[job->places[term] + vector]);
      both[vector] += pairs;
      odd[vector] += pairs >> 8;
    }
  }
  UNROLL for (size_t vector = 0; vector < vectors; vector++) {
    Words halves[2] = {(Words)(both[vector] - (odd[vector] << 8)), (Words)odd[vector]};
    UNROLL for (size_t at = 0; at < 2; at++) {
      totals[vector][at] += (halves[at] & 0xffff) << 8 * plane;
      totals[vector][2 + at] += halves[at] >> 16 << 8 * plane;
    }
  }
}

VBMI static void add_permuted(const Job *shared, size_t first, size_t count, size_t start, size_t end,
                              const Words *windows, size_t vectors, Totals *totals) {
  const Job job = *shared;
  for (size_t plane = 0; plane < (size_t)job.table.planes; plane++) {
    for (size_t filter = first; filter < first + count; filter++) {
      const Words *own = group_windows(&job, filter, windows);
      if (vectors == 1) add_plane(&job, filter, plane, start, end, own, 1, totals[filter - first]);
      else if (vectors == 2) add_plane(&job, filter, plane, start, end, own, 2, totals[filter - first]);
      else add_plane(&job, filter, plane, start, end, own, VECTORS, totals[filter - first]);
    }
  }
}
#endif

static AddRun *fastest_run(void) {
#if defined(__AVX512F__)
  if (__builtin_cpu_supports("avx512vbmi")) return add_permuted;
#endif
  return add_gathered;
}

// Writes the sums of up to LANES filters.
static void store_totals(const Job *job, size_t filter, size_t count, size_t first, size_t pixels,
                         Totals totals[LANES]) {
  size_t pitch = (size_t)job->g.out_channels;
  int32_t shift = job->table.shift;
  Words starts = (Words)load_codes((Array){job->starts, 0, I32}, filter, count) + (1u << shift >> 1);
  Array sums = {job->sums + first * pitch + filter, 0, I32};
  for (size_t pixel = 0; pixel < pixels; pixel += LANES) {
    Ints square[LANES];
    UNROLL for (size_t at = 0; at < LANES; at++) square[at] = (Ints)totals[at][pixel / PIXELS][pixel / LANES % 4];
    transpose(square);
    UNROLL for (size_t at = 0; at < LANES; at++)
      if (pixel + at < pixels) store_codes(sums, (pixel + at) * pitch, (Ints)((Words)square[at] + starts) >> shift, count);
  }
}

static void tile_task(const void *context, size_t index, size_t worker) {
  const Job *job = context;
  size_t first = index / job->shares * TILE, pixels = MIN(TILE, job->pixels - first);
  size_t vectors = divide_up(pixels, PIXELS), terms = fan_in(&job->g), filters = (size_t)job->g.out_channels;
  Words *copies = job->room + worker * job->worker_room, *windows = copies + PIXELS * job->window_room + 1;
  for (size_t vector = 0; vector < vectors; vector++) {
    copy_pixels(job, first + vector * PIXELS, MIN(PIXELS, pixels - vector * PIXELS), copies);
    for (size_t at = 0; at < job->window_room; at++)
      transpose_bytes(copies + at, job->window_room, windows + at * sizeof(Words) * VECTORS + vector);
  }
  for (size_t filter = index % job->shares * LANES; filter < filters; filter += job->shares * LANES) {
    size_t count = MIN(LANES, filters - filter);
    Totals totals[LANES];
    memset(totals, 0, sizeof totals);
    for (size_t start = 0; start < terms; start += RUN)
      job->add_run(job, filter, count, start, MIN(start + RUN, terms), windows, vectors, totals);
    store_totals(job, filter, count, first, pixels, totals);
  }
}

// Checks the weights too.
static void find_starts(Call *call, Job *job, const int32_t *leasts) {
  size_t filters = (size_t)job->g.out_channels, terms = fan_in(&job->g);
  job->starts = scratch(call, filters * sizeof *job->starts);
  for (size_t filter = 0; filter < filters; filter++) {
    uint32_t start = 0;
    for (size_t term = 0; term < terms; term++) {
      uint32_t row = (uint32_t)job->weights[filter * terms + term] - (uint32_t)job->table.first_weight;
      if (row >= (uint32_t)job->table.rows) require(call, false, "a weight has no row in the table");
      start += (uint32_t)leasts[row];
    }
    job->starts[filter] = start;
  }
}

static void find_places(Call *call, Job *job) {
  const Geometry *g = &job->g;
  uint32_t *place = job->places = scratch(call, fan_in(g) * sizeof *place);
  for (size_t tap = 0; tap < (size_t)g->kernel_height * g->kernel_width; tap++)
    for (size_t at = 0; at < group_inputs(g); at++) *place++ = (uint32_t)((tap * g->channels + at) * VECTORS);
}

KERNEL(multiplierProduct) {
  Job job = {.g = arg_geometry(call), .add_run = fastest_run()};
  const Geometry *g = &job.g;
  size_t batch = arg_size(call);
  job.pixels = batch * out_pixels(g);
  Array input = arg_codes(call, batch * in_size(g));
  require(call, is_byte(input.element), "not an array of bytes");
  job.input = input.data;
  job.weights = arg_array(call, I32, fan_in(g) * g->out_channels);
  job.sums = arg_array(call, I32, batch * out_size(g));
  arg_words(call, &job.table, sizeof job.table);
  require(call, job.table.rows > 0 && (uint32_t)job.table.planes <= MOST_PLANES && (uint32_t)job.table.shift < 31,
          "not the heading of a table");
  size_t rows = (size_t)job.table.rows;
  const int32_t *leasts = arg_array(call, I32, rows);
  job.excesses = arg_array(call, I32, rows * ROW);
  job.planes = arg_array(call, U8, job.table.planes * rows * ROW);
  job.live_planes = arg_array(call, U8, rows);
  find_starts(call, &job, leasts);
  find_places(call, &job);
  if (batch == 0) return;

  size_t tiles = divide_up(job.pixels, TILE);
  job.shares = MIN(divide_up(worker_count(), tiles), divide_up((size_t)g->out_channels, LANES));
  job.window_room = divide_up(window_bytes(g), sizeof(Words));
  job.worker_room = job.window_room * (PIXELS + sizeof(Words) * VECTORS) + 1;
  job.room = scratch(call, worker_count() * job.worker_room * sizeof(Words));
  parallel(tiles * job.shares, tile_task, &job);
}
