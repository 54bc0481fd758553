// Integer layers without weights; ../integer-pointwise.ts has the reference kernels.
#include "geometry.h"
#include "integer-zip.h"

typedef struct {
  Geometry g;
  Array from, to;
  const int32_t *weights;
} Pool;

// The part of a window that lies inside the input, along one axis.
typedef struct {
  ptrdiff_t start, end;
} Span;

INLINE Span span_of(size_t output, int32_t stride, int32_t pad, int32_t kernel, int32_t extent) {
  ptrdiff_t start = (ptrdiff_t)output * stride - pad;
  return (Span){MAX(start, 0), MIN(start + kernel, extent)};
}

// Bytes are compared as unsigned, so signed ones are raised by 128 on the way. A vector may reach beyond the
// pixel's channels, but not beyond its sample: `in_left` and `out_left` say how much of that remains.
INLINE void max_of_bytes(const Pool *job, size_t in, size_t in_left, Span rows, Span columns, size_t out,
                         size_t out_left) {
  const Geometry *g = &job->g;
  Bytes flip = (uint8_t)(job->from.element == I8 ? 128 : 0) + (Bytes){0}, largest = {0};
  for (ptrdiff_t y = rows.start; y < rows.end; y++) {
    for (ptrdiff_t x = columns.start; x < columns.end; x++) {
      size_t at = (y * g->width + x) * g->channels;
      largest = larger_bytes(largest, load_bytes((const uint8_t *)job->from.data + in + at, in_left - at) ^ flip);
    }
  }
  store_bytes((uint8_t *)job->to.data + out, largest ^ flip, out_left);
}

INLINE void max_of_words(const Pool *job, size_t in, Span rows, Span columns, size_t out, size_t count) {
  const Geometry *g = &job->g;
  Ints largest = splat_int(INT32_MIN);
  for (ptrdiff_t y = rows.start; y < rows.end; y++)
    for (ptrdiff_t x = columns.start; x < columns.end; x++)
      largest = larger_ints(largest, load_codes(job->from, in + (y * g->width + x) * g->channels, count));
  store_codes(job->to, out, largest, count);
}

// The usual window, of two rows and two columns, for as long as whole vectors lie within the sample.
INLINE size_t max_of_squares(const Pool *job, size_t sample, size_t y, size_t top) {
  const Geometry *g = &job->g;
  size_t channels = (size_t)g->channels, line = g->width * channels, x = 0;
  size_t in = top * line, out = y * g->out_width * channels, reach = round_up(channels, sizeof(Bytes));
  size_t whole = MIN((size_t)g->out_width, (size_t)(g->width - 2) / g->stride_x + 1), step = g->stride_x * channels;
  const uint8_t *from = (const uint8_t *)job->from.data + sample * in_size(g);
  uint8_t *to = (uint8_t *)job->to.data + sample * out_size(g);
  Bytes flip = (uint8_t)(job->from.element == I8 ? 128 : 0) + (Bytes){0};
  for (; x < whole && in + line + channels + reach <= in_size(g) && out + reach <= out_size(g); x++) {
    for (size_t at = 0; at < channels; at += sizeof(Bytes)) {
      const uint8_t *upper = from + in + at, *lower = upper + line;
      Bytes left = larger_bytes((Bytes)load_ints(upper) ^ flip, (Bytes)load_ints(lower) ^ flip);
      Bytes right = larger_bytes((Bytes)load_ints(upper + channels) ^ flip, (Bytes)load_ints(lower + channels) ^ flip);
      store_ints(to + out + at, (Ints)(larger_bytes(left, right) ^ flip));
    }
    in += step;
    out += channels;
  }
  return x;
}

static void max_pool_sample(const void *context, size_t sample, size_t worker) {
  (void)worker;
  const Pool job = *(const Pool *)context;
  const Geometry *g = &job.g;
  size_t channels = (size_t)g->channels, in = sample * in_size(g), out = sample * out_size(g), end = out + out_size(g);
  bool has_squares = is_byte(job.from.element) && g->kernel_width == 2 && g->pad_left == 0 && g->width >= 2;
  for (size_t y = 0; y < (size_t)g->out_height; y++) {
    Span rows = span_of(y, g->stride_y, g->pad_top, g->kernel_height, g->height);
    size_t x = has_squares && rows.end - rows.start == 2 ? max_of_squares(&job, sample, y, (size_t)rows.start) : 0;
    for (out += x * channels; x < (size_t)g->out_width; x++, out += channels) {
      Span columns = span_of(x, g->stride_x, g->pad_left, g->kernel_width, g->width);
      if (is_byte(job.from.element)) {
        for (size_t at = 0; at < channels; at += sizeof(Bytes))
          max_of_bytes(&job, in + at, in_size(g) - at, rows, columns, out + at, end - out - at);
      } else {
        for (size_t at = 0; at < channels; at += LANES)
          max_of_words(&job, in + at, rows, columns, out + at, channels - at);
      }
    }
  }
}

