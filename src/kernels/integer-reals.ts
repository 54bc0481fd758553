// Between the trainer's floats and the engine's integers.

import { defineKernel } from './dispatch.ts';
import type { Codes } from './integer-output.ts';

/** The `low..high` whole steps that `roundToSteps` rounds to, with one of `steps` for each row. A NaN counts as 0. */
export const realsToCodes = defineKernel(
  'realsToCodes',
  (
    count: number,
    reals: Float32Array,
    codes: Codes,
    steps: Float32Array,
    low: number,
    high: number,
  ): void => {
    const rowLength = count / steps.length;
    for (let at = 0; at < count; at++) {
      const inSteps = Math.fround(reals[at] / steps[Math.floor(at / rowLength)]) || 0;
      codes[at] = Math.floor(Math.fround(Math.min(high, Math.max(low, inSteps)) + 0.5));
    }
  },
);

export const sumsToReals = defineKernel(
  'sumsToReals',
  (rows: number, channels: number, sums: Int32Array, scales: Float32Array, reals: Float32Array): void => {
    for (let at = 0; at < rows * channels; at++) reals[at] = Math.fround(sums[at]) * scales[at % channels];
  },
);
