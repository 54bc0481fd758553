// Convolution of any geometry. A worker pads a few samples into its own scratch, and the matrix product reads
// their windows in place through offset tables.
#include "convolution.h"

// A chunk of samples has at least this many output pixels, where the batch allows.
enum { CHUNK_PIXELS = 256 };

typedef struct {
  const Convolution *job;
  size_t chunk, chunks, padded_size, padded_row;
  // Offsets into a padded chunk of each window, and of each weight within a window.
  int32_t *windows, *taps;
  const int32_t *pixels, *counting, *weight_rows;
  float *padded;
  // As [group][fan-in][outputs of the group]: the weights, or the shares of their gradient.
  float *transposed;
  size_t shares;
} Plan;

static Plan make_plan(Call *call, const Convolution *job) {
  const Geometry *g = &job->g;
  Plan plan = {.job = job, .padded_row = padded_width(g) * g->channels};
  plan.padded_size = round_up(padded_height(g) * plan.padded_row, LANES);
  plan.chunk = MIN(divide_up(CHUNK_PIXELS, out_pixels(g)), divide_up(job->batch, MOST_SHARES));
  require(call, plan.chunk * plan.padded_size <= INT32_MAX, "a sample is too large");
  plan.chunks = divide_up(job->batch, plan.chunk);
  plan.padded = scratch(call, worker_count() * plan.chunk * plan.padded_size * sizeof(float));
  plan.pixels = strided_offsets(call, plan.chunk * out_pixels(g), g->out_channels);
  plan.counting = strided_offsets(call, group_outputs(g), 1);
  plan.weight_rows = strided_offsets(call, fan_in(g), group_outputs(g));

  int32_t *window = plan.windows = scratch(call, plan.chunk * out_pixels(g) * sizeof(int32_t));
  for (size_t sample = 0; sample < plan.chunk; sample++)
    for (size_t y = 0; y < (size_t)g->out_height; y++)
      for (size_t x = 0; x < (size_t)g->out_width; x++)
        *window++ = sample * plan.padded_size + y * g->stride_y * plan.padded_row + x * g->stride_x * g->channels;

  int32_t *tap = plan.taps = scratch(call, fan_in(g) * sizeof(int32_t));
  for (size_t y = 0; y < (size_t)g->kernel_height; y++)
    for (size_t x = 0; x < (size_t)g->kernel_width; x++)
      for (size_t channel = 0; channel < group_inputs(g); channel++)
        *tap++ = y * g->dilation_y * plan.padded_row + x * g->dilation_x * g->channels + channel;
  return plan;
}

typedef struct {
  size_t samples, pixels;
  float *input, *output, *padded;
} Chunk;

static Chunk cleared_chunk(const Plan *plan, size_t index, size_t worker) {
  const Convolution *job = plan->job;
  size_t first = index * plan->chunk, samples = MIN(plan->chunk, job->batch - first);
  float *padded = plan->padded + worker * plan->chunk * plan->padded_size;
  memset(padded, 0, samples * plan->padded_size * sizeof(float));
  return (Chunk){samples, samples * out_pixels(&job->g), job->input + first * in_size(&job->g),
                 job->output + first * out_size(&job->g), padded};
}

typedef enum { INTO_PADDED, OUT_OF_PADDED } Direction;

static void copy_rows(const Plan *plan, const Chunk *chunk, Direction direction) {
  const Geometry *g = &plan->job->g;
  size_t row = (size_t)g->width * g->channels;
  for (size_t sample = 0; sample < chunk->samples; sample++) {
    float *plain = chunk->input + sample * in_size(g);
    float *padded = chunk->padded + sample * plan->padded_size + g->pad_top * plan->padded_row + g->pad_left * g->channels;
    for (int y = 0; y < g->height; y++, plain += row, padded += plan->padded_row) {
      if (direction == INTO_PADDED) memcpy(padded, plain, row * sizeof(float));
      else memcpy(plain, padded, row * sizeof(float));
    }
  }
}