static size_t arg_pool(Call *call, Pool *job) {
  job->g = arg_geometry(call);
  require(call, job->g.channels == job->g.out_channels, "a pool keeps its channels");
  size_t batch = arg_size(call);
  job->from = arg_codes(call, batch * in_size(&job->g));
  return batch;
}

KERNEL(maxPoolCodes) {
  Pool job;
  size_t batch = arg_pool(call, &job);
  job.to = arg_codes(call, batch * out_size(&job.g));
  require(call, job.to.element == job.from.element, "the wrong kind of typed array");
  parallel(batch, max_pool_sample, &job);
}

// So many bytes add up within 32 bits.
enum { MOST_SUMMED_BYTES = 1 << 23 };

INLINE Reals sum_of_codes(const Pool *job, Element element, size_t in, Span rows, Span columns, size_t count) {
  const Geometry *g = &job->g;
  Array from = {job->from.data, 0, element};
  Reals total = {0};
  for (ptrdiff_t y = rows.start; y < rows.end; y++) {
    for (ptrdiff_t x = columns.start; x < columns.end;) {
      Ints sums = {0};
      for (ptrdiff_t end = MIN(columns.end, x + (is_byte(element) ? MOST_SUMMED_BYTES : 1)); x < end; x++)
        sums += load_codes(from, in + (y * g->width + x) * g->channels, count);
      total = (Reals){total.low + to_reals(sums).low, total.high + to_reals(sums).high};
    }
  }
  return total;
}

static void sum_pool_sample(const void *context, size_t sample, size_t worker) {
  (void)worker;
  const Pool job = *(const Pool *)context;
  const Geometry g = job.g;
  size_t channels = (size_t)g.channels;
  double *sums = (double *)job.to.data + sample * out_size(&g);
  for (size_t pixel = 0; pixel < out_pixels(&g); pixel++) {
    Span rows = span_of(pixel / g.out_width, g.stride_y, g.pad_top, g.kernel_height, g.height);
    Span columns = span_of(pixel % g.out_width, g.stride_x, g.pad_left, g.kernel_width, g.width);
    for (size_t channel = 0; channel < channels; channel += LANES) {
      size_t in = sample * in_size(&g) + channel, count = channels - channel;
      Reals total = job.from.element == U8 && count >= LANES
                        ? sum_of_codes(&job, U8, in, rows, columns, LANES)
                        : sum_of_codes(&job, job.from.element, in, rows, columns, count);
      total = (Reals){total.low * (double)job.weights[pixel], total.high * (double)job.weights[pixel]};
      memcpy(sums + pixel * channels + channel, &total, MIN(channels - channel, LANES) * sizeof(double));
    }
  }
}

KERNEL(sumPoolCodes) {
  Pool job;
  size_t batch = arg_pool(call, &job);
  job.weights = arg_array(call, I32, out_pixels(&job.g));
  job.to.data = arg_array(call, F64, batch * out_size(&job.g));
  parallel(batch, sum_pool_sample, &job);
}

typedef struct {
  size_t size, period;
  Array a, b, to;
  const int32_t *constants;
} Join;

static void combine_sample(const void *context, size_t sample, size_t worker) {
  (void)worker;
  const Join job = *(const Join *)context;
  double for_a = job.constants[0], for_b = job.constants[1], for_both = job.constants[2];
  for (size_t start = sample * job.size; start < (sample + 1) * job.size; start += job.period) {
    for (size_t at = 0; at < job.period; at += LANES) {
      size_t count = job.period - at;
      Reals a = to_reals(load_codes(job.a, start + at, count));
      Reals b = to_reals(load_codes(job.b, sample * job.period + at, count));
      Reals sums = {a.low * (for_a + b.low * for_both) + b.low * for_b,
                    a.high * (for_a + b.high * for_both) + b.high * for_b};
      double *to = (double *)job.to.data + start + at;
      if (count >= LANES) memcpy(to, &sums, sizeof sums);
      else memcpy(to, &sums, count * sizeof(double));
    }
  }
}

KERNEL(combineCodes) {
  size_t batch = arg_size(call);
  Join job = {.size = arg_size(call)};
  job.period = arg_size(call);
  require(call, job.period > 0 && job.size % job.period == 0, "the period does not divide the size");
  job.a = arg_codes(call, batch * job.size);
  job.b = arg_codes(call, batch * job.period);
  job.constants = arg_array(call, I32, 3);
  job.to.data = arg_array(call, F64, batch * job.size);
  parallel(batch, combine_sample, &job);
}

