// The operations in standard TF.js, for the tensorflow backend. They keep to the forms that have gradients there:
// no dilation, no groups and no padding inside a convolution or a pool.
import * as tf from '@tensorflow/tfjs-core';
import { type PlannedBlock, runOperation } from '../engine/float-operations.ts';
import type { NormNode } from '../graph/blocks.ts';
import { type Convolution, type Pads, type Pool, tensorOf } from '../graph/graph.ts';
import { addPads, overhangOf, weightShape } from '../graph/shapes.ts';
import { operateWith } from './fused-operations.ts';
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
  const pads = addPads(layer.pads, overhangOf(layer, block.inputShapes[0]));
  if (!block.divisors)
    return tf.maxPool(pad(x, pads, BELOW_EVERYTHING), [...layer.kernel], [...layer.stride], 'valid');
  const corrections = Float32Array.from(
    block.divisors,
    (divisor) => (layer.kernel[0] * layer.kernel[1]) / divisor,
  );
  const means = tf.avgPool(pad(x, pads), [...layer.kernel], [...layer.stride], 'valid');
  return tf.mul(means, tf.tensor(corrections, [block.shape[0], block.shape[1], 1]));
}

function operate(block: PlannedBlock, operands: tf.Tensor[]): tf.Tensor {
  const { node } = block;
  const inputs = block.inputShapes.map((shape, index) => tf.reshape(operands[index], [-1, ...shape]));
  const [x, other] = inputs;
  switch (node.op) {
    case 'conv':
      return convolution(node, block, x, operands[1]);
    case 'dense':
      return tf.matMul(
        tf.reshape(x, [x.shape[0], -1]),
        tf.reshape(operands[1], [node.units, -1]),
        false,
        true,
      );
    case 'maxPool':
    case 'averagePool':
      return pooling(node, block, x);
    case 'add':
      return tf.add(x, other);
    case 'multiply':
      return tf.mul(x, other);
    case 'concat':
      return tf.concat(inputs, 3);
    case 'pad':
      return pad(x, node.pads);
    case 'select': {
      const slices = tf.unstack(x, node.axis + 1);
      return tf.stack(
        node.indices.map((index) => slices[index]),
        node.axis + 1,
      );
    }
    case 'trees':
      return operateWith(runOperation, block, operands);
    case 'softmax':
      return node.log ? tf.logSoftmax(x) : tf.softmax(x);
    case 'elu':
      return tf.add(tf.mul(tf.elu(x), node.alpha), tf.mul(tf.relu(x), 1 - node.alpha));
    case 'sigmoid':
      return tf.sigmoid(x);
    case 'tanh':
      return tf.tanh(x);
    default:
      throw new Error(`${node.op} has no forward pass of its own`);
  }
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

export const standardOperations: Operations = {
  operate,
  finish,
  loss(logits, terms) {
    const rows = tf.reshape(logits, [logits.shape[0], -1]);
    const parts = terms.map(({ targets, weight, temperature }) => {
      const logs = tf.logSoftmax(tf.div(rows, temperature));
      return tf.mul(tf.sum(tf.mul(logs, tf.tensor(targets, rows.shape))), -weight / rows.shape[0]);
    });
    return tf.addN(parts);
  },
};
