// 3x3 convolutions of stride 1 with a quarter of the multiplications: every 4x4 tile of the output becomes
// 36 points, and each point is one matrix product over the channels.
#include "convolution.h"
#include "winograd.h"

enum { CHUNK_TILES = 32, FEWEST_CHANNELS = 16, MOST_CHANNELS = 256, CACHE_LINE = 64, RUN_CHUNKS = 4 };

// A batch of images, where the first tile starts `top` rows and `left` columns before each image.
typedef struct {
  float *data;
  int height, width, channels, top, left;
} Images;

typedef struct {
  const Convolution *job;
  Images from, to;
  size_t tile_rows, tile_columns, tiles, chunks, shares;
  // Per worker, the points of a chunk on either side, as [tile][point][channel].
  float *from_points, *to_points;
  const int32_t *from_tiles, *to_tiles, *counting, *kernel_rows;
  // As [point][from channel][to channel]: the kernels, or per worker their gradient.
  float *kernels;
  bool backward;
  float *share_sums;
} Plan;

// One vector of slack keeps the tiles from landing in the same cache sets.
INLINE size_t tile_stride(const Images *images) { return (size_t)POINTS * images->channels + LANES; }
INLINE size_t kernel_stride(const Plan *plan) { return (size_t)plan->from.channels * plan->to.channels + LANES; }

typedef struct {
  // The offset of the square's first pixel, which may lie outside the image.
  ptrdiff_t offset;
  int y, x;
  bool inside;
} Place;

INLINE Place place_of(const Plan *plan, const Images *images, uint32_t tile, int side) {
  uint32_t row = tile / (uint32_t)plan->tile_columns, sample = row / (uint32_t)plan->tile_rows;
  int y = (int)(row - sample * plan->tile_rows) * TILE_SIDE - images->top;
  int x = (int)(tile - row * plan->tile_columns) * TILE_SIDE - images->left;
  bool inside = y >= 0 && x >= 0 && y + side <= images->height && x + side <= images->width;
  return (Place){(((ptrdiff_t)sample * images->height + y) * images->width + x) * images->channels, y, x, inside};
}

INLINE bool holds(const Images *images, int y, int x) {
  return (unsigned)y < (unsigned)images->height && (unsigned)x < (unsigned)images->width;
}

// The rows of the images that some tiles cover. They are fetched bit by bit while the chunk before is being
// multiplied, since the transforms would otherwise spend most of their time waiting for memory.
typedef struct {
  const char *next, *end;
  size_t bytes_per_point;
} Ahead;

static Ahead look_ahead(const Plan *plan, const Images *images, size_t chunk, int side) {
  if (chunk >= plan->chunks) return (Ahead){0};
  ptrdiff_t row = images->width * images->channels, total = plan->job->batch * images->height * row;
  size_t last = MIN((chunk + 1) * CHUNK_TILES, plan->tiles) - 1;
  ptrdiff_t start = MAX(0, place_of(plan, images, chunk * CHUNK_TILES, side).offset);
  ptrdiff_t end = MIN(total, place_of(plan, images, last, side).offset + (side - 1) * row + side * images->channels);
  if (start >= end) return (Ahead){0};
  size_t share = round_up(divide_up((end - start) * sizeof(float), POINTS), CACHE_LINE);
  return (Ahead){(const char *)(images->data + start), (const char *)(images->data + end), share};
}

INLINE void fetch_some(Ahead *ahead) {
  for (size_t done = 0; done < ahead->bytes_per_point && ahead->next < ahead->end; done += CACHE_LINE) {
    __builtin_prefetch(ahead->next, 0, 2);
    ahead->next += MIN(CACHE_LINE, ahead->end - ahead->next);
  }
}

INLINE void read_points(const Plan *plan, Images source, size_t first, size_t count, float *points,
                        Transform *transform, int side) {
  const Images *images = &source;
  ptrdiff_t channels = images->channels, row = images->width * channels;
  for (size_t tile = 0; tile < count; tile++, points += tile_stride(images)) {
    Place at = place_of(plan, images, first + tile, side);
    ptrdiff_t columns[PATCH_SIDE];
    int32_t present[PATCH_SIDE];
    UNROLL for (int x = 0; x < side; x++) {
      present[x] = -holds(images, 0, at.x + x);
      columns[x] = ((at.x + x) & present[x]) * channels;
    }
    for (ptrdiff_t channel = 0; channel < channels; channel += LANES) {
      Square square;
      // A pixel outside the image is read from column 0 and masked, which costs less than a branch.
      UNROLL for (int y = 0; y < side; y++) {
        Floats line[PATCH_SIDE];
        if (holds(images, at.y + y, 0)) {
          const float *from = images->data + (at.offset + y * row - at.x * channels + channel);
          UNROLL for (int x = 0; x < side; x++) line[x] = (Floats)((Ints)load(from + columns[x]) & present[x]);
          transform(line, square[y]);
        } else {
          UNROLL for (int x = 0; x < PATCH_SIDE; x++) square[y][x] = splat(0);
        }
      }
      UNROLL for (int x = 0; x < PATCH_SIDE; x++) {
        Floats line[PATCH_SIDE], result[PATCH_SIDE];
        UNROLL for (int y = 0; y < side; y++) line[y] = square[y][x];
        transform(line, result);
        UNROLL for (int y = 0; y < PATCH_SIDE; y++) store(points + (y * PATCH_SIDE + x) * channels + channel, result[y]);
      }
    }
  }
}

