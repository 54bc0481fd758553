// Float convolution and its two gradients, by whichever of three methods suits the geometry.
#ifndef NETPRESS_CONVOLUTION_H
#define NETPRESS_CONVOLUTION_H

#include "geometry.h"
#include "matmul.h"

// Each pass reads two of the three arrays and fills the third. In a backward pass, `output` is the gradient
// that arrives and the filled array is the gradient that leaves.
typedef struct {
  Geometry g;
  size_t batch;
  float *input, *weights, *output;
} Convolution;

typedef struct {
  bool (*suits)(const Geometry *g);
  void (*forward)(Call *call, const Convolution *job);
  void (*input_gradient)(Call *call, const Convolution *job);
  void (*weight_gradient)(Call *call, const Convolution *job);
} Method;

extern const Method dense_method, winograd_method, direct_method;

// A weight gradient is summed in at most this many shares of the batch, whatever the thread count.
enum { MOST_SHARES = 8 };

// Adds up `count` shares, each laid out as [group][fan-in][outputs of the group], into canonical weights.
void gather_shares(const Convolution *job, const float *shares, size_t count);

#endif
