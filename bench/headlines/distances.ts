// PROMISE's distance workloads on MNIST: template matching and nearest neighbours, with accuracy against swing.
import { upTo } from '../../dist/base/lists.js';
import { streamKey } from '../../dist/base/random.js';
import { loadData } from '../../dist/data/load.js';
import { FULL_SWING, noiseAt, normal } from '../../dist/device/analog.js';
import type { Headline } from './headline.ts';

const [SIDE, ROW, CONVERTER_STEPS] = [14, 128, 255];
const [STORED, QUERIES, NEIGHBOURS] = [2048, 500, 3];

interface Labelled {
  vectors: Float32Array[];
  labels: number[];
}

/** Averaged over 2 x 2 pixels, which is near the paper's 16 x 16. */
async function digits(split: 'train' | 'test', limit: number): Promise<Labelled> {
  const { values, labels } = await (await loadData('mnist', { seed: 1 })).evaluation({ split, limit });
  const vectors = upTo(limit).map((sample) =>
    Float32Array.from(upTo(SIDE * SIDE), (at) => {
      const corner = sample * 784 + 56 * Math.floor(at / SIDE) + 2 * (at % SIDE);
      return Math.round(
        (values[corner] + values[corner + 1] + values[corner + 28] + values[corner + 29]) / 4,
      );
    }),
  );
  return { vectors, labels: [...labels] };
}

function classMeans({ vectors, labels }: Labelled): Labelled {
  const meanOf = (label: number): Float32Array => {
    const own = vectors.filter((_, at) => labels[at] === label);
    return own[0].map((_, at) => Math.round(own.reduce((sum, vector) => sum + vector[at], 0) / own.length));
  };
  return { vectors: upTo(10).map(meanOf), labels: upTo(10) };
}

function rowSum(stored: Float32Array, query: Float32Array, start: number, power: number): number {
  let sum = 0;
  for (let at = start; at < Math.min(start + ROW, query.length); at++) {
    const gap = Math.abs(stored[at] - query[at]);
    sum += power === 1 ? gap : gap * gap;
  }
  return sum;
}

/** Each cell has its own noise, as in the device. A row's sum is converted with 8 bits, over the stored rows' range. */
function accuracy(
  stored: Labelled,
  queries: Labelled,
  power: number,
  neighbours: number,
  swing?: number,
): number {
  const [noise, key] = [swing === undefined ? 0 : noiseAt(swing), streamKey(1, 'distances')];
  const read = stored.vectors.map((vector, row) =>
    vector.map((value, at) => value * (1 + noise * normal(key, row * vector.length + at))),
  );
  const range = Math.max(...stored.vectors.map((vector) => rowSum(vector, stored.vectors[0], 0, power)));
  const convert = (sum: number): number =>
    swing === undefined ? sum : Math.min(CONVERTER_STEPS, Math.round((sum / range) * CONVERTER_STEPS));
  const right = queries.vectors.filter((query, at) => {
    const distances = read.map(
      (vector) => convert(rowSum(vector, query, 0, power)) + convert(rowSum(vector, query, ROW, power)),
    );
    const nearest = upTo(read.length)
      .sort((a, b) => distances[a] - distances[b])
      .slice(0, neighbours)
      .map((row) => stored.labels[row]);
    // Of three votes, a majority is any label that comes twice. Failing that, the nearest decides.
    return (
      (nearest.find((label, place) => nearest.lastIndexOf(label) > place) ?? nearest[0]) ===
      queries.labels[at]
    );
  });
  return right.length / queries.labels.length;
}

export async function distanceHeadlines(): Promise<Headline[]> {
  const [stored, queries] = [await digits('train', STORED), await digits('test', QUERIES)];
  const workloads = [
    ['Template matching', classMeans(stored), 1],
    ['Nearest neighbours', stored, NEIGHBOURS],
  ] as const;
  return workloads.flatMap(([name, candidates, neighbours]) =>
    [1, 2].map((power) => {
      const [exact, ...noisy] = [undefined, ...upTo(FULL_SWING + 1).reverse()].map((swing) =>
        (100 * accuracy(candidates, queries, power, neighbours, swing)).toFixed(1),
      );
      const claim = `${name} by L${power}: accuracy when exact; at swings 7 to 0`;
      return {
        target: 'analog',
        claim,
        printed: `within 1 point at swing ${neighbours === 1 ? 2 : 1}`,
        ours: `${exact}%; ${noisy.join(' ')}`,
      };
    }),
  );
}