static void read_patches(const Plan *plan, size_t first, size_t count, float *points) {
  read_points(plan, plan->from, first, count, points, patch_to_points, PATCH_SIDE);
}

static void write_tiles(const Plan *plan, size_t first, size_t count, const float *points) {
  const Images target = plan->to, *images = &target;
  ptrdiff_t channels = images->channels, row = images->width * channels;
  for (size_t tile = 0; tile < count; tile++, points += tile_stride(images)) {
    Place at = place_of(plan, images, first + tile, TILE_SIDE);
    for (ptrdiff_t channel = 0; channel < channels; channel += LANES) {
      Square square;
      load_square(square, PATCH_SIDE, points + channel, PATCH_SIDE * channels, channels);
      transform_square(points_to_tile, square, PATCH_SIDE, TILE_SIDE);
      UNROLL for (int y = 0; y < TILE_SIDE; y++) {
        UNROLL for (int x = 0; x < TILE_SIDE; x++) {
          ptrdiff_t offset = at.offset + y * row + x * channels + channel;
          if (at.inside || holds(images, at.y + y, at.x + x)) store(images->data + offset, square[y][x]);
        }
      }
    }
  }
}

// The gradient of the input is a convolution too, with the kernels turned round and the channels swapped.
static void transform_kernels(const void *context, size_t from_channel, size_t worker) {
  (void)worker;
  const Plan *plan = context;
  size_t inputs = plan->job->g.channels, depth = fan_in(&plan->job->g), last_tap = KERNEL_SIDE * KERNEL_SIDE - 1;
  const float *weights = plan->job->weights;
  for (size_t to_channel = 0; to_channel < (size_t)plan->to.channels; to_channel += LANES) {
    Square square;
    for (size_t tap = 0; tap <= last_tap; tap++) {
      float lanes[LANES];
      for (size_t lane = 0; lane < LANES; lane++) {
        lanes[lane] = plan->backward ? weights[from_channel * depth + (last_tap - tap) * inputs + to_channel + lane]
                                     : weights[(to_channel + lane) * depth + tap * inputs + from_channel];
      }
      square[tap / KERNEL_SIDE][tap % KERNEL_SIDE] = load(lanes);
    }
    transform_square(kernel_to_points, square, KERNEL_SIDE, PATCH_SIDE);
    float *to = plan->kernels + from_channel * plan->to.channels + to_channel;
    store_square(square, PATCH_SIDE, to, PATCH_SIDE * kernel_stride(plan), kernel_stride(plan));
  }
}

static void convolve_chunk(const Plan *plan, size_t index, size_t worker) {
  size_t first = index * CHUNK_TILES, count = MIN(CHUNK_TILES, plan->tiles - first);
  float *from = plan->from_points + worker * CHUNK_TILES * tile_stride(&plan->from);
  float *to = plan->to_points + worker * CHUNK_TILES * tile_stride(&plan->to);
  read_patches(plan, first, count, from);
  Ahead input = look_ahead(plan, &plan->from, index + 1, PATCH_SIDE);
  Ahead output = look_ahead(plan, &plan->to, index, TILE_SIDE);
  for (size_t point = 0; point < POINTS; point++) {
    fetch_some(&input);
    fetch_some(&output);
    multiply(&(Product){
        .a = from + point * plan->from.channels, .a_rows = plan->from_tiles, .a_steps = plan->counting,
        .b = plan->kernels + point * kernel_stride(plan), .b_stride = plan->to.channels,
        .c = to + point * plan->to.channels, .c_rows = plan->to_tiles,
        .rows = count, .depth = plan->from.channels, .width = plan->to.channels,
    });
  }
  write_tiles(plan, first, count, to);
}

static void convolve_run(const void *context, size_t run, size_t worker) {
  const Plan *plan = context;
  for (size_t index = run * RUN_CHUNKS; index < MIN((run + 1) * RUN_CHUNKS, plan->chunks); index++)
    convolve_chunk(plan, index, worker);
}

