// Small choices of samples that training and packing share.

import { createHash } from 'node:crypto';
import { digest } from '../base/digest.ts';
import { permutation, randomStream } from '../base/random.ts';
import type { LoadedSamples, Samples } from '../base/samples.ts';
import { chunksOf } from '../base/samples.ts';
import { sizeOf } from '../base/shape.ts';

const CALIBRATION = { samples: 1024, values: 2 ** 24 };

/** A seeded choice of samples for measuring ranges: fewer where they are large. */
export function calibrationSamples(samples: Samples, seed: number): LoadedSamples {
  const count = Math.min(CALIBRATION.samples, Math.ceil(CALIBRATION.values / sizeOf(samples.shape)));
  return samples.read(permutation(samples.count, randomStream(seed, 'calibration')).subarray(0, count));
}

export function digestOf({ shape, values, labels, targets, task = '' }: LoadedSamples): string {
  return createHash('sha256')
    .update(shape.join())
    .update(values)
    .update(labels)
    .update(targets ?? '')
    .update(task)
    .digest('hex');
}

export function digestOfAll(samples: Samples): string {
  return digest(...Array.from(chunksOf(samples), digestOf));
}
