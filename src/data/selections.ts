// Small choices of samples that training and packing share.
import { createHash } from 'node:crypto';
import { permutation, randomStream } from '../base/random.ts';
import { sizeOf } from '../base/shape.ts';
import type { Samples } from './samples.ts';

const CALIBRATION = { samples: 1024, values: 2 ** 24 };

/** A seeded choice of samples for measuring ranges: fewer where they are large. */
export function calibrationSamples({ shape, values, labels }: Samples, seed: number): Samples {
  const size = sizeOf(shape);
  const count = Math.min(CALIBRATION.samples, Math.ceil(CALIBRATION.values / size));
  const picks = permutation(labels.length, randomStream(seed, 'calibration')).subarray(0, count);
  const picked = values.slice(0, picks.length * size);
  picks.forEach((pick, index) => {
    picked.set(values.subarray(pick * size, (pick + 1) * size), index * size);
  });
  return { shape, values: picked, labels: picks.map((pick) => labels[pick]) };
}

export function digestOf({ shape, values, labels }: Samples): string {
  return createHash('sha256').update(shape.join()).update(values).update(labels).digest('hex');
}
