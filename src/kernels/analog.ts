// The sums of a layer in an analog memory, where each row of weights has a converter.

import { defineKernel } from './dispatch.ts';
import { forEachTap, type Geometry } from './geometry.ts';
import type { Codes } from './integer-output.ts';
import { fanInOf, outputSize } from './integer-product.ts';

export const ROW_WEIGHTS = 128;
export const LARGEST_SUM = 2 ** 31 - 1;

/** Where the kernel wants a weight: by group, term and output. */
export function analogPlace(g: Geometry, filter: number, term: number): number {
  const outputs = g.outChannels / g.groups;
  return (Math.floor(filter / outputs) * fanInOf(g) + term) * outputs + (filter % outputs);
}

function rowSums(g: Geometry, batch: number, input: Codes, weights: Int32Array, rows: number): Int32Array {
  const [inputs, outputs] = [g.channels / g.groups, g.outChannels / g.groups];
  const sums = new Int32Array(batch * outputSize(g) * rows);
  forEachTap(g, batch, (outPixel, inPixel, tap) => {
    for (let filter = 0; filter < g.outChannels; filter++) {
      const from = inPixel * g.channels + Math.floor(filter / outputs) * inputs;
      for (let channel = 0; channel < inputs; channel++) {
        const term = tap * inputs + channel;
        const row = (outPixel * g.outChannels + filter) * rows + Math.floor(term / ROW_WEIGHTS);
        sums[row] += input[from + channel] * weights[analogPlace(g, filter, term)];
      }
    }
  });
  return sums;
}

function rounded(value: number, limit: number): number {
  return Math.floor(Math.max(-limit, Math.min(limit, value + 0.5)));
}

/**
 * `converter` holds a step, a limit and a scale. Each row's sum, of 32 bits, is rounded to at most `limit` steps; an
 * output's steps are added and multiplied by the scale, which must be exact. `peaks` gets each output's largest row sum.
 */
export const analogSums = defineKernel(
  'analogSums',
  (
    g: Geometry,
    batch: number,
    input: Codes,
    weights: Int32Array,
    converter: Float64Array,
    sums: Int32Array,
    peaks: Int32Array | undefined,
  ): void => {
    const [step, limit, scale] = converter;
    const rows = Math.ceil(fanInOf(g) / ROW_WEIGHTS);
    const all = rowSums(g, batch, input, weights, rows);
    for (let at = 0; at < batch * outputSize(g); at++) {
      const own = all.subarray(at * rows, (at + 1) * rows);
      sums[at] = rounded(
        scale * own.reduce((total, sum) => total + rounded(sum / step, limit), 0),
        LARGEST_SUM,
      );
      if (peaks) peaks[at] = own.reduce((peak, sum) => Math.max(peak, Math.abs(sum)), 0);
    }
  },
);
