// The sums of an integer convolution or dense layer, for any width of weights and of inputs.

import { defineKernel } from './dispatch.ts';
import { scaleFixed } from './fixed-point.ts';
import { forEachTap, type Geometry } from './geometry.ts';
import { type Codes, ROW_OVERHANG, type Rows, type Scaling, type Sums, scaleSums } from './integer-output.ts';

export function outputSize(g: Geometry): number {
  return g.outHeight * g.outWidth * g.outChannels;
}

export function fanInOf(g: Geometry): number {
  return (g.kernelHeight * g.kernelWidth * g.channels) / g.groups;
}

function plainSums(g: Geometry, batch: number, input: Codes, weights: Int32Array, sums: Sums): void {
  const [inputs, outputs, fanIn] = [g.channels / g.groups, g.outChannels / g.groups, fanInOf(g)];
  sums.fill(0, 0, batch * outputSize(g));
  forEachTap(g, batch, (outPixel, inPixel, tap) => {
    for (let filter = 0; filter < g.outChannels; filter++) {
      const from = inPixel * g.channels + Math.floor(filter / outputs) * inputs;
      const row = filter * fanIn + tap * inputs;
      let sum = 0;
      for (let at = 0; at < inputs; at++) sum += input[from + at] * weights[row + at];
      sums[outPixel * g.outChannels + filter] += sum;
    }
  });
}

/** Weights are in the canonical order, and each product fits 32 bits. Sums of 32 bits wrap. */
export const wideProduct = defineKernel('wideProduct', plainSums);

/** Writes the place and the difference of each change, while there is room. Returns the room that all would take. */
export const listChanges = defineKernel(
  'listChanges',
  (before: Int32Array, after: Int32Array, pairs: Int32Array): number => {
    let length = 0;
    for (let at = 0; at < before.length; at++) {
      if (before[at] === after[at]) continue;
      if (length + 2 <= pairs.length) pairs.set([at, after[at] - before[at]], length);
      length += 2;
    }
    return length;
  },
);

/** Adds the products of a few weights, given as pairs of a place in the canonical order and a value. Sums wrap. */
export const addProducts = defineKernel(
  'addProducts',
  (g: Geometry, batch: number, input: Codes, pairs: Int32Array, sums: Int32Array): void => {
    const weights = new Int32Array(g.outChannels * fanInOf(g));
    for (let at = 0; at < pairs.length; at += 2) weights[pairs[at]] += pairs[at + 1];
    const added = new Int32Array(batch * outputSize(g));
    plainSums(g, batch, input, weights, added);
    for (let at = 0; at < added.length; at++) sums[at] += added[at];
  },
);

/** A kernel with 32-bit sums that goes on to the requantization. Without `rows`, it gives the sums themselves. */
export type FusedKernel = (
  g: Geometry,
  batch: number,
  input: Codes,
  packed: Int32Array,
  output: Codes,
  scaling: Scaling,
  rows?: Rows,
) => void;

/** The reference of all such kernels, on weights in the canonical order. */
export const plainLayer: FusedKernel = (g, batch, input, weights, output, scaling, rows) => {
  const sums = new Int32Array(batch * outputSize(g));
  plainSums(g, batch, input, weights, sums);
  if (rows instanceof Int32Array) scaleFixed(sums.length, sums, output, scaling, rows, 0);
  else if (rows) scaleSums(sums.length, sums, output, scaling, rows);
  else output.set(sums);
};

export function isDepthwise(g: Geometry): boolean {
  return g.groups > 1 && g.groups === g.channels && g.groups === g.outChannels;
}

function transposed(matrix: Int32Array, rows: number, columns: number): Int32Array {
  const result = new Int32Array(rows * columns + ROW_OVERHANG);
  for (let at = 0; at < rows * columns; at++)
    result[(at % columns) * rows + Math.floor(at / columns)] = matrix[at];
  return result;
}

export function packDepthwise(g: Geometry, weights: Int32Array): Int32Array {
  return transposed(weights, g.channels, fanInOf(g));
}

/** One filter for each channel, with the channels across the lanes. */
export const depthwiseProduct: FusedKernel = defineKernel(
  'depthwiseProduct',
  (g, batch, input, packed, ...rest) =>
    plainLayer(g, batch, input, transposed(packed, fanInOf(g), g.channels), ...rest),
);
