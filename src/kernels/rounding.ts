// Arithmetic in a narrow number format: each operation is done in float64 and then rounded.
import { type Arguments, forEachRun } from './convolution.ts';
import { defineKernel } from './dispatch.ts';

/** The values of a format. It must hold no more than a float32 does. */
export interface Levels {
  /** Floating point: the gap between values, as a share of the power of two below them. Otherwise 0. */
  relativeUnit: number;
  /** Fixed point: the gap between values. Otherwise 0. */
  absoluteUnit: number;
  /** Whatever rounds to a smaller magnitude becomes 0. */
  smallest: number;
  low: number;
  high: number;
}

/** The levels and whether to truncate, in the order of the struct in c/rounding.c. */
export type Rounding = Float64Array;

export function roundingTo(levels: Levels, truncates: boolean): Rounding {
  const { relativeUnit, absoluteUnit, smallest, low, high } = levels;
  return Float64Array.of(relativeUnit, absoluteUnit, smallest, low, high, Number(truncates));
}

const word = new DataView(new ArrayBuffer(8));

function powerBelow(size: number): number {
  word.setFloat64(0, size);
  word.setUint32(0, word.getUint32(0) & 0x7ff00000);
  word.setUint32(4, 0);
  return word.getFloat64(0);
}

function nearestEven(units: number): number {
  const up = Math.round(units);
  return up - units === 0.5 ? up - (up % 2) : up;
}

function rounded(rounding: Rounding, value: number): number {
  const [relativeUnit, absoluteUnit, smallest, low, high, truncates] = rounding;
  const size = Math.abs(Math.min(Math.max(value, low), high));
  if (size === 0) return 0;
  const unit = powerBelow(size) * relativeUnit + absoluteUnit;
  const kept = unit * (truncates ? Math.floor(size / unit) : nearestEven(size / unit));
  return kept < smallest ? 0 : Math.sign(value) * kept;
}

function addProduct(rounding: Rounding, sums: Float32Array, at: number, a: number, b: number): void {
  if (a !== 0) sums[at] = rounded(rounding, sums[at] + rounded(rounding, a * b));
}

/** `out = round(factor * x)`. Returns how many of the results lie at an end of the range. */
export const roundScaled = defineKernel(
  'roundScaled',
  (rounding: Rounding, x: Float32Array, out: Float32Array, factor: number): number => {
    const [, , , low, high] = rounding;
    let saturated = 0;
    for (let at = 0; at < x.length; at++) {
      out[at] = rounded(rounding, Math.fround(factor) * x[at]);
      if (out[at] <= low || out[at] >= high) saturated++;
    }
    return saturated;
  },
);

/** `sums = round(sums + round(factor * x))`. */
export const addRounded = defineKernel(
  'addRounded',
  (rounding: Rounding, x: Float32Array, sums: Float32Array, factor: number): void => {
    for (let at = 0; at < x.length; at++) addProduct(rounding, sums, at, Math.fround(factor), x[at]);
  },
);

/** Fills `counts` with how many gradients are not 0, and how many of those left their value as it was. */
export const countUpdates = defineKernel(
  'countUpdates',
  (gradient: Float32Array, before: Float32Array, after: Float32Array, counts: Float64Array): void => {
    counts.fill(0);
    for (let at = 0; at < gradient.length; at++) {
      if (gradient[at] === 0) continue;
      counts[0]++;
      if (before[at] === after[at]) counts[1]++;
    }
  },
);

// The kernels of convolution.ts, with every product and every partial sum rounded.

export const convolveRounded = defineKernel(
  'convolveRounded',
  (rounding: Rounding, ...[g, batch, input, weights, output]: Arguments): void => {
    output.fill(0);
    forEachRun(g, batch, (out, from, weight, length) => {
      for (let i = 0; i < length; i++)
        addProduct(rounding, output, out, input[from + i], weights[weight + i]);
    });
  },
);

export const inputGradientRounded = defineKernel(
  'inputGradientRounded',
  (rounding: Rounding, ...[g, batch, dx, weights, dy]: Arguments): void => {
    dx.fill(0);
    forEachRun(g, batch, (out, from, weight, length) => {
      for (let i = 0; i < length; i++) addProduct(rounding, dx, from + i, dy[out], weights[weight + i]);
    });
  },
);

export const weightGradientRounded = defineKernel(
  'weightGradientRounded',
  (rounding: Rounding, ...[g, batch, input, dw, dy]: Arguments): void => {
    dw.fill(0);
    forEachRun(g, batch, (out, from, weight, length) => {
      for (let i = 0; i < length; i++) addProduct(rounding, dw, weight + i, input[from + i], dy[out]);
    });
  },
);
