// The shape of a convolution or a pool; ../geometry.ts describes the fields.
#ifndef NETPRESS_GEOMETRY_H
#define NETPRESS_GEOMETRY_H

#include "kernel.h"

typedef struct {
  int32_t height, width, channels;
  int32_t out_height, out_width, out_channels;
  int32_t kernel_height, kernel_width;
  int32_t stride_y, stride_x;
  int32_t dilation_y, dilation_x;
  int32_t groups;
  int32_t pad_top, pad_left, pad_bottom, pad_right;
} Geometry;

INLINE size_t in_size(const Geometry *g) { return (size_t)g->height * g->width * g->channels; }
INLINE size_t out_pixels(const Geometry *g) { return (size_t)g->out_height * g->out_width; }
INLINE size_t out_size(const Geometry *g) { return out_pixels(g) * g->out_channels; }
INLINE size_t group_inputs(const Geometry *g) { return (size_t)(g->channels / g->groups); }
INLINE size_t group_outputs(const Geometry *g) { return (size_t)(g->out_channels / g->groups); }
INLINE size_t fan_in(const Geometry *g) { return (size_t)g->kernel_height * g->kernel_width * group_inputs(g); }

// The extent of a padded input that holds the image and every window.
INLINE size_t padded_height(const Geometry *g) {
  size_t reach = (size_t)(g->out_height - 1) * g->stride_y + (size_t)(g->kernel_height - 1) * g->dilation_y + 1;
  return MAX(reach, (size_t)g->pad_top + g->height);
}

INLINE size_t padded_width(const Geometry *g) {
  size_t reach = (size_t)(g->out_width - 1) * g->stride_x + (size_t)(g->kernel_width - 1) * g->dilation_x + 1;
  return MAX(reach, (size_t)g->pad_left + g->width);
}

static inline Geometry arg_geometry(Call *call) {
  int32_t words[sizeof(Geometry) / sizeof(int32_t)];
  arg_words(call, words, sizeof words);
  for (size_t i = 0; i < sizeof words / sizeof *words; i++) {
    bool is_pad = i >= offsetof(Geometry, pad_top) / sizeof(int32_t);
    require(call, words[i] >= (is_pad ? 0 : 1), "an extent is out of range");
  }
  Geometry g;
  memcpy(&g, words, sizeof g);
  require(call, g.channels % g.groups == 0 && g.out_channels % g.groups == 0, "the groups do not divide");
  // Kernels index one sample with 32 bits.
  double padded = (double)padded_height(&g) * (double)padded_width(&g) * g.channels;
  double output = (double)g.out_height * g.out_width * g.out_channels;
  require(call, padded < 1 << 28 && output < 1 << 28, "one sample is too large");
  return g;
}

#endif
