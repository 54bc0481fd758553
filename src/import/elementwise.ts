// Layers that work value by value, with NumPy's broadcasting.

import { demand } from '../base/errors.ts';
import {
  broadcast,
  broadcastDims,
  dimsOf,
  rowMajor,
  sameLayout,
  storedOrder,
  transposed,
} from '../base/layout.ts';
import { upTo } from '../base/lists.ts';
import { formatShape, sameShape, sizeOf } from '../base/shape.ts';
import type { Operation } from '../ops/operations.ts';
import { normalize } from './channels.ts';
import { type Constant, expanded, floats } from './constant.ts';
import { type Draft, type View, viewOf } from './draft.ts';

export function activate(draft: Draft, view: View, activation: Operation): View {
  return { ...view, source: draft.add(activation, [view.source]) };
}

export function dropout(draft: Draft, view: View, rate: number): View {
  demand(rate >= 0 && rate < 1, `${rate} is not a dropout rate`);
  return rate > 0 ? activate(draft, view, { op: 'dropout', rate }) : view;
}

/** The axes along which an array of `dims` varies once it is broadcast to `rank` axes. */
function varyingAxes(dims: readonly number[], rank: number): number[] {
  return upTo(rank).filter((axis) => (dims[axis - rank + dims.length] ?? 1) !== 1);
}

function scaleAxis(draft: Draft, view: View, axis: number, gain: Constant, bias: Constant): View {
  const extent = view.axes[axis].length;
  const spread = ({ values }: Constant): ArrayLike<number> =>
    values.length === 1 ? new Float32Array(extent).fill(values[0]) : values;
  const parameters = {
    gamma: spread(gain),
    beta: spread(bias),
    mean: new Float32Array(extent),
    variance: new Float32Array(extent).fill(1),
  };
  return normalize(draft, view, axis, parameters, { epsilon: 0, frozen: true });
}

/** `gain * x + bias`, as a frozen norm. Finishing the graph folds it into its neighbour where it can. */
export function affine(draft: Draft, view: View, gain: Constant | number, bias: Constant | number): View {
  const [gains, biases] = [gain, bias].map((value) =>
    typeof value === 'number' ? floats([value], []) : value,
  );
  const parameterDims = broadcastDims(gains.dims, biases.dims);
  const dims = broadcastDims(dimsOf(view), parameterDims);
  const whole = broadcast(view, dims);
  if (gains.values.every((value) => value === 1) && biases.values.every((value) => value === 0)) return whole;
  const axes = varyingAxes(parameterDims, dims.length);
  if (axes.length === 0) {
    const stored = { source: view.source, ...rowMajor(draft.shapeOf(view.source)) };
    return { ...whole, source: scaleAxis(draft, stored, 2, gains, biases).source };
  }
  if (axes.length === 1) return scaleAxis(draft, whole, axes[0], gains, biases);
  const vector = draft.reshape(whole, [sizeOf(dims)]);
  return draft.reshape(scaleAxis(draft, vector, 0, expanded(gains, dims), expanded(biases, dims)), dims);
}

export function combine(draft: Draft, op: 'add' | 'multiply', a: View, b: View): View {
  if (sameLayout(a, b) && sameShape(draft.shapeOf(a.source), draft.shapeOf(b.source))) {
    return { ...a, source: draft.add({ op }, [a.source, b.source]) };
  }
  const dims = broadcastDims(dimsOf(a), dimsOf(b));
  const [large, small] = sizeOf(dimsOf(a)) < sizeOf(dimsOf(b)) ? [b, a] : [a, b];
  const whole = broadcast(large, dims);
  const axes = varyingAxes(dimsOf(small), dims.length);
  if (axes.length === 1) {
    const perChannel = draft.store(small, [1, 1, dims[axes[0]]]);
    return draft.alongChannels([whole], axes[0], ([source]) => draft.add({ op }, [source, perChannel]));
  }
  const order = storedOrder(whole);
  const shape = draft.shapeFor(transposed(whole, order));
  const sources = [whole, broadcast(small, dims)].map((view) => draft.store(transposed(view, order), shape));
  return viewOf(draft.add({ op }, sources), dims, order);
}

/** A leaky or parametric ReLU: `max(x, 0) + slope * min(x, 0)`. */
export function leakyRelu(draft: Draft, view: View, slope: Constant | number): View {
  const positive = activate(draft, view, { op: 'clamp', low: 0 });
  const negative = affine(draft, activate(draft, view, { op: 'clamp', high: 0 }), slope, 0);
  demand(
    sameShape(dimsOf(negative), dimsOf(view)),
    `its slopes do not fit its ${formatShape(dimsOf(view))} input`,
  );
  return combine(draft, 'add', positive, negative);
}

export function hardSigmoid(draft: Draft, view: View, slope: number, offset: number): View {
  return activate(draft, affine(draft, view, slope, offset), { op: 'clamp', low: 0, high: 1 });
}
