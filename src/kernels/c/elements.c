// The rows of faulty processing elements, with samples across the lanes; ../elements.ts has the reference.
#include "elements.h"
#include "sample-panel.h"
#include "upsets.h"

enum { OUTPUT = 0 };

typedef struct {
  int32_t row, element, pass, first_fault, faults;
} Run;

typedef struct {
  uint32_t node, kind, key, low_lines, high_lines;
} PackedFault;

// A stream, and what its fault added to its node at the present step.
typedef struct {
  Stream stream;
  Pairs change;
  bool corrupted;
} Track;

typedef struct {
  Geometry g;
  struct {
    int32_t tile, attempt, runs, faults;
  } work;
  size_t batch, first_sample, tiles, most_faults, shift;
  bool is_wide, reads_input;
  Array input;
  const int32_t *weights, *table;
  const uint32_t *sums;
  const Run *runs;
  Fault *faults;
  // Where each term of a row lies in a padded sample, from the window's corner.
  uint32_t *offsets;
  // For each worker: a padded sample with a lane for each of a group, and the tracks of one row.
  uint8_t *panels;
  size_t panel_bytes;
  Track *tracks;
  // Each sample has room for all of its sums, and a count of them.
  Corrupted *corrupted;
  size_t *counts;
} Job;

// Some samples, side by side.
typedef struct {
  size_t first, count;
  Array panel;
  Track *tracks;
} Group;

// With `element` a constant, the loop has no branch.
INLINE Words narrow_sum(void *window, Element element, const uint32_t *offsets, const int32_t *weights, size_t count) {
  Array codes = {window, 0, element};
  Words sum = {0};
  for (size_t term = 0; term < count; term++)
    sum += (Words)load_codes(codes, (size_t)offsets[term] * LANES, LANES) * (uint32_t)weights[term];
  return sum;
}

// The sum of a row's terms from `from` up to `to`, in the window whose corner is given.
INLINE Pairs sum_terms(const Job *job, Array panel, const int32_t *weights, size_t corner, size_t from, size_t to) {
  Pairs sum = {{0}, {0}};
  if (from >= to) return sum;
  if (!job->is_wide && !job->table && is_byte(panel.element)) {
    uint8_t *window = (uint8_t *)panel.data + corner * LANES;
    sum.low = panel.element == U8 ? narrow_sum(window, U8, job->offsets + from, weights + from, to - from)
                                  : narrow_sum(window, I8, job->offsets + from, weights + from, to - from);
    return sum;
  }
  for (size_t term = from; term < to; term++) {
    Ints inputs = load_codes(panel, (corner + job->offsets[term]) * LANES, LANES);
    Ints products = (Ints)((Words)inputs * (uint32_t)weights[term]);
    if (job->table)
      for (size_t lane = 0; lane < LANES; lane++) products[lane] = job->table[(weights[term] & 255) << 8 | (inputs[lane] & 255)];
    sum = add_pairs(sum, (Pairs){(Words)products, (Words)(products >> 31)});
  }
  if (job->shift == 0) return sum;
  int32_t shift = (int32_t)job->shift;
  return (Pairs){sum.low >> shift | sum.high << (32 - shift), (Words)((Ints)sum.high >> shift)};
}

INLINE uint32_t depth_of(uint32_t node) { return 31 - (uint32_t)__builtin_clz(node); }

// Whether a node feeds `above`, which is no deeper, or is that node.
INLINE bool feeds(uint32_t node, uint32_t above) { return node >> (depth_of(node) - depth_of(above)) == above; }

INLINE size_t leaves_of(const Job *job, uint32_t node) { return (size_t)job->work.tile >> depth_of(node); }

INLINE size_t first_term(const Job *job, uint32_t node, size_t tile) {
  return tile * job->work.tile + node * leaves_of(job, node) - job->work.tile;
}

// Where the window of a row's pixel begins in a padded sample.
INLINE size_t corner_of(const Geometry *g, size_t channel, uint32_t pixel) {
  size_t top = pixel / g->out_width * (size_t)g->stride_y, left = pixel % g->out_width * (size_t)g->stride_x;
  return (top * padded_width(g) + left) * g->channels + channel;
}

