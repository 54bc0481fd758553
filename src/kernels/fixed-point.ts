// The requantization of imported models, which round as the runtime that they were made for does.

import { clamp, powerOfTwo } from '../base/rounding.ts';
import { defineKernel } from './dispatch.ts';
import type { Codes, Sums } from './integer-output.ts';

/**
 * `twice`: to 31 fraction bits with ties upwards, and then to a whole number with ties away from zero.
 * `away`: once, with ties away from zero.
 * `float32`: the sum and then the product to 24 significant bits, and then to a whole number, all with ties to even.
 */
export const ROUNDINGS = ['twice', 'away', 'float32'] as const;
export type Rounding = (typeof ROUNDINGS)[number];

/** `(sum + bias) * multiplier / 2^shift`. The multiplier is from 0 to 2^31 - 1, and the shift from 1 to 62. */
export interface FixedStep {
  bias: number;
  multiplier: number;
  shift: number;
}

export function roundHalfEven(value: number): number {
  const rounded = Math.round(value);
  return rounded - value === 0.5 ? rounded - Math.abs(rounded % 2) : rounded;
}

/** `sum + bias` is held to 32 bits. */
export function applyStep(sum: number, { bias, multiplier, shift }: FixedStep, rounding: Rounding): number {
  const biased = clamp(sum + bias, -(2 ** 31), 2 ** 31 - 1);
  if (rounding === 'float32')
    return roundHalfEven(Math.fround(Math.fround(biased) * multiplier) / powerOfTwo(shift));
  let [product, left] = [BigInt(biased) * BigInt(multiplier), BigInt(shift)];
  if (rounding === 'twice') {
    const first = left < 31n ? left : 31n;
    [product, left] = [(product + (1n << (first - 1n))) >> first, left - first];
  }
  return Number(left === 0n ? product : (product + (1n << (left - 1n)) - BigInt(product < 0n)) >> left);
}

/**
 * `words` has the number of channels, the place of the rounding in `ROUNDINGS`, an offset, low and high. `steps` has
 * all the biases, then the multipliers, then the shifts.
 */
export const requantizeFixed = defineKernel(
  'requantizeFixed',
  (
    count: number,
    from: Codes | Sums,
    to: Codes,
    { words }: { words: Int32Array },
    steps: Int32Array,
  ): void => {
    const [channels, rounding, offset, low, high] = words;
    for (let channel = 0; channel < channels; channel++) {
      const [bias, multiplier, shift] = [0, 1, 2].map((row) => steps[row * channels + channel]);
      const step = { bias, multiplier, shift };
      for (let at = channel; at < count; at += channels)
        to[at] = clamp(applyStep(from[at], step, ROUNDINGS[rounding]) + offset, low, high);
    }
  },
);
