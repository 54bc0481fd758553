// The gradient of each operation in engine/float-operations.ts.
import { type PlannedBlock, partnerOf, placeOf } from '../engine/float-operations.ts';
import { type Curve, hasWeights } from '../graph/graph.ts';
import { sizeOf } from '../graph/shapes.ts';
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
