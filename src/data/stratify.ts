// Orders and splits that keep each class's share.
import { permutation, type Random } from '../base/random.ts';

/** Reorders `order` so that it opens with one sample of each class and goes on with all in proportion. */
export function interleave(labels: Int32Array, order: Int32Array = firstIndices(labels.length)): Int32Array {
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

/** Draws `count` of the samples in `pool`, class by class. The last sample of a class is drawn last. */
export function holdOut(
  labels: Int32Array,
  pool: Int32Array,
  count: number,
  random: Random,
): { kept: Int32Array; held: Int32Array } {
  const order = interleave(
    labels,
    permutation(pool.length, random).map((at) => pool[at]),
  );
  return { kept: order.slice(0, order.length - count), held: order.slice(order.length - count) };
}

export function firstIndices(count: number): Int32Array {
  return new Int32Array(count).map((_, at) => at);
}
