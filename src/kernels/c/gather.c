// Assembles a batch from raw samples: moved, mirrored and scaled in one pass.
#include "vector.h"

typedef struct {
  int32_t sample, down, right, mirrored;
} Pick;

typedef struct {
  size_t height, width, channels;
  Array raw;
  const Pick *picks;
  // Gain and bias are repeated to the length of a row.
  const float *gain, *bias, *fill;
  float *out;
} Gather;

// Folds a coordinate back into the image, without repeating the edge.
static ptrdiff_t reflect(ptrdiff_t at, ptrdiff_t extent) {
  ptrdiff_t period = MAX(1, 2 * extent - 2);
  at = (at % period + period) % period;
  return at < extent ? at : period - at;
}

static void convert(const Gather *job, size_t from, size_t count, float *to) {
  const uint8_t *bytes = job->raw.data;
  const float *floats = job->raw.data;
  size_t i = 0;
  for (; i + LANES <= count; i += LANES) {
    Floats raw;
    if (job->raw.element == F32) {
      raw = load(floats + from + i);
    } else {
      Ints wide = {0};
      for (size_t lane = 0; lane < LANES; lane++) wide[lane] = bytes[from + i + lane];
      raw = __builtin_convertvector(wide, Floats);
    }
    store(to + i, raw * load(job->gain + i) + load(job->bias + i));
  }
  for (; i < count; i++) to[i] = (job->raw.element == F32 ? floats[from + i] : bytes[from + i]) * job->gain[i] + job->bias[i];
}

static void mirror(const Gather *job, float *row) {
  for (float *left = row, *right = row + (job->width - 1) * job->channels; left < right; right -= 2 * job->channels) {
    for (size_t channel = 0; channel < job->channels; channel++) {
      float swapped = *left;
      *left++ = *right;
      *right++ = swapped;
    }
  }
}

static void gather_sample(const void *context, size_t index, size_t worker) {
  (void)worker;
  const Gather *job = context;
  Pick pick = job->picks[index];
  ptrdiff_t height = job->height, width = job->width, channels = job->channels;
  ptrdiff_t first = MIN(width, MAX(0, pick.right)), end = MAX(first, MIN(width, width + pick.right));
  for (ptrdiff_t y = 0; y < height; y++) {
    float *row = job->out + (index * height + y) * width * channels;
    ptrdiff_t source_y = y - pick.down;
    bool outside = source_y < 0 || source_y >= height;
    ptrdiff_t source = (pick.sample * height + (outside ? reflect(source_y, height) : source_y)) * width;
    for (ptrdiff_t x = 0; x < width; x++) {
      if (job->fill && (outside || x < first || x >= end)) {
        for (ptrdiff_t channel = 0; channel < channels; channel++) row[x * channels + channel] = job->fill[channel];
      } else if (x < first || x >= end) {
        convert(job, (source + reflect(x - pick.right, width)) * channels, channels, row + x * channels);
      } else {
        convert(job, (source + x - pick.right) * channels, (end - x) * channels, row + x * channels);
        x = end - 1;
      }
    }
    if (pick.mirrored) mirror(job, row);
  }
}

static const float *arg_repeated(Call *call, const Gather *job) {
  const float *per_channel = arg_array(call, F32, job->channels);
  float *row = scratch(call, job->width * job->channels * sizeof *row);
  for (size_t i = 0; i < job->width * job->channels; i++) row[i] = per_channel[i % job->channels];
  return row;
}

KERNEL(gatherSamples) {
  Gather job = {0};
  job.height = arg_size(call);
  job.width = arg_size(call);
  job.channels = arg_size(call);
  double extent = (double)job.height * (double)job.width * (double)job.channels;
  require(call, extent >= 1 && extent <= INT32_MAX, "the shape is out of range");
  size_t size = (size_t)extent;
  job.raw = arg_any_array(call, 0);
  require(call, job.raw.element == U8 || job.raw.element == F32, "neither bytes nor floats");
  Array picks = arg_any_array(call, 0);
  require(call, picks.element == I32, "not an Int32Array");
  size_t count = picks.length * sizeof(int32_t) / sizeof(Pick);
  job.picks = picks.data;
  for (size_t i = 0; i < count; i++) require(call, (size_t)job.picks[i].sample < job.raw.length / size, "no such sample");
  job.gain = arg_repeated(call, &job);
  job.bias = arg_repeated(call, &job);
  job.fill = arg_optional_array(call, F32, job.channels);
  job.out = arg_array(call, F32, count * size);
  parallel(count, gather_sample, &job);
}
