// Where the elements of an array of any rank lie in flat storage. Transposing, slicing and reshaping
// change only this bookkeeping, so a file's axis order costs nothing in the graph.

import { demand } from './errors.ts';
import { upTo } from './lists.ts';
import { formatShape, sameShape, sizeOf } from './shape.ts';

/** Element [i, j, ...] lies at `base + axes[0][i] + axes[1][j] + ...`. */
export interface Layout {
  base: number;
  axes: readonly Int32Array[];
}

/** The most values in an array whose size a file only declares. ResNet-50 needs a twentieth of it. */
const MOST_VALUES = 2 ** 24;
const MOST_AXES = 16;

export function checkDims(dims: readonly number[], most = MOST_VALUES): void {
  demand(dims.length <= MOST_AXES, `an array has ${dims.length} axes, and the limit is ${MOST_AXES}`);
  const whole = dims.every((extent) => Number.isSafeInteger(extent) && extent >= 0);
  demand(whole, `${formatShape(dims)} is not a shape`);
  const size = sizeOf(dims.map((extent) => extent || 1));
  demand(size <= most, `an array of ${formatShape(dims)} is beyond the limit of ${most} values`);
}

/** Files count an axis from the front, or from the back with a negative number. */
export function axisIndex(axis: number, rank: number): number {
  demand(Number.isInteger(axis) && axis >= -rank && axis < rank, `there is no axis ${axis} among ${rank}`);
  return axis < 0 ? axis + rank : axis;
}

export function dimsOf(layout: Layout): number[] {
  return layout.axes.map((offsets) => offsets.length);
}

export function rowMajor(dims: readonly number[]): Layout {
  const axes = dims.map((extent, axis) => {
    const stride = sizeOf(dims.slice(axis + 1));
    return new Int32Array(extent).map((_, index) => index * stride);
  });
  return { base: 0, axes };
}

export function sameLayout(a: Layout, b: Layout): boolean {
  const alike = (offsets: Int32Array, axis: number): boolean =>
    offsets.every((offset, index) => offset === b.axes[axis][index]);
  return a.base === b.base && sameShape(dimsOf(a), dimsOf(b)) && a.axes.every(alike);
}

export function isRowMajor(layout: Layout): boolean {
  return sameLayout(layout, rowMajor(dimsOf(layout)));
}

/** The order that undoes `order`. */
export function inverse(order: readonly number[]): number[] {
  const undone = new Array<number>(order.length);
  for (const [place, item] of order.entries()) undone[item] = place;
  return undone;
}

export function transposed<T extends Layout>(layout: T, order: readonly number[]): T {
  const rank = layout.axes.length;
  const complete = order.length === rank && upTo(rank).every((axis) => order.includes(axis));
  demand(complete, `[${order.join(', ')}] is not an order of ${rank} axes`);
  return { ...layout, axes: order.map((axis) => layout.axes[axis]) };
}

/** Keeps the listed places along one axis. A place may be listed many times. */
export function picked<T extends Layout>(layout: T, axis: number, indices: readonly number[]): T {
  const offsets = layout.axes[axis];
  const inside = indices.every((index) => Number.isInteger(index) && index >= 0 && index < offsets.length);
  demand(inside, `an index lies outside an axis of ${offsets.length}`);
  if (indices.length > offsets.length) checkDims(dimsOf(layout).with(axis, indices.length));
  const first = offsets[indices[0]] ?? 0;
  const kept = new Int32Array(indices.length).map((_, at) => offsets[indices[at]] - first);
  return { ...layout, base: layout.base + first, axes: layout.axes.with(axis, kept) };
}

/** The shape that NumPy's broadcasting gives two arrays. */
export function broadcastDims(a: readonly number[], b: readonly number[]): number[] {
  const rank = Math.max(a.length, b.length);
  return upTo(rank).map((axis) => {
    const [left, right] = [a[axis - rank + a.length] ?? 1, b[axis - rank + b.length] ?? 1];
    demand(left === right || left === 1 || right === 1, `${formatShape(a)} does not fit ${formatShape(b)}`);
    return left === 1 ? right : left;
  });
}

/** Repeats the layout's missing and unit axes up to `dims`, which came from `broadcastDims`. */
export function broadcast<T extends Layout>(layout: T, dims: readonly number[]): T {
  if (sizeOf(dims) !== sizeOf(dimsOf(layout))) checkDims(dims);
  const axes = dims.map((extent, axis) => {
    const offsets = layout.axes[axis - dims.length + layout.axes.length];
    return offsets?.length === extent ? offsets : new Int32Array(extent);
  });
  return { ...layout, axes };
}

/** Where each element lies, in row-major order. */
export function offsetsOf(layout: Layout): Int32Array {
  return layout.axes.reduce((outer, inner) => {
    const offsets = new Int32Array(outer.length * inner.length);
    for (let row = 0, next = 0; row < outer.length; row++) {
      for (let column = 0; column < inner.length; column++) offsets[next++] = outer[row] + inner[column];
    }
    return offsets;
  }, Int32Array.of(layout.base));
}

/** The same elements in the same order under other dims, if their places can be told axis by axis. */
export function reshaped<T extends Layout>(layout: T, dims: readonly number[]): T | undefined {
  const before = dimsOf(layout);
  checkDims(dims, Number.POSITIVE_INFINITY);
  demand(sizeOf(dims) === sizeOf(before), `cannot reshape ${formatShape(before)} to ${formatShape(dims)}`);
  if (isRowMajor(layout)) return { ...layout, ...rowMajor(dims) };
  const offsets = offsetsOf(layout);
  const axes = rowMajor(dims).axes.map((places) => places.map((place) => offsets[place] - offsets[0]));
  const result = { ...layout, axes };
  return offsetsOf(result).every((offset, index) => offset === offsets[index]) ? result : undefined;
}

/** The axes from the outermost in storage to the innermost. Unit axes come first. */
export function storedOrder(layout: Layout): number[] {
  const steps = layout.axes.map((offsets) =>
    offsets.reduce((least, offset) => (offset ? Math.min(least, Math.abs(offset)) : least), 2 ** 31),
  );
  return upTo(steps.length).sort((a, b) => steps[b] - steps[a]);
}

/** The places along an axis, in the order in which they are stored. */
export function storedPlaces(layout: Layout, axis: number): number[] {
  const offsets = layout.axes[axis];
  return upTo(offsets.length).sort((a, b) => offsets[a] - offsets[b]);
}

/** The elements that a layout names, in row-major order. */
export function gather<T extends Float32Array | Float64Array>(values: T, layout: Layout): T {
  const offsets = offsetsOf(layout);
  const result =
    values instanceof Float32Array ? new Float32Array(offsets.length) : new Float64Array(offsets.length);
  for (let index = 0; index < offsets.length; index++) result[index] = values[offsets[index]];
  return result as T;
}