// Adds to `change` what the faults in the tree do at one step. A node holds its own products, plus the changes below it.
INLINE uint32_t redo_step(const Job *job, const Group *group, const Run *run, size_t in_tree, size_t corner,
                          uint64_t step, size_t tile, Pairs *change) {
  size_t terms = fan_in(&job->g);
  uint32_t corrupted = 0;
  for (Track *track = group->tracks; track < group->tracks + in_tree; track++) {
    track->corrupted = track->stream.soonest == step;
    if (!track->corrupted) continue;
    corrupted |= take_step(&track->stream);
    uint32_t node = track->stream.fault->node;
    size_t from = first_term(job, node, tile), leaves = leaves_of(job, node);
    Pairs value = sum_terms(job, group->panel, job->weights + run->row * terms, corner, from, MIN(from + leaves, terms));
    for (const Track *below = group->tracks; below < track; below++)
      if (below->corrupted && feeds(below->stream.fault->node, node)) value = add_pairs(value, below->change);
    track->change = subtract_pairs(upset(&track->stream, value), value);
    *change = add_pairs(*change, track->change);
  }
  return corrupted;
}

INLINE uint64_t soonest_of(const Track *tracks, size_t from, size_t to) {
  uint64_t soonest = NEVER;
  for (size_t at = from; at < to; at++) soonest = MIN(soonest, tracks[at].stream.soonest);
  return soonest;
}

// Adds the exact sums to the change from the tree, hits the output, and records the hit lanes.
INLINE void finish_pixel(const Job *job, const Group *group, const Run *run, size_t in_tree, size_t pixel, Pairs change,
                         uint32_t corrupted) {
  const Geometry *g = &job->g;
  size_t size = out_size(g), first = group->first * size + pixel * g->out_channels + run->row;
  size_t room = job->work.runs * out_pixels(g);
  for (size_t at = in_tree; at < (size_t)run->faults; at++) {
    Track *track = group->tracks + at;
    track->corrupted = track->stream.soonest == pixel;
    if (track->corrupted) corrupted |= take_step(&track->stream);
  }
  uint32_t lows[LANES], highs[LANES];
  store_ints(lows, (Ints)change.low);
  store_ints(highs, (Ints)change.high);
  for (corrupted &= (1u << group->count) - 1; corrupted; corrupted &= corrupted - 1) {
    size_t lane = (size_t)__builtin_ctz(corrupted), place = first + lane * size, sample = group->first + lane;
    uint64_t exact = job->is_wide ? (uint64_t)job->sums[2 * place + 1] << 32 | job->sums[2 * place] : job->sums[place];
    uint64_t sum = exact + ((uint64_t)highs[lane] << 32 | lows[lane]);
    uint32_t low = (uint32_t)sum, high = (uint32_t)(sum >> 32);
    for (const Track *track = group->tracks + in_tree; track < group->tracks + run->faults; track++) {
      if (!track->corrupted) continue;
      low = (low & ~track->stream.cleared.low[lane]) ^ track->stream.toggled.low[lane];
      high = (high & ~track->stream.cleared.high[lane]) ^ track->stream.toggled.high[lane];
    }
    job->corrupted[sample * room + job->counts[sample]++] = (Corrupted){(int32_t)place, low, job->is_wide ? high : 0};
  }
}

// Adds to the changes of some pixels what one permanent fault in the tree does at every step.
INLINE void redo_tiles(const Job *job, const Group *group, const Run *run, Element element, const size_t *corners,
                       size_t pixels, Words *changes) {
  const Stream *stream = &group->tracks->stream;
  Words kept = ~stream->cleared.low, toggled = stream->toggled.low;
  size_t terms = fan_in(&job->g), leaves = leaves_of(job, stream->fault->node);
  for (size_t tile = 0; tile < job->tiles; tile++) {
    size_t from = MIN(first_term(job, stream->fault->node, tile), terms), count = MIN(leaves, terms - from);
    const int32_t *weights = job->weights + run->row * terms + from;
    for (size_t pixel = 0; pixel < pixels; pixel++) {
      Words value = narrow_sum((uint8_t *)group->panel.data + corners[pixel] * LANES, element, job->offsets + from, weights, count);
      changes[pixel] += ((value & kept) ^ toggled) - value;
    }
  }
}

