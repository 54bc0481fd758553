// The operations in standard TF.js, for the tensorflow backend. They keep to the forms that have gradients there:
// no dilation, no groups and no padding inside a convolution or a pool.

import * as tf from '@tensorflow/tfjs-core';
import type { PlannedBlock } from '../backends/float/blocks.ts';
import type { Pads } from '../base/shape.ts';
import { addPads } from '../base/shape.ts';
import type { NormNode } from '../graph/blocks.ts';
import { tensorOf } from '../graph/graph.ts';
import { overhangOf, poolDivisors } from '../kernels/geometry.ts';
import type { Convolution } from '../ops/conv.ts';
import type { OperationTable } from '../ops/operations.ts';
import { convertBy, geometryOf, weightShape } from '../ops/operations.ts';
import type { Pool } from '../ops/pools.ts';
import { fusedOperations } from './fused-operations.ts';
import { valuesOf } from './host-backend.ts';
import { type Finish, type Operations, trackStatistics } from './operations.ts';

function pad(x: tf.Tensor, [top, left, bottom, right]: Pads, value = 0): tf.Tensor4D {
  return tf.pad(
    x as tf.Tensor4D,
    [
      [0, 0],
      [top, bottom],
      [left, right],
      [0, 0],
    ],
    value,
  );
}

/** Puts `dilation - 1` zeros between the entries of the first axis. */
function spread(filter: tf.Tensor4D, dilation: number): tf.Tensor4D {
  const [length, ...others] = filter.shape;
  const padded = tf.pad(tf.reshape(filter, [length, 1, -1]), [
    [0, 0],
    [0, dilation - 1],
    [0, 0],
  ]);
  return tf.slice(
    tf.reshape(padded, [length * dilation, ...others]),
    0,
    (length - 1) * dilation + 1,
  ) as tf.Tensor4D;
}

function convolution(layer: Convolution, block: PlannedBlock, x: tf.Tensor, weights: tf.Tensor): tf.Tensor {
  const canonical = tf.reshape<tf.Rank.R4>(weights, [...weightShape(layer, block.inputShapes[0])]);
  const columnsSpread = spread(tf.transpose(canonical, [2, 1, 3, 0]), layer.dilation[1]);
  const filter = spread(tf.transpose(columnsSpread, [1, 0, 2, 3]), layer.dilation[0]);
  const padded = pad(x, layer.pads);
  const parts = Array.from({ length: layer.groups }, (_, group) => {
    const [input, kernels] = [padded, filter].map((whole) => {
      const channels = whole.shape[3] / layer.groups;
      return tf.slice(whole, [0, 0, 0, group * channels], [...whole.shape.slice(0, 3), channels]);
    });
    return tf.conv2d(input, kernels, [...layer.stride], 'valid');
  });
  return tf.concat(parts, 3);
}

const BELOW_EVERYTHING = -3e38;

function pooling(layer: Pool, block: PlannedBlock, x: tf.Tensor): tf.Tensor {
  const geometry = geometryOf(layer, block.inputShapes[0]);
  const pads = addPads(layer.pads, overhangOf(geometry));
  if (layer.op === 'maxPool')
    return tf.maxPool(pad(x, pads, BELOW_EVERYTHING), [...layer.kernel], [...layer.stride], 'valid');
  const corrections = Float32Array.from(
    poolDivisors(geometry, layer.countPads),
    (divisor) => (layer.kernel[0] * layer.kernel[1]) / divisor,
  );
  const means = tf.avgPool(pad(x, pads), [...layer.kernel], [...layer.stride], 'valid');
  return tf.mul(means, tf.tensor(corrections, [block.shape[0], block.shape[1], 1]));
}

type Operands = { block: PlannedBlock; x: tf.Tensor; inputs: tf.Tensor[]; weights: tf.Tensor };

/** An operation without an entry runs on our own kernels. */
const STANDARD: Partial<OperationTable<object, Operands, tf.Tensor>> = {
  conv: (node, { block, x, weights }) => convolution(node, block, x, weights),
  dense: ({ units }, { x, weights }) =>
    tf.matMul(tf.reshape(x, [x.shape[0], -1]), tf.reshape(weights, [units, -1]), false, true),
  maxPool: (node, { block, x }) => pooling(node, block, x),
  averagePool: (node, { block, x }) => pooling(node, block, x),
  add: (_, { inputs: [a, b] }) => tf.add(a, b),
  multiply: (_, { inputs: [a, b] }) => tf.mul(a, b),
  concat: (_, { inputs }) => tf.concat(inputs, 3),
  pad: ({ pads }, { x }) => pad(x, pads),
  select({ axis, indices }, { x }) {
    const slices = tf.unstack(x, axis + 1);
    return tf.stack(
      indices.map((index) => slices[index]),
      axis + 1,
    );
  },
  softmax: ({ log }, { x }) => (log ? tf.logSoftmax(x) : tf.softmax(x)),
  elu: ({ alpha }, { x }) => tf.add(tf.mul(tf.elu(x), alpha), tf.mul(tf.relu(x), 1 - alpha)),
  sigmoid: (_, { x }) => tf.sigmoid(x),
  tanh: (_, { x }) => tf.tanh(x),
};

function operate(block: PlannedBlock, operands: tf.Tensor[]): tf.Tensor {
  if (!STANDARD[block.node.op]) return fusedOperations.operate(block, operands);
  const inputs = block.inputShapes.map((shape, index) => tf.reshape(operands[index], [-1, ...shape]));
  return convertBy(STANDARD as Required<typeof STANDARD>, block.node, {
    block,
    x: inputs[0],
    inputs,
    weights: operands[1],
  });
}

function normalize(norm: NormNode, x: tf.Tensor): tf.Tensor {
  const { mean, variance } = norm.frozen
    ? { mean: tf.tensor1d(tensorOf(norm, 'mean')), variance: tf.tensor1d(tensorOf(norm, 'variance')) }
    : tf.moments(x, [0, 1, 2]);
  if (!norm.frozen) trackStatistics(norm, valuesOf(mean), valuesOf(variance), x.size / mean.size);
  return tf.mul(tf.sub(x, mean), tf.rsqrt(tf.add(variance, norm.epsilon)));
}

function finish({ shape, norm, bounds }: PlannedBlock, x: tf.Tensor, parameters: Finish): tf.Tensor {
  let y = tf.reshape(x, [-1, ...shape]);
  if (parameters.bias) y = tf.add(y, parameters.bias);
  if (norm && parameters.norm)
    y = tf.add(tf.mul(normalize(norm, y), parameters.norm.gamma), parameters.norm.beta);
  // The bound comes first because a tie gives the gradient to the first operand.
  if (bounds?.low !== undefined) y = tf.maximum(bounds.low, y);
  if (bounds?.high !== undefined) y = tf.minimum(bounds.high, y);
  return y;
}

export const standardOperations: Operations = { operate, finish };
