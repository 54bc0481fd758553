// Layers that look at neighbours: convolutions, pools, reductions and padding.

import { demand } from '../base/errors.ts';
import { dimsOf, picked, storedOrder, transposed } from '../base/layout.ts';
import { upTo } from '../base/lists.ts';
import type { Pads, Pair, Shape } from '../base/shape.ts';
import { formatShape, sizeOf } from '../base/shape.ts';
import type { Pool } from '../ops/pools.ts';
import { samePads } from '../ops/window.ts';
import type { Constant } from './constant.ts';
import { type Draft, type View, viewOf } from './draft.ts';

/** A window as files give it, with one entry for each of its one or two spatial axes. */
export interface Sliding {
  channelsFirst: boolean;
  kernel: readonly number[];
  stride?: readonly number[];
  dilation?: readonly number[];
  /** All the starts and then all the ends, or which end gets the odd cell of "same" padding. */
  pads?: readonly number[] | 'sameEnd' | 'sameStart';
}

function pairOf(what: string, values: readonly number[] | undefined, count: number, least: 0 | 1): Pair {
  if (!values) return [least, least];
  const fits =
    values.length === count && values.every((value) => Number.isSafeInteger(value) && value >= least);
  demand(fits, `[${values.join(', ')}] cannot be the ${what} of a ${count}-D window`);
  return count === 1 ? [least, values[0]] : [values[0], values[1]];
}

interface Geometry {
  kernel: Pair;
  stride: Pair;
  dilation: Pair;
  pads: Pads;
}

function slide(
  draft: Draft,
  view: View,
  sliding: Sliding,
  make: (source: string, geometry: Geometry) => string,
): View {
  const dims = dimsOf(view);
  const count = dims.length - 2;
  demand(
    (count === 1 || count === 2) && dims[0] === 1,
    `only 1-D and 2-D windows are supported, and its input is ${formatShape(dims)}`,
  );
  const order = sliding.channelsFirst ? [0, ...upTo(dims.length).slice(2), 1] : upTo(dims.length);
  const stored = order.map((axis) => dims[axis]);
  const shape: Shape = [stored[count - 1], stored[count], stored[count + 1]];
  const kernel = pairOf('size', sliding.kernel, count, 1);
  const stride = pairOf('stride', sliding.stride, count, 1);
  const dilation = pairOf('dilation', sliding.dilation, count, 1);
  const given = sliding.pads;
  const pads: Pads =
    typeof given === 'string'
      ? samePads(shape, kernel, stride, dilation, given === 'sameEnd')
      : [
          ...pairOf('pads', given?.slice(0, count), count, 0),
          ...pairOf('pads', given?.slice(count), count, 0),
        ];
  const source = make(draft.store(transposed(view, order), shape), { kernel, stride, dilation, pads });
  const result = [1, ...draft.shapeOf(source).slice(2 - count)];
  return viewOf(
    source,
    order.map((_, axis) => result[order.indexOf(axis)]),
    order,
  );
}

/** `weights` are in the canonical order: [filters, ...kernel, inputs of the group]. */
export function convolve(
  draft: Draft,
  view: View,
  sliding: Omit<Sliding, 'kernel'>,
  weights: Constant,
  bias?: Constant,
): View {
  return slide(draft, view, { ...sliding, kernel: weights.dims.slice(1, -1) }, (source, geometry) => {
    const channels = draft.shapeOf(source)[2];
    const groups = channels / weights.dims[weights.dims.length - 1];
    demand(Number.isInteger(groups), `its weights do not fit an input with ${channels} channels`);
    return draft.add({ op: 'conv', filters: weights.dims[0], groups, ...geometry }, [source], {
      weights: Float32Array.from(weights.values),
      ...(bias && { bias: Float32Array.from(bias.values) }),
    });
  });
}

export function pool(
  draft: Draft,
  view: View,
  sliding: Sliding,
  kind: Pick<Pool, 'op' | 'ceil' | 'countPads'>,
): View {
  return slide(draft, view, sliding, (source, { dilation, ...window }) => {
    demand(sizeOf(dilation) === 1, 'a pool with dilation is not supported');
    return draft.add({ ...kind, ...window }, [source]);
  });
}

interface Isolated {
  source: string;
  order: number[];
  /** Whether the rows and the columns of the source are the isolated axes. */
  spans: readonly [rows: boolean, columns: boolean];
}

/** Stores a view so that `axes` together are its rows, its columns or both. */
function isolate(draft: Draft, view: View, axes: readonly number[]): Isolated {
  const dims = dimsOf(view);
  const stored = storedOrder(view);
  const chosen = stored.filter((axis) => axes.includes(axis));
  const split = stored.indexOf(chosen.find((axis) => dims[axis] > 1) ?? chosen[0]);
  const [outer, inner] = [stored.slice(0, split), stored.slice(split)].map((part) =>
    part.filter((axis) => !axes.includes(axis)),
  );
  const [before, extent, after] = [outer, chosen, inner].map((part) =>
    sizeOf(part.map((axis) => dims[axis])),
  );
  const order = [...outer, ...chosen, ...inner];
  const ordered = transposed(view, order);
  const usual = draft.shapeFor(ordered);
  const rows = before === 1 && extent === usual[0];
  const pixels = before === 1 && axes.length > 1 && extent === usual[0] * usual[1];
  const shape: Shape = rows || pixels ? usual : [before, extent, after];
  return { source: draft.store(ordered, shape), order, spans: [rows || pixels, pixels || !rows] };
}

/** The mean or the maximum over `axes`, which stay as unit axes. */
export function reduce(draft: Draft, view: View, axes: readonly number[], op: Pool['op']): View {
  const dims = dimsOf(view);
  if (axes.every((axis) => dims[axis] === 1)) return view;
  const { source, order, spans } = isolate(draft, view, axes);
  const [height, width] = draft.shapeOf(source);
  const kernel: Pair = [spans[0] ? height : 1, spans[1] ? width : 1];
  const pooled = draft.add(
    { op, kernel, stride: kernel, pads: [0, 0, 0, 0], ceil: false, countPads: false },
    [source],
  );
  return viewOf(
    pooled,
    dims.map((extent, axis) => (axes.includes(axis) ? 1 : extent)),
    order,
  );
}

/** Puts zeros before and after one axis. A negative count cuts instead. */
export function padAxis(draft: Draft, view: View, axis: number, start: number, end: number): View {
  if (start < 0 || end < 0) {
    const extent = view.axes[axis].length;
    const kept = upTo(extent).filter((index) => index >= -start && index < extent + end);
    return padAxis(draft, picked(view, axis, kept), axis, Math.max(start, 0), Math.max(end, 0));
  }
  if (start === 0 && end === 0) return view;
  const { source, order, spans } = isolate(draft, view, [axis]);
  const padded = draft.add({ op: 'pad', pads: spans[0] ? [start, 0, end, 0] : [0, start, 0, end] }, [source]);
  const dims = dimsOf(view);
  return viewOf(padded, dims.with(axis, dims[axis] + start + end), order);
}
