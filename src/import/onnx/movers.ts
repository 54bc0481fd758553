// Operators that only move values or read shapes. They take constants and views alike.

import { demand } from '../../base/errors.ts';
import { checkDims, type Layout, picked, transposed } from '../../base/layout.ts';
import { upTo } from '../../base/lists.ts';
import { formatShape, sizeOf } from '../../base/shape.ts';
import { integers, moved } from '../constant.ts';
import { type Call, isView, type Operators, type Value } from './call.ts';

function move(value: Value, change: <T extends Layout>(layout: T) => T): Value {
  return isView(value) ? change(value) : moved(value, change);
}

function take(value: Value, axis: number, indices: readonly number[]): Value {
  demand(indices.length > 0 || !isView(value), 'its output would be empty');
  return move(value, (layout) => picked(layout, axis, indices));
}

/** `dims` are as the file sees them, batch included. */
export function reshape(call: Call, dims: readonly number[], value = call.value()): Value {
  if (!isView(value)) {
    checkDims(dims, value.values.length || undefined);
    const fits = sizeOf(dims) === value.values.length;
    demand(fits, `cannot reshape ${formatShape(value.dims)} to ${formatShape(dims)}`);
    return { dims, values: value.values };
  }
  call.keepsBatch(dims[0] % call.batch === 0);
  return call.draft.reshape(value, call.batch > 1 ? dims.with(0, dims[0] / call.batch) : dims);
}

function resolveDims(call: Call): number[] {
  const before = call.dims();
  const copies = call.int('allowzero', 0) === 0;
  const wanted = Array.from(call.constant(1).values, (extent, axis) =>
    extent === 0 && copies ? before[axis] : extent,
  );
  const rest = sizeOf(before) / sizeOf(wanted.filter((extent) => extent !== -1));
  return wanted.map((extent) => (extent === -1 ? rest : extent));
}

function sliceIndices(extent: number, start: number, end: number, step: number): number[] {
  demand(step !== 0, 'its step is 0');
  const within = (index: number, low: number, high: number): number =>
    Math.min(Math.max(index < 0 ? index + extent : index, low), high);
  const first = within(start, 0, step > 0 ? extent : extent - 1);
  const last = step > 0 ? within(end, 0, extent) : within(end, -1, extent - 1);
  return upTo(Math.max(0, Math.ceil((last - first) / step) || 0)).map((index) => first + index * step);
}

function slice(call: Call): Value {
  const [starts = [], ends = []] = [call.list('starts', 1), call.list('ends', 2)];
  const axes = call.list('axes', 3) ?? upTo(starts.length);
  const steps = call.list('steps', 4);
  demand(
    starts.length === axes.length && ends.length === axes.length,
    'its starts, ends and axes differ in number',
  );
  return axes.reduce((value, given, index) => {
    const axis = call.axis(given);
    const extent = call.dims()[axis];
    const indices = sliceIndices(extent, starts[index], ends[index], steps?.[index] ?? 1);
    const whole = indices.length === extent && indices[0] === 0;
    return whole ? value : take(value, call.sampleAxis(axis), indices);
  }, call.value());
}

function split(call: Call): Value[] {
  const axis = call.sampleAxis(call.int('axis', 0));
  const places = upTo(call.dims()[axis]);
  const { outputs } = call.node;
  const even = Math.ceil(places.length / outputs.length);
  const lengths = call.list('split', 1);
  return outputs.map((_, part) => take(call.value(), axis, places.splice(0, lengths?.[part] ?? even)));
}

export const MOVERS: Operators = {
  Identity: (call) => call.value(),
  Reshape: (call) => reshape(call, resolveDims(call)),
  Flatten(call) {
    const [dims, axis] = [call.dims(), call.int('axis', 1)];
    return reshape(call, [sizeOf(dims.slice(0, axis)), sizeOf(dims.slice(axis))]);
  },
  Squeeze(call) {
    const axes = call.list('axes', 1)?.map((axis) => call.axis(axis));
    return reshape(
      call,
      call.dims().filter((extent, axis) => (axes?.length ? !axes.includes(axis) : extent !== 1)),
    );
  },
  Unsqueeze(call) {
    const [dims, given = []] = [call.dims(), call.list('axes', 1)];
    const rank = dims.length + given.length;
    const axes = new Set(given.map((axis) => call.axis(axis, rank)));
    return reshape(
      call,
      upTo(rank).map((axis) => (axes.has(axis) ? 1 : (dims.shift() ?? 1))),
    );
  },
  Transpose(call) {
    const order = call.ints('perm') ?? upTo(call.dims().length).reverse();
    call.keepsBatch(order[0] === 0);
    return move(call.value(), (layout) => transposed(layout, order));
  },
  Gather(call) {
    const [dims, axis, indices] = [call.dims(), call.sampleAxis(call.int('axis', 0)), call.constant(1)];
    const places = Array.from(indices.values, (index) => (index < 0 ? index + dims[axis] : index));
    return reshape(
      call,
      [...dims.slice(0, axis), ...indices.dims, ...dims.slice(axis + 1)],
      take(call.value(), axis, places),
    );
  },
  Slice: slice,
  Split: split,
  Shape: (call) => integers(call.dims().slice(call.int('start', 0), call.int('end', call.dims().length))),
  Size: (call) => integers([sizeOf(call.dims())], []),
};
