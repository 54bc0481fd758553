// Gathers the inputs that one output pixel sees.
#ifndef NETPRESS_INTEGER_WINDOW_H
#define NETPRESS_INTEGER_WINDOW_H

#include "geometry.h"
#include "integer.h"

// Writes the window of `pixel`, counted through the batch, in the order of the weights: to every `stride`th
// place of `window` from `at` on, with `zero` for the padding.
INLINE void copy_window(const Geometry *g, Array input, size_t pixel, size_t group, int32_t zero, Array window,
                        size_t at, size_t stride) {
  size_t inputs = group_inputs(g), first = pixel / out_pixels(g) * in_size(g) + group * inputs;
  ptrdiff_t top = (ptrdiff_t)(pixel % out_pixels(g) / g->out_width) * g->stride_y - g->pad_top;
  ptrdiff_t left = (ptrdiff_t)(pixel % g->out_width) * g->stride_x - g->pad_left;
  for (ptrdiff_t row = 0; row < g->kernel_height; row++) {
    for (ptrdiff_t column = 0; column < g->kernel_width; column++) {
      ptrdiff_t y = top + row * g->dilation_y, x = left + column * g->dilation_x;
      bool inside = y >= 0 && y < g->height && x >= 0 && x < g->width;
      size_t from = first + (y * g->width + x) * g->channels;
      for (size_t channel = 0; channel < inputs; channel++, at += stride)
        set_code(window, at, inside ? code_at(input, from + channel) : zero);
    }
  }
}

#endif