INLINE void add_lanes(const Join *job, const int32_t *constants, size_t at, size_t count) {
  Words a = (Words)load_codes(job->a, at, count), b = (Words)load_codes(job->b, at, count);
  Words sums = a * (uint32_t)constants[0] + b * (uint32_t)constants[1] + (1u << constants[2] >> 1);
  Ints raised = larger_ints((Ints)sums >> constants[2], splat_int(constants[3]));
  store_codes(job->to, at, smaller_ints(raised, splat_int(constants[4])), count);
}

// Whole vectors of bytes, raised to be unsigned. Each multiplier is cut into two halves of 16 bits, since pairs of
// those multiply fastest. Returns where it stopped.
INLINE size_t add_vectors(const Join *job, const int32_t *constants, size_t at, size_t end) {
  uint32_t for_a = (uint32_t)constants[0], for_b = (uint32_t)constants[1];
  uint8_t raise_a = job->a.element == I8 ? 128 : 0, raise_b = job->b.element == I8 ? 128 : 0;
  Ints lower = splat_int((int32_t)((for_a & 0xffff) | for_b << 16));
  Ints upper = splat_int((int32_t)((for_a + 0x8000) >> 16 | ((for_b + 0x8000) & 0xffff0000)));
  uint32_t start = (1u << constants[2] >> 1) - raise_a * for_a - raise_b * for_b;
  for (; at + sizeof(Bytes) <= end; at += sizeof(Bytes)) {
    Bytes pairs[4];
    widen_pairs((Bytes)load_ints((const uint8_t *)job->a.data + at) ^ raise_a,
                (Bytes)load_ints((const uint8_t *)job->b.data + at) ^ raise_b, pairs);
    Ints codes[4];
    UNROLL for (size_t part = 0; part < 4; part++) {
      Words sums = (Words)dot_pairs((Ints)pairs[part], lower) + ((Words)dot_pairs((Ints)pairs[part], upper) << 16);
      Ints shifted = (Ints)(sums + start) >> constants[2];
      codes[part] = smaller_ints(larger_ints(shifted, splat_int(constants[3])), splat_int(constants[4]));
    }
    store_ints((uint8_t *)job->to.data + at, (Ints)narrow(codes));
  }
  return at;
}

static void add_piece(const void *context, size_t piece, size_t worker) {
  (void)worker;
  const Join job = *(const Join *)context;
  int32_t constants[5];
  memcpy(constants, job.constants, sizeof constants);
  size_t at = piece * PIECE, end = MIN(at + PIECE, job.size);
  if (is_byte(job.a.element) && is_byte(job.b.element) && is_byte(job.to.element))
    at = add_vectors(&job, constants, at, end);
  for (; at + LANES <= end; at += LANES) add_lanes(&job, constants, at, LANES);
  if (at < end) add_lanes(&job, constants, at, end - at);
}

KERNEL(addBytes) {
  Join job = {.size = arg_size(call)};
  job.a = arg_codes(call, job.size);
  job.b = arg_codes(call, job.size);
  job.constants = arg_array(call, I32, 5);
  require(call, job.constants[2] >= 0 && job.constants[2] <= 30, "the shift is out of range");
  job.to = arg_codes(call, job.size);
  parallel(divide_up(job.size, PIECE), add_piece, &job);
}

KERNEL(placeChannels) {
  size_t pixels = arg_size(call), channels = arg_size(call), first = arg_size(call), width = arg_size(call);
  require(call, first + channels <= width, "the channels do not fit");
  Array from = arg_codes(call, pixels * channels), to = arg_codes(call, pixels * width);
  if (from.element == to.element && channels == width) {
    memmove(to.data, from.data, pixels * width * (is_byte(to.element) ? 1 : 4));
    return;
  }
  for (size_t pixel = 0; pixel < pixels; pixel++) {
    for (size_t at = 0; at < channels; at += LANES) {
      Ints codes = load_codes(from, pixel * channels + at, channels - at);
      store_codes(to, pixel * width + first + at, codes, channels - at);
    }
  }
}

typedef struct {
  size_t size;
  Array from, sources, to;
  int32_t zero;
} Gather;

static void gather_sample(const void *context, size_t sample, size_t worker) {
  (void)worker;
  const Gather job = *(const Gather *)context;
  const uint32_t *sources = job.sources.data;
  for (size_t at = 0; at < job.sources.length; at++) {
    int32_t code = sources[at] < job.size ? code_at(job.from, sample * job.size + sources[at]) : job.zero;
    set_code(job.to, sample * job.sources.length + at, code);
  }
}

KERNEL(gatherCodes) {
  size_t batch = arg_size(call);
  Gather job = {.size = arg_size(call)};
  job.from = arg_codes(call, batch * job.size);
  job.sources = arg_any_array(call, 0);
  require(call, job.sources.element == I32, "the wrong kind of typed array");
  job.zero = arg_int(call);
  job.to = arg_codes(call, batch * job.sources.length);
  parallel(batch, gather_sample, &job);
}