// The usual defect needs no draws and hits every sum: narrow words, permanent faults, at most one of them in the tree.
static void run_defective_row(const Job *job, const Group *group, const Run *run, size_t in_tree, size_t channel) {
  enum { BLOCK = 64 };
  const Geometry *g = &job->g;
  uint32_t kept = ~0u, toggled = 0;
  for (const Track *track = group->tracks + in_tree; track < group->tracks + run->faults; track++) {
    kept &= ~track->stream.cleared.low[0];
    toggled = (toggled & ~track->stream.cleared.low[0]) ^ track->stream.toggled.low[0];
  }
  size_t rows = (size_t)g->out_channels, corners[BLOCK];
  Words changes[BLOCK];
  for (size_t first = 0; first < out_pixels(g); first += BLOCK) {
    size_t pixels = MIN(BLOCK, out_pixels(g) - first);
    for (size_t at = 0; at < pixels; at++) corners[at] = corner_of(g, channel, (uint32_t)(first + at)), changes[at] = (Words){0};
    if (in_tree && group->panel.element == U8) redo_tiles(job, group, run, U8, corners, pixels, changes);
    else if (in_tree) redo_tiles(job, group, run, I8, corners, pixels, changes);
    for (size_t lane = 0; lane < group->count; lane++) {
      size_t sample = group->first + lane, place = sample * out_size(g) + first * rows + run->row;
      Corrupted *corrupted = job->corrupted + sample * job->work.runs * out_pixels(g) + job->counts[sample];
      for (size_t at = 0; at < pixels; at++, place += rows)
        corrupted[at] = (Corrupted){(int32_t)place, ((job->sums[place] + changes[at][lane]) & kept) ^ toggled, 0};
      job->counts[sample] += pixels;
    }
  }
}

static void run_row(const Job *job, const Group *group, const Run *run) {
  const Geometry *g = &job->g;
  size_t in_tree = 0, channel = run->row / group_outputs(g) * group_inputs(g);
  bool is_usual = run->faults > 0 && !job->is_wide && !job->table && is_byte(job->input.element);
  for (size_t at = 0; at < (size_t)run->faults; at++) {
    const Fault *fault = job->faults + run->first_fault + at;
    uint32_t key = draw(draw(draw(fault->key, run->element), run->pass), job->work.attempt);
    start_stream(&group->tracks[at].stream, fault, key, (uint32_t)(job->first_sample + group->first), group->count);
    in_tree += fault->node != OUTPUT;
    is_usual &= fault->is_permanent;
  }
  if (is_usual && in_tree <= 1) {
    run_defective_row(job, group, run, in_tree, channel);
    return;
  }
  for (;;) {
    uint64_t step = soonest_of(group->tracks, 0, in_tree), pixel = soonest_of(group->tracks, in_tree, run->faults);
    if (step < NEVER) pixel = MIN(pixel, step / job->tiles);
    if (pixel == NEVER) return;
    size_t corner = corner_of(g, channel, (uint32_t)pixel);
    Pairs change = {{0}, {0}};
    uint32_t corrupted = 0;
    for (; step < (pixel + 1) * job->tiles; step = soonest_of(group->tracks, 0, in_tree))
      corrupted |= redo_step(job, group, run, in_tree, corner, step, step - pixel * job->tiles, &change);
    finish_pixel(job, group, run, in_tree, pixel, change, corrupted);
  }
}

static void run_group(const void *context, size_t index, size_t worker) {
  const Job job = *(const Job *)context;
  Array panel = {job.reads_input ? job.panels + worker * job.panel_bytes : NULL, 0, job.input.element};
  Group group = {index * LANES, MIN(LANES, job.batch - index * LANES), panel, job.tracks + worker * job.most_faults};
  if (job.reads_input) fill_panel(&job.g, job.input, group.first, group.count, panel);
  for (const Run *run = job.runs; run < job.runs + job.work.runs; run++) run_row(&job, &group, run);
}

