#include "convolution.h"

typedef struct {
  const Convolution *job;
  const float *shares;
  size_t count;
} Shares;

static void gather_outputs(const void *context, size_t index, size_t worker) {
  (void)worker;
  const Shares *s = context;
  const Geometry *g = &s->job->g;
  size_t depth = fan_in(g), outputs = group_outputs(g), vectors = divide_up(outputs, LANES);
  size_t group = index / vectors, first = index % vectors * LANES, lanes = MIN(LANES, outputs - first);
  float *weights = s->job->weights + (group * outputs + first) * depth;
  for (size_t k = 0; k < depth; k++) {
    const float *from = s->shares + (group * depth + k) * outputs + first;
    Floats sum = splat(0);
    for (size_t share = 0; share < s->count; share++) sum += load_some(from + share * depth * g->out_channels, lanes);
    for (size_t lane = 0; lane < lanes; lane++) weights[lane * depth + k] = sum[lane];
  }
}

void gather_shares(const Convolution *job, const float *shares, size_t count) {
  parallel(job->g.groups * divide_up(group_outputs(&job->g), LANES), gather_outputs, &(Shares){job, shares, count});
}

static const Method *arg_convolution(Call *call, Convolution *job) {
  job->g = arg_geometry(call);
  job->batch = arg_size(call);
  require(call, job->batch > 0, "the batch is empty");
  job->input = arg_array(call, F32, job->batch * in_size(&job->g));
  job->weights = arg_array(call, F32, job->g.out_channels * fan_in(&job->g));
  job->output = arg_array(call, F32, job->batch * out_size(&job->g));
  if (dense_method.suits(&job->g)) return &dense_method;
  return winograd_method.suits(&job->g) ? &winograd_method : &direct_method;
}

KERNEL(convolve) {
  Convolution job;
  arg_convolution(call, &job)->forward(call, &job);
}

KERNEL(convolveInputGradient) {
  Convolution job;
  arg_convolution(call, &job)->input_gradient(call, &job);
}

KERNEL(convolveWeightGradient) {
  Convolution job;
  arg_convolution(call, &job)->weight_gradient(call, &job);
}
