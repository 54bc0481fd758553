// The requantization of imported models, which round as the runtime that they were made for does.

import { clamp, powerOfTwo } from '../base/rounding.ts';
import { defineKernel } from './dispatch.ts';
import {
  type Codes,
  channelRows,
  ROW_OVERHANG,
  type Rows,
  type Scaling,
  type Sums,
} from './integer-output.ts';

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

/** The steps as three channel rows: biases, multipliers and shifts. */
export function fixedScaling(
  steps: readonly FixedStep[],
  rounding: Rounding,
  low: number,
  high: number,
): Scaling {
  const fields = ['bias', 'multiplier', 'shift'] as const;
  const rows = channelRows(fields.length, steps.length, (row, channel) => steps[channel][fields[row]]);
  return {
    words: Int32Array.of(steps.length, low, high, 1 + ROUNDINGS.indexOf(rounding)),
    rows: Int32Array.from(rows),
  };
}

function stepIn({ words: [channels] }: Scaling, rows: Rows, channel: number): FixedStep {
  const [bias, multiplier, shift] = [0, 1, 2].map((row) => rows[row * (channels + ROW_OVERHANG) + channel]);
  return { bias, multiplier, shift };
}

/** Whether the fused kernels, which work in 32 bits, are exact on sums of up to `reach`. */
export function fitsVectors(
  { bias, multiplier, shift }: FixedStep,
  rounding: Rounding,
  reach: number,
): boolean {
  const largest = reach + Math.abs(bias);
  if (largest >= 2 ** 31) return false;
  if (rounding === 'float32') return true;
  const rounded = (largest * multiplier) / 2 ** 31 + powerOfTwo(shift - 32);
  return (
    (shift >= (rounding === 'away' ? 32 : 31) || (multiplier === 0 && shift === 31)) && rounded < 2 ** 31 - 1
  );
}

export function scaleFixed(
  count: number,
  from: Codes | Sums,
  to: Codes,
  scaling: Scaling,
  rows: Rows,
  offset: number,
): void {
  const [channels, low, high, rounding] = scaling.words;
  for (let channel = 0; channel < channels; channel++) {
    const step = stepIn(scaling, rows, channel);
    for (let at = channel; at < count; at += channels)
      to[at] = clamp(applyStep(from[at], step, ROUNDINGS[rounding - 1]) + offset, low, high);
  }
}

export const requantizeFixed = defineKernel('requantizeFixed', scaleFixed);

/** A whole add. The three channels are the steps of `a * 2^shift`, of `b` likewise and of their sum, which fit vectors. */
export const addFixed = defineKernel(
  'addFixed',
  (count: number, a: Codes, b: Codes, to: Codes, scaling: Scaling, rows: Rows, shift: number): void => {
    const [, low, high] = scaling.words;
    const [forA, forB, forSum] = [0, 1, 2].map((channel) => stepIn(scaling, rows, channel));
    for (let at = 0; at < count; at++) {
      const sum = applyStep(a[at] << shift, forA, 'twice') + applyStep(b[at] << shift, forB, 'twice');
      to[at] = clamp(applyStep(sum, forSum, 'twice'), low, high);
    }
  },
);
