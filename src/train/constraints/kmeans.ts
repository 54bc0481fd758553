// One-dimensional k-means: ml-kmeans seeds it on a sample, and Lloyd's steps on the sorted values finish it.
import { kmeans } from 'ml-kmeans';

const SEEDING_SAMPLE = 2048;
const SEEDINGS = 4;
const MOST_STEPS = 500;
const SCALE_TRIALS = { count: 200, shrink: 0.97 };

/** Sorted values, with running sums that give any cell's mean at once. */
class SortedValues {
  readonly values: Float32Array;
  private readonly sums: Float64Array;

  constructor(values: Float32Array) {
    this.values = values.slice().sort();
    this.sums = new Float64Array(values.length + 1);
    for (let at = 0; at < values.length; at++) this.sums[at + 1] = this.sums[at] + this.values[at];
  }

  /** The distinct values, or undefined if there are more than `most`. */
  distinct(most: number): number[] | undefined {
    const found: number[] = [];
    for (const value of this.values) {
      if (value !== found.at(-1) && found.push(value) > most) return undefined;
    }
    return found;
  }

  /** The count and the sum of the values nearest to each of the ascending centres. */
  cells(centres: readonly number[]): { count: number; sum: number }[] {
    const cuts = centres.slice(1).map((centre, index) => this.countBelow((centres[index] + centre) / 2));
    const ends = [...cuts, this.values.length];
    return [0, ...cuts].map((start, cell) => ({
      count: ends[cell] - start,
      sum: this.sums[ends[cell]] - this.sums[start],
    }));
  }

  private countBelow(limit: number): number {
    let [low, high] = [0, this.values.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.values[middle] < limit) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

function seedCentres({ values }: SortedValues, count: number, seed: number): number[] {
  const size = Math.min(values.length, SEEDING_SAMPLE);
  const quantiles = Array.from(
    { length: size },
    (_, at) => values[Math.round((at * (values.length - 1)) / (size - 1))],
  );
  const distinct = [...new Set(quantiles)];
  if (distinct.length <= count) return distinct;
  const points = quantiles.map((value) => [value]);
  return kmeans(points, count, { seed, maxIterations: 2 }).centroids.map(([centre]) => centre);
}

function refine(sorted: SortedValues, start: readonly number[], pinZero: boolean): number[] {
  let centres = start.toSorted((a, b) => a - b);
  const pinned = pinZero ? centres.indexOf(0) : -1;
  for (let step = 0; step < MOST_STEPS; step++) {
    const previous = centres;
    centres = sorted
      .cells(previous)
      .map(({ count, sum }, cell) => (cell === pinned || count === 0 ? previous[cell] : sum / count));
    if (centres.every((centre, cell) => centre === previous[cell])) break;
  }
  return centres;
}

/** The squared error, less the sum of squares that all clusterings share. */
function distortion(sorted: SortedValues, centres: readonly number[]): number {
  return sorted
    .cells(centres)
    .reduce((total, { count, sum }, cell) => total + centres[cell] * (count * centres[cell] - 2 * sum), 0);
}

/** At most `count` ascending centres. With `pinZero` one of them is 0, and zeros pull on no other. */
export function clusterValues(values: Float32Array, count: number, pinZero: boolean): number[] {
  const sorted = new SortedValues(pinZero ? values.filter((value) => value !== 0) : values);
  const free = pinZero ? count - 1 : count;
  const fixed = pinZero ? [0] : [];
  const few = sorted.distinct(free);
  if (few) return [...fixed, ...few].sort((a, b) => a - b);
  const trials = Array.from({ length: SEEDINGS }, (_, trial) =>
    refine(sorted, [...fixed, ...seedCentres(sorted, free, trial + 1)], pinZero),
  );
  return trials.reduce((best, next) => (distortion(sorted, next) < distortion(sorted, best) ? next : best));
}

/** The factor on a fixed pattern of ascending levels that gives the least squared error. */
export function scaleFor(values: Float32Array, pattern: readonly number[]): number {
  const sorted = new SortedValues(values);
  const largest = Math.max(-sorted.values[0], sorted.values[values.length - 1]);
  const widest = largest / Math.max(1, pattern[pattern.length - 1]);
  const trials = Array.from({ length: SCALE_TRIALS.count }, (_, trial) => {
    const scale = widest * SCALE_TRIALS.shrink ** trial;
    return {
      scale,
      error: distortion(
        sorted,
        pattern.map((level) => level * scale),
      ),
    };
  });
  return trials.reduce((best, next) => (next.error < best.error ? next : best)).scale;
}
