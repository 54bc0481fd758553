// Sums of products that are looked up by index, with pixels across the lanes. ../integer-table.ts has the twin.
#include "integer-window.h"

enum { PIXELS = sizeof(Bytes), ROW_ENTRIES = 16, MOST_PLANES = 4, MOST_ENTRIES = 256 };

typedef uint16_t Shorts __attribute__((vector_size(sizeof(Bytes))));

// The products of every weight entry with up to 16 activation entries, less the least of all, one byte at a time.
typedef struct {
  uint8_t rows[MOST_PLANES][MOST_ENTRIES][ROW_ENTRIES];
  size_t count;
  int64_t least;
} Planes;

typedef struct {
  Geometry g;
  size_t pixels, weight_entries, input_entries;
  int32_t zero;
  Array input, sums;
  const uint8_t *weights;
  const int32_t *table;
  // NULL where byte shuffles cannot be used.
  const Planes *planes;
  // For each worker, the windows of PIXELS pixels, as [term][pixel].
  Bytes *windows;
} Table;

#if defined(__AVX2__) || defined(__aarch64__)
enum { HAS_SHUFFLE = true };
#else
enum { HAS_SHUFFLE = false };
#endif

INLINE Bytes shuffle_row(const uint8_t *row, Bytes indices) {
#if defined(__AVX512F__)
  return (Bytes)_mm512_shuffle_epi8(_mm512_broadcast_i32x4(_mm_loadu_si128((const void *)row)), (__m512i)indices);
#elif defined(__AVX2__)
  return (Bytes)_mm256_shuffle_epi8(_mm256_broadcastsi128_si256(_mm_loadu_si128((const void *)row)), (__m256i)indices);
#elif defined(__aarch64__)
  return (Bytes)vqtbl1q_u8(vld1q_u8(row), (uint8x16_t)indices);
#else
  for (size_t lane = 0; lane < PIXELS; lane++) indices[lane] = row[indices[lane]];
  return indices;
#endif
}

// Pixel p's total is in lane p / 4 of totals[p % 4].
static void sum_plane(const uint8_t (*rows)[ROW_ENTRIES], const uint8_t *weights, const Bytes *windows, size_t terms,
                      Words totals[4]) {
  // This many bytes add up within 16 bits.
  enum { RUN = 256 };
  memset(totals, 0, 4 * sizeof(Words));
  for (size_t start = 0; start < terms; start += RUN) {
    Shorts both = {0}, odd = {0};
    for (size_t term = start; term < MIN(start + RUN, terms); term++) {
      Shorts pairs = (Shorts)shuffle_row(rows[weights[term]], windows[term]);
      both += pairs;
      odd += pairs >> 8;
    }
    Shorts even = both - (odd << 8);
    totals[0] += (Words)even & 0xffff;
    totals[1] += (Words)odd & 0xffff;
    totals[2] += (Words)even >> 16;
    totals[3] += (Words)odd >> 16;
  }
}

static void shuffled_sums(const Planes *planes, const uint8_t *weights, const Bytes *windows, size_t terms,
                          int64_t sums[PIXELS]) {
  for (size_t pixel = 0; pixel < PIXELS; pixel++) sums[pixel] = planes->least * (int64_t)terms;
  for (size_t plane = 0; plane < planes->count; plane++) {
    Words totals[4];
    sum_plane(planes->rows[plane], weights, windows, terms, totals);
    for (size_t lane = 0; lane < LANES; lane++)
      UNROLL for (size_t byte = 0; byte < 4; byte++) sums[4 * lane + byte] += (int64_t)totals[byte][lane] << 8 * plane;
  }
}

static void indexed_sums(const Table *job, const uint8_t *weights, const Bytes *windows, size_t pixels,
                         int64_t sums[PIXELS]) {
  memset(sums, 0, PIXELS * sizeof *sums);
  for (size_t term = 0; term < fan_in(&job->g); term++) {
    const int32_t *row = job->table + MIN(weights[term], job->weight_entries - 1) * job->input_entries;
    for (size_t pixel = 0; pixel < pixels; pixel++) sums[pixel] += row[windows[term][pixel]];
  }
}

static void table_task(const void *context, size_t index, size_t worker) {
  const Table job = *(const Table *)context;
  const Geometry *g = &job.g;
  size_t terms = fan_in(g), outputs = group_outputs(g);
  size_t first = index * PIXELS, pixels = MIN(PIXELS, job.pixels - first);
  Bytes *windows = job.windows + worker * terms, last = (uint8_t)(job.input_entries - 1) + (Bytes){0};
  Array input = {job.input.data, 0, U8};
  for (size_t group = 0; group < (size_t)g->groups; group++) {
    for (size_t pixel = 0; pixel < pixels; pixel++)
      copy_window(g, input, first + pixel, group, job.zero, (Array){windows, 0, U8}, pixel, PIXELS);
    for (size_t term = 0; term < terms; term++) windows[term] ^= (windows[term] ^ last) & (Bytes)(windows[term] > last);
    for (size_t filter = group * outputs; filter < (group + 1) * outputs; filter++) {
      int64_t sums[PIXELS];
      if (job.planes) shuffled_sums(job.planes, job.weights + filter * terms, windows, terms, sums);
      else indexed_sums(&job, job.weights + filter * terms, windows, pixels, sums);
      for (size_t pixel = 0; pixel < pixels; pixel++)
        set_sum(job.sums, (first + pixel) * g->out_channels + filter, sums[pixel]);
    }
  }
}

static const Planes *split_table(Call *call, const Table *job) {
  Planes *planes = scratch(call, sizeof *planes);
  int64_t least = INT32_MAX, most = INT32_MIN;
  for (size_t at = 0; at < job->weight_entries * job->input_entries; at++) {
    least = MIN(least, job->table[at]);
    most = MAX(most, job->table[at]);
  }
  planes->least = least;
  for (planes->count = 0; (most - least) >> 8 * planes->count > 0; planes->count++) {
    for (size_t weight = 0; weight < MOST_ENTRIES; weight++) {
      const int32_t *row = job->table + MIN(weight, job->weight_entries - 1) * job->input_entries;
      for (size_t input = 0; input < job->input_entries; input++)
        planes->rows[planes->count][weight][input] = (uint8_t)((row[input] - least) >> 8 * planes->count);
    }
  }
  return planes;
}

KERNEL(tableProduct) {
  Table job = {.g = arg_geometry(call)};
  size_t batch = arg_size(call);
  job.pixels = batch * out_pixels(&job.g);
  job.input.data = arg_array(call, U8, batch * in_size(&job.g));
  job.weights = arg_array(call, U8, fan_in(&job.g) * job.g.out_channels);
  struct {
    uint32_t weight_entries, input_entries, zero;
  } sizes;
  memcpy(&sizes, arg_array(call, I32, 3), sizeof sizes);
  require(call, sizes.weight_entries - 1 < MOST_ENTRIES && sizes.input_entries - 1 < MOST_ENTRIES,
          "not 1 to 256 entries");
  job.weight_entries = sizes.weight_entries;
  job.input_entries = sizes.input_entries;
  job.zero = (int32_t)sizes.zero;
  job.table = arg_array(call, I32, job.weight_entries * job.input_entries);
  job.sums = arg_sums(call, batch * out_size(&job.g));
  if (HAS_SHUFFLE && job.input_entries <= ROW_ENTRIES) job.planes = split_table(call, &job);
  job.windows = scratch(call, worker_count() * fan_in(&job.g) * sizeof(Bytes));
  parallel(divide_up(job.pixels, PIXELS), table_task, &job);
}
