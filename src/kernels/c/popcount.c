// Saturating population counters, with pixels across the lanes. A cell is bitwise logic, so applied to whole codes it
// serves all their bit planes at once, each already at its power of two. ../popcount.ts has the reference.
#include "integer-window.h"

typedef struct {
  uint32_t inputs, limit, cells, outer_limit;
} Wiring;

typedef struct {
  Geometry g;
  Wiring wiring;
  size_t pixels;
  Array input;
  const int32_t *weights;
  double *sums;
  // For each worker: the windows of LANES pixels as [term][pixel], and the ones of each term over those pixels.
  Words *windows;
  uint32_t *term_ones;
  // For each worker: the ones that went in, and those that were counted.
  uint64_t (*tallies)[2];
} Popcount;

// The planes in which a cell has met at least one, two and three ones.
typedef struct {
  Words one, two, three;
} Cell;

typedef struct {
  Words value, ones;
} Count;

INLINE void feed(Cell *cell, Words bits) {
  cell->three |= cell->two & bits;
  cell->two |= cell->one & bits;
  cell->one |= bits;
}

// Of the low 16 bits.
INLINE Words ones_in(Words bits) {
  bits -= (bits >> 1) & 0x5555;
  bits = (bits & 0x3333) + ((bits >> 2) & 0x3333);
  bits = (bits + (bits >> 4)) & 0x0f0f;
  return (bits + (bits >> 8)) & 0x1f;
}

INLINE void add_bits(Count *count, Words bits, int shift) {
  count->value += bits << shift;
  count->ones += ones_in(bits) << shift;
}

INLINE void add_cell(Count *count, Cell cell, uint32_t limit, int shift) {
  add_bits(count, cell.one, shift);
  if (limit > 1) add_bits(count, cell.two, shift);
  if (limit > 2) add_bits(count, cell.three, shift);
}

// Counts the codes whose weight is above zero, or else those whose weight is below.
INLINE Count count_ones(Wiring wiring, const Words *window, const int32_t *weights, size_t terms, bool positive) {
  Count count = {0};
  bool is_binary = wiring.limit == 3;
  for (size_t term = 0; term < terms;) {
    Cell low = {0}, high = {0};
    for (size_t at = 0; at < wiring.cells && term < terms; at++) {
      Cell cell = {0};
      for (size_t end = MIN(term + wiring.inputs, terms); term < end; term++) {
        Ints weight = splat_int(weights[term]);
        feed(&cell, window[term] & (Words)(positive ? weight > 0 : weight < 0));
      }
      feed(&low, is_binary ? cell.one ^ cell.two ^ cell.three : cell.one);
      feed(&high, cell.two);
    }
    add_cell(&count, low, wiring.outer_limit, 0);
    if (wiring.limit > 1) add_cell(&count, high, wiring.outer_limit, is_binary);
  }
  return count;
}

static void popcount_task(const void *context, size_t index, size_t worker) {
  const Popcount job = *(const Popcount *)context;
  const Geometry *g = &job.g;
  size_t terms = fan_in(g), outputs = group_outputs(g);
  size_t first = index * LANES, pixels = MIN(LANES, job.pixels - first);
  Words *window = job.windows + worker * terms;
  uint32_t *term_ones = job.term_ones + worker * terms;
  uint64_t given = 0, counted = 0;
  memset(window, 0, terms * sizeof *window);
  for (size_t group = 0; group < (size_t)g->groups; group++) {
    for (size_t pixel = 0; pixel < pixels; pixel++)
      copy_window(g, job.input, first + pixel, group, 0, (Array){window, 0, I32}, pixel, LANES);
    for (size_t term = 0; term < terms; term++) {
      Words ones = ones_in(window[term]);
      term_ones[term] = 0;
      for (size_t pixel = 0; pixel < LANES; pixel++) term_ones[term] += ones[pixel];
    }
    for (size_t filter = group * outputs; filter < (group + 1) * outputs; filter++) {
      const int32_t *weights = job.weights + filter * terms;
      Count above = count_ones(job.wiring, window, weights, terms, true);
      Count below = count_ones(job.wiring, window, weights, terms, false);
      for (size_t term = 0; term < terms; term++) given += term_ones[term] * (weights[term] != 0);
      for (size_t pixel = 0; pixel < pixels; pixel++) {
        job.sums[(first + pixel) * g->out_channels + filter] = (double)above.value[pixel] - below.value[pixel];
        counted += above.ones[pixel] + below.ones[pixel];
      }
    }
  }
  job.tallies[worker][0] += given;
  job.tallies[worker][1] += counted;
}

KERNEL(popcountSums) {
  Popcount job = {.g = arg_geometry(call)};
  size_t batch = arg_size(call), terms = fan_in(&job.g), workers = worker_count();
  job.pixels = batch * out_pixels(&job.g);
  job.input = arg_codes(call, batch * in_size(&job.g));
  job.weights = arg_array(call, I32, terms * job.g.out_channels);
  memcpy(&job.wiring, arg_array(call, I32, 4), sizeof job.wiring);
  require(call, job.wiring.inputs > 0 && job.wiring.cells > 0, "a counter without inputs");
  require(call, job.wiring.limit - 1 < 3 && job.wiring.outer_limit - 1 < 3, "not a limit from 1 to 3");
  job.sums = arg_array(call, F64, batch * out_size(&job.g));
  double *tally = arg_array(call, F64, 2);
  job.windows = scratch(call, workers * terms * sizeof *job.windows);
  job.term_ones = scratch(call, workers * terms * sizeof *job.term_ones);
  job.tallies = scratch(call, workers * sizeof *job.tallies);
  memset(job.tallies, 0, workers * sizeof *job.tallies);
  parallel(divide_up(job.pixels, LANES), popcount_task, &job);
  for (size_t worker = 0; worker < workers; worker++) {
    tally[0] += (double)job.tallies[worker][0];
    tally[1] += (double)job.tallies[worker][1];
  }
}