static void take_faults(Call *call, Job *job, const PackedFault *packed, const double *rates) {
  job->faults = scratch(call, job->work.faults * sizeof(Fault));
  for (size_t at = 0; at < (size_t)job->work.faults; at++) {
    Fault *fault = job->faults + at;
    *fault = (Fault){.node = packed[at].node, .kind = packed[at].kind, .key = packed[at].key};
    uint64_t lines = (uint64_t)packed[at].high_lines << 32 | packed[at].low_lines;
    require(call, fault->node < 2u * job->work.tile && fault->kind < KINDS && lines, "a fault is out of range");
    for (; lines; lines &= lines - 1) fault->lines[fault->line_count++] = (uint8_t)__builtin_ctzll(lines);
    fault->steps = out_pixels(&job->g) * (fault->node == OUTPUT ? 1 : job->tiles);
    require(call, fault->steps < (uint64_t)1 << 52, "a row has too many steps");
    set_rate(fault, rates[at]);
    job->reads_input |= fault->node != OUTPUT;
  }
}

static void check_runs(Call *call, Job *job) {
  for (const Run *run = job->runs; run < job->runs + job->work.runs; run++) {
    require(call, run->row >= 0 && run->row < job->g.out_channels, "a row is out of range");
    require(call, run->first_fault >= 0 && run->faults >= 0 && run->faults <= job->work.faults - run->first_fault,
            "a run's faults are out of range");
    const Fault *faults = job->faults + run->first_fault;
    for (int32_t at = 1; at < run->faults; at++)
      require(call, faults[at].node <= faults[at - 1].node, "a run's faults are out of order");
    job->most_faults = MAX(job->most_faults, (size_t)run->faults);
  }
}

static void prepare_panels(Call *call, Job *job) {
  const Geometry *g = &job->g;
  size_t inputs = group_inputs(g), term = 0;
  job->offsets = scratch(call, fan_in(g) * sizeof(uint32_t));
  for (size_t y = 0; y < (size_t)g->kernel_height; y++)
    for (size_t x = 0; x < (size_t)g->kernel_width; x++)
      for (size_t channel = 0; channel < inputs; channel++)
        job->offsets[term++] = (uint32_t)((y * g->dilation_y * padded_width(g) + x * g->dilation_x) * g->channels + channel);
  job->panel_bytes = panel_bytes(g, job->input.element);
  job->panels = scratch(call, worker_count() * job->panel_bytes);
}

KERNEL(runElements) {
  Job job = {.g = arg_geometry(call)};
  job.batch = arg_size(call);
  job.first_sample = arg_size(call);
  job.input = arg_codes(call, job.batch * in_size(&job.g));
  job.weights = arg_array(call, I32, fan_in(&job.g) * job.g.out_channels);
  job.is_wide = arg_flag(call);
  require(call, job.batch * out_size(&job.g) <= INT32_MAX, "there are too many sums");
  job.sums = arg_array(call, I32, job.batch * out_size(&job.g) << job.is_wide);
  arg_words(call, &job.work, sizeof job.work);
  int32_t tile = job.work.tile;
  require(call, tile > 0 && (tile & (tile - 1)) == 0, "the tile is not a power of two");
  require(call, job.work.runs >= 0 && job.work.runs <= job.g.out_channels && job.work.faults >= 0, "a count is out of range");
  job.tiles = divide_up(fan_in(&job.g), tile);
  job.runs = arg_array(call, I32, job.work.runs * sizeof(Run) / sizeof(int32_t));
  const PackedFault *faults = arg_array(call, I32, job.work.faults * sizeof(PackedFault) / sizeof(int32_t));
  const double *rates = arg_array(call, F64, job.work.faults);
  size_t room = job.work.runs * out_pixels(&job.g);
  job.corrupted = arg_array(call, I32, job.batch * room * sizeof(Corrupted) / sizeof(int32_t));
  job.table = arg_optional_array(call, I32, 1 << 16);
  job.shift = arg_size(call);
  require(call, job.shift < (job.table ? 32 : 1), "the shift is out of range");

  take_faults(call, &job, faults, rates);
  check_runs(call, &job);
  if (job.reads_input) prepare_panels(call, &job);
  job.tracks = scratch(call, worker_count() * job.most_faults * sizeof(Track));
  job.counts = memset(scratch(call, job.batch * sizeof(size_t)), 0, job.batch * sizeof(size_t));
  parallel(divide_up(job.batch, LANES), run_group, &job);

  size_t total = 0;
  for (size_t sample = 0; sample < job.batch; total += job.counts[sample++])
    if (job.counts[sample] > 0) memmove(job.corrupted + total, job.corrupted + sample * room, job.counts[sample] * sizeof(Corrupted));
  return_number(call, (double)total);
}
