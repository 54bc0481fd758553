// The gradient of each operation in engine/float-operations.ts.
import { type PlannedBlock, partnerOf, placeOf } from '../engine/float-operations.ts';
import { type Curve, hasWeights, type Trees } from '../graph/graph.ts';
import { sizeOf } from '../graph/shapes.ts';
import { leafOf, realThresholds, testAt, treeCount } from '../program/trees.ts';
import { convolveInputGradient, convolveWeightGradient } from '../kernels/convolution.ts';
import { poolGradient } from '../kernels/pooling.ts';
import { buffers } from './host-backend.ts';

/** The slope of a curve, from its output. */
function slopeOf(curve: Curve): (y: number) => number {
  if (curve.op === 'elu') return (y) => (y > 0 ? 1 : y + curve.alpha);
  return curve.op === 'tanh' ? (y) => 1 - y * y : (y) => y * (1 - y);
}

function mapped(length: number, value: (at: number) => number): Float32Array {
  const out = buffers.take(length);
  for (let at = 0; at < length; at++) out[at] = value(at);
  return out;
}

/** Adds `value(at)` for each of `count` positions into `place(at)` of a new array; a negative place is dropped. */
function scattered(
  length: number,
  count: number,
  place: (at: number) => number,
  value: (at: number) => number,
): Float32Array {
  const out = buffers.take(length).fill(0);
  for (let at = 0; at < count; at++) {
    const target = place(at);
    if (target >= 0) out[target] += value(at);
  }
  return out;
}

function softmaxGradient(y: Float32Array, dy: Float32Array, channels: number, log: boolean): Float32Array {
  const totals = new Float64Array(y.length / channels);
  for (let at = 0; at < y.length; at++) totals[Math.floor(at / channels)] += log ? dy[at] : dy[at] * y[at];
  return mapped(y.length, (at) => {
    const total = totals[Math.floor(at / channels)];
    return log ? dy[at] - Math.exp(y[at]) * total : y[at] * (dy[at] - total);
  });
}

/** How far from a threshold an input still has a gradient, in steps: a sixteenth of the range. */
const BLUR_STEPS = 16;

/** A test has no slope, so this takes each one on a sample's path as if its threshold were blurred by a triangle. */
function treesGradient(trees: Trees, x: Float32Array, dy: Float32Array, batch: number): Float32Array {
  const dx = buffers.take(x.length).fill(0);
  const [thresholds, blur] = [realThresholds(trees), BLUR_STEPS * trees.step];
  const [size, outputs] = [x.length / batch, dy.length / batch];
  for (let row = 0; row < batch; row++) {
    const sample = x.subarray(row * size, (row + 1) * size);
    for (let tree = 0; tree < treeCount(trees); tree++) {
      const below = (node: number): number =>
        dy[row * outputs + leafOf(trees, thresholds, sample, tree, node)];
      for (let node = 1; node < 1 << trees.depth; ) {
        const { input, at } = testAt(trees, tree, node);
        const gap = sample[input] - thresholds[at];
        const slope = (1 - Math.abs(gap) / blur) / blur;
        if (slope > 0) dx[row * size + input] += slope * (below(2 * node + 1) - below(2 * node));
        node = 2 * node + Number(gap >= 0);
      }
    }
  }
  return dx;
}

/** One gradient for each operand, given the output `y` and its gradient. */
export function operationGradients(
  block: PlannedBlock,
  operands: Float32Array[],
  y: Float32Array,
  dy: Float32Array,
): Float32Array[] {
  const { node, geometry, sources } = block;
  const [x, other] = operands;
  const size = sizeOf(block.shape);
  const batch = dy.length / size;
  if (geometry) {
    const dx = buffers.take(x.length);
    if (!hasWeights(node)) {
      poolGradient(geometry, batch, block.divisors, x, dy, dx);
      return [dx];
    }
    const dw = buffers.take(other.length);
    convolveWeightGradient(geometry, batch, x, dw, dy);
    // The tape wants an array for every operand, but never looks at one that leads to nothing trained.
    if (block.learnsInput) convolveInputGradient(geometry, batch, dx, other, dy);
    return [dx, dw];
  }
  if (sources) {
    const place = (at: number): number =>
      sources[at % size] < 0 ? -1 : Math.floor(at / size) * (x.length / batch) + sources[at % size];
    return [scattered(x.length, dy.length, place, (at) => dy[at])];
  }
  switch (node.op) {
    case 'add':
      return [
        dy,
        other.length === x.length ? dy : scattered(other.length, dy.length, partnerOf(block), (at) => dy[at]),
      ];
    case 'multiply': {
      const partner = partnerOf(block);
      return [
        mapped(x.length, (at) => dy[at] * other[partner(at)]),
        scattered(other.length, dy.length, partner, (at) => dy[at] * x[at]),
      ];
    }
    case 'concat':
      return operands.map((values, input) => {
        const place = placeOf(block, input);
        return mapped(values.length, (at) => dy[place(at)]);
      });
    case 'trees':
      return [treesGradient(node, x, dy, batch)];
    case 'softmax':
      return [softmaxGradient(y, dy, block.shape[2], node.log)];
    case 'elu':
    case 'sigmoid':
    case 'tanh': {
      const slope = slopeOf(node);
      return [mapped(y.length, (at) => dy[at] * slope(y[at]))];
    }
    default:
      throw new Error(`${node.op} has no gradient of its own`);
  }
}
