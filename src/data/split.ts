// Orders and splits that keep each class's share.
import { permutation, type Random } from '../base/random.ts';
import { sizeOf } from '../graph/shapes.ts';
import type { Samples } from './samples.ts';

/** Reorders `order` so that it opens with one sample of each class and goes on with all in proportion. */
export function interleave(labels: Int32Array, order: Int32Array = labels.map((_, at) => at)): Int32Array {
  const totals = new Map<number, number>();
  const ranks = order.map((sample) => {
    const rank = totals.get(labels[sample]) ?? 0;
    totals.set(labels[sample], rank + 1);
    return rank;
  });
  const places = new Float64Array(labels.length);
  order.forEach((sample, at) => {
    places[sample] = ranks[at] === 0 ? 0 : (ranks[at] + 0.5) / (totals.get(labels[sample]) ?? 1);
  });
  return order.toSorted((a, b) => places[a] - places[b]);
}

/** Draws `count` samples, class by class. The last sample of a class is the last to be drawn. */
export function holdOut(
  labels: Int32Array,
  count: number,
  random: Random,
): { kept: Int32Array; held: Int32Array } {
  const order = interleave(labels, permutation(labels.length, random));
  return { kept: order.slice(0, order.length - count), held: order.slice(order.length - count) };
}

export function pickSamples(samples: Samples, picks: Int32Array): Samples {
  const size = sizeOf(samples.shape);
  const values = new (samples.values instanceof Uint8Array ? Uint8Array : Float32Array)(picks.length * size);
  picks.forEach((sample, at) => {
    values.set(samples.values.subarray(sample * size, (sample + 1) * size), at * size);
  });
  return { shape: samples.shape, values, labels: picks.map((sample) => samples.labels[sample]) };
}