static void transpose_weights(const void *context, size_t group, size_t worker) {
  (void)worker;
  const Plan *plan = context;
  size_t depth = fan_in(&plan->job->g), outputs = group_outputs(&plan->job->g);
  const float *from = plan->job->weights + group * outputs * depth;
  float *to = plan->transposed + group * outputs * depth;
  for (size_t k = 0; k < depth; k++)
    for (size_t output = 0; output < outputs; output++) *to++ = from[output * depth + k];
}

static void forward_chunk(const void *context, size_t index, size_t worker) {
  const Plan *plan = context;
  const Geometry *g = &plan->job->g;
  Chunk chunk = cleared_chunk(plan, index, worker);
  copy_rows(plan, &chunk, INTO_PADDED);
  size_t depth = fan_in(g), outputs = group_outputs(g);
  for (int group = 0; group < g->groups; group++) {
    multiply(&(Product){
        .a = chunk.padded + group * group_inputs(g), .a_rows = plan->windows, .a_steps = plan->taps,
        .b = plan->transposed + group * depth * outputs, .b_stride = outputs,
        .c = chunk.output + group * outputs, .c_rows = plan->pixels,
        .rows = chunk.pixels, .depth = depth, .width = outputs,
    });
  }
}

// Each output pixel adds its share to its window, one run of neighbouring inputs at a time.
static void input_gradient_chunk(const void *context, size_t index, size_t worker) {
  const Plan *plan = context;
  const Geometry *g = &plan->job->g;
  Chunk chunk = cleared_chunk(plan, index, worker);
  size_t depth = fan_in(g), outputs = group_outputs(g);
  size_t run = group_inputs(g) * (g->groups == 1 && g->dilation_x == 1 ? g->kernel_width : 1);
  for (int group = 0; group < g->groups; group++) {
    for (size_t k = 0; k < depth; k += run) {
      multiply(&(Product){
          .a = chunk.output + group * outputs, .a_rows = plan->pixels, .a_steps = plan->counting,
          .b = plan->job->weights + group * outputs * depth + k, .b_stride = depth,
          .c = chunk.padded + group * group_inputs(g) + plan->taps[k], .c_rows = plan->windows,
          .rows = chunk.pixels, .depth = outputs, .width = run, .accumulate = true,
      });
    }
  }
  copy_rows(plan, &chunk, OUT_OF_PADDED);
}

static void weight_gradient_share(const void *context, size_t share, size_t worker) {
  const Plan *plan = context;
  const Geometry *g = &plan->job->g;
  size_t depth = fan_in(g), outputs = group_outputs(g);
  for (size_t index = share; index < plan->chunks; index += plan->shares) {
    Chunk chunk = cleared_chunk(plan, index, worker);
    copy_rows(plan, &chunk, INTO_PADDED);
    for (int group = 0; group < g->groups; group++) {
      multiply(&(Product){
          .a = chunk.padded + group * group_inputs(g), .a_rows = plan->taps, .a_steps = plan->windows,
          .b = chunk.output + group * outputs, .b_stride = g->out_channels,
          .c = plan->transposed + (share * g->groups + group) * depth * outputs, .c_rows = plan->weight_rows,
          .rows = depth, .depth = chunk.pixels, .width = outputs, .accumulate = index != share,
      });
    }
  }
}

static bool suits(const Geometry *g) {
  (void)g;
  return true;
}

static void forward(Call *call, const Convolution *job) {
  Plan plan = make_plan(call, job);
  plan.transposed = scratch(call, job->g.out_channels * fan_in(&job->g) * sizeof(float));
  parallel(job->g.groups, transpose_weights, &plan);
  parallel(plan.chunks, forward_chunk, &plan);
}

static void input_gradient(Call *call, const Convolution *job) {
  Plan plan = make_plan(call, job);
  parallel(plan.chunks, input_gradient_chunk, &plan);
}

static void weight_gradient(Call *call, const Convolution *job) {
  Plan plan = make_plan(call, job);
  plan.shares = MIN(plan.chunks, MOST_SHARES);
  plan.transposed = scratch(call, plan.shares * job->g.out_channels * fan_in(&job->g) * sizeof(float));
  parallel(plan.shares, weight_gradient_share, &plan);
  gather_shares(job, plan.transposed, plan.shares);
}

const Method direct_method = {suits, forward, input_gradient, weight_gradient};
