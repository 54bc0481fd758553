// Layers that work along one axis. Where that axis is out of order in storage, as it is after flattening
// a channels-first array, the layer's parameters are put in that order and the values stay where they are.
import { demand } from '../base/errors.ts';
import { dimsOf, inverse, picked } from '../base/layout.ts';
import { formatShape, sameShape, sizeOf } from '../base/shape.ts';
import type { Operation } from '../ops/operations.ts';
import { type Constant, moved } from './constant.ts';
import type { Draft, View } from './draft.ts';

type NormParameters = Record<'gamma' | 'beta' | 'mean' | 'variance', ArrayLike<number>>;

/** Multiplies the last axis by `weights`, which are [outputs, inputs]. */
export function dense(draft: Draft, view: View, weights: Constant, bias?: Constant): View {
  const dims = dimsOf(view);
  const axis = dims.length - 1;
  const fits = weights.dims.length === 2 && weights.dims[1] === dims[axis];
  demand(fits, `its ${formatShape(weights.dims)} weights do not fit its ${formatShape(dims)} input`);
  const places = draft.placesAlong(view, axis);
  const tensors = {
    weights: Float32Array.from(moved(weights, (layout) => picked(layout, 1, places)).values),
    ...(bias && { bias: Float32Array.from(bias.values) }),
  };
  const [units] = weights.dims;
  const operation: Operation =
    sizeOf(dims) === dims[axis]
      ? { op: 'dense', units }
      : {
          op: 'conv',
          filters: units,
          kernel: [1, 1],
          stride: [1, 1],
          dilation: [1, 1],
          pads: [0, 0, 0, 0],
          groups: 1,
        };
  return draft.alongChannels([picked(view, axis, places)], axis, (sources) =>
    draft.add(operation, sources, tensors),
  );
}

export function normalize(
  draft: Draft,
  view: View,
  axis: number,
  parameters: NormParameters,
  options: { epsilon: number; frozen: boolean },
): View {
  const places = draft.placesAlong(view, axis);
  const tensors = Object.entries(parameters).map(([role, values]) => {
    demand(
      values.length === places.length,
      `it has ${values.length} values of ${role} for ${places.length} channels`,
    );
    return [role, new Float32Array(places.length).map((_, at) => values[places[at]])];
  });
  const positive = Array.from(parameters.variance).every((variance) => variance + options.epsilon > 0);
  demand(positive, 'its variance plus its epsilon is not positive');
  const result = draft.alongChannels([picked(view, axis, places)], axis, (sources) =>
    draft.add({ op: 'batchNorm', ...options }, sources, Object.fromEntries(tensors)),
  );
  return picked(result, axis, inverse(places));
}

export function softmax(draft: Draft, view: View, axis: number, log: boolean): View {
  const places = draft.placesAlong(view, axis);
  const result = draft.alongChannels([picked(view, axis, places)], axis, (sources) =>
    draft.add({ op: 'softmax', log }, sources),
  );
  return picked(result, axis, inverse(places));
}

export function concatenate(draft: Draft, views: readonly View[], axis: number): View {
  if (views.length === 1) return views[0];
  const shapes = views.map(dimsOf);
  const rest = (dims: number[]): number[] => dims.toSpliced(axis, 1);
  const aligned = shapes.every(
    (dims) => dims.length === shapes[0].length && sameShape(rest(dims), rest(shapes[0])),
  );
  demand(aligned, `cannot join ${shapes.map(formatShape).join(' and ')} along axis ${axis}`);
  const places = views.map((view) => draft.placesAlong(view, axis));
  const sorted = views.map((view, index) => picked(view, axis, places[index]));
  const result = draft.alongChannels(sorted, axis, (sources) => draft.add({ op: 'concat' }, sources));
  let start = 0;
  const joined = places.flatMap((part) => {
    start += part.length;
    return part.map((place) => place + start - part.length);
  });
  return picked(result, axis, inverse(joined));
}