static void weight_gradient_share(const void *context, size_t share, size_t worker) {
  const Plan *plan = context;
  float *from = plan->from_points + worker * CHUNK_TILES * tile_stride(&plan->from);
  float *to = plan->to_points + worker * CHUNK_TILES * tile_stride(&plan->to);
  float *kernels = plan->kernels + worker * POINTS * kernel_stride(plan);
  size_t start = share * plan->chunks / plan->shares, end = (share + 1) * plan->chunks / plan->shares;
  for (size_t index = start; index < end; index++) {
    size_t first = index * CHUNK_TILES, count = MIN(CHUNK_TILES, plan->tiles - first);
    read_patches(plan, first, count, from);
    read_points(plan, plan->to, first, count, to, tile_to_points, TILE_SIDE);
    Ahead input = look_ahead(plan, &plan->from, index + 1, PATCH_SIDE);
    Ahead output = look_ahead(plan, &plan->to, index + 1, TILE_SIDE);
    for (size_t point = 0; point < POINTS; point++) {
      fetch_some(&input);
      fetch_some(&output);
      multiply(&(Product){
          .a = from + point * plan->from.channels, .a_rows = plan->counting, .a_steps = plan->from_tiles,
          .b = to + point * plan->to.channels, .b_stride = tile_stride(&plan->to),
          .c = kernels + point * kernel_stride(plan), .c_rows = plan->kernel_rows,
          .rows = plan->from.channels, .depth = count, .width = plan->to.channels, .accumulate = index != start,
      });
    }
  }

  size_t pairs = (size_t)plan->from.channels * plan->to.channels;
  float *sums = plan->share_sums + share * KERNEL_SIDE * KERNEL_SIDE * pairs;
  for (size_t pair = 0; pair < pairs; pair += LANES) {
    Square square;
    load_square(square, PATCH_SIDE, kernels + pair, PATCH_SIDE * kernel_stride(plan), kernel_stride(plan));
    transform_square(points_to_kernel, square, PATCH_SIDE, KERNEL_SIDE);
    store_square(square, KERNEL_SIDE, sums + pair, KERNEL_SIDE * pairs, pairs);
  }
}

static Plan make_plan(Call *call, const Convolution *job, bool backward) {
  const Geometry *g = &job->g;
  Images input = {job->input, g->height, g->width, g->channels, 0, 0};
  Images output = {job->output, g->out_height, g->out_width, g->out_channels, 0, 0};
  Plan plan = {.job = job, .from = backward ? output : input, .to = backward ? input : output, .backward = backward};
  plan.from.top = backward ? KERNEL_SIDE - 1 - g->pad_top : g->pad_top;
  plan.from.left = backward ? KERNEL_SIDE - 1 - g->pad_left : g->pad_left;
  plan.tile_rows = divide_up(plan.to.height, TILE_SIDE);
  plan.tile_columns = divide_up(plan.to.width, TILE_SIDE);
  plan.tiles = job->batch * plan.tile_rows * plan.tile_columns;
  plan.chunks = divide_up(plan.tiles, CHUNK_TILES);
  plan.from_points = scratch(call, worker_count() * CHUNK_TILES * tile_stride(&plan.from) * sizeof(float));
  plan.to_points = scratch(call, worker_count() * CHUNK_TILES * tile_stride(&plan.to) * sizeof(float));
  plan.from_tiles = strided_offsets(call, CHUNK_TILES, tile_stride(&plan.from));
  plan.to_tiles = strided_offsets(call, CHUNK_TILES, tile_stride(&plan.to));
  plan.counting = strided_offsets(call, plan.from.channels, 1);
  plan.kernel_rows = strided_offsets(call, plan.from.channels, plan.to.channels);
  return plan;
}

static void convolve(Call *call, const Convolution *job, bool backward) {
  Plan plan = make_plan(call, job, backward);
  plan.kernels = scratch(call, POINTS * kernel_stride(&plan) * sizeof(float));
  parallel(plan.from.channels, transform_kernels, &plan);
  parallel(divide_up(plan.chunks, RUN_CHUNKS), convolve_run, &plan);
}

static bool suits_channels(int channels) {
  return channels % LANES == 0 && channels >= FEWEST_CHANNELS && channels <= MOST_CHANNELS;
}

static bool suits(const Geometry *g) {
  bool plain = g->stride_y == 1 && g->stride_x == 1 && g->dilation_y == 1 && g->dilation_x == 1 && g->groups == 1;
  return plain && g->kernel_height == KERNEL_SIDE && g->kernel_width == KERNEL_SIDE && g->out_height >= TILE_SIDE &&
         g->out_width >= TILE_SIDE && suits_channels(g->channels) && suits_channels(g->out_channels);
}

static void forward(Call *call, const Convolution *job) { convolve(call, job, false); }
static void input_gradient(Call *call, const Convolution *job) { convolve(call, job, true); }

static void weight_gradient(Call *call, const Convolution *job) {
  Plan plan = make_plan(call, job, false);
  plan.shares = MIN(plan.chunks, MOST_SHARES);
  plan.kernels = scratch(call, worker_count() * POINTS * kernel_stride(&plan) * sizeof(float));
  plan.share_sums = scratch(call, plan.shares * job->g.out_channels * fan_in(&job->g) * sizeof(float));
  parallel(plan.shares, weight_gradient_share, &plan);
  gather_shares(job, plan.share_sums, plan.shares);
}

const Method winograd_method = {suits, forward, input_gradient, weight_gradient};
