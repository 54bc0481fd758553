// The sums of a ternary layer whose ones are counted by saturating cells, one bit plane at a time.

import { defineKernel } from './dispatch.ts';
import type { Geometry } from './geometry.ts';
import type { Codes } from './integer-output.ts';
import { fanInOf } from './integer-product.ts';
import { forEachWindow } from './windows.ts';

/**
 * A first-level cell counts its `inputs` bits up to `limit`: as one bit, two unary bits or two binary bits for a
 * limit of 1, 2 or 3. A second-level cell counts the same output bit of `cells` such cells up to `outerLimit`.
 */
export type Wiring = readonly [inputs: number, limit: number, cells: number, outerLimit: number];

/** What the counter makes of a vector of zeros and ones. */
export function countOnes(bits: ArrayLike<number>, [inputs, limit, cells, outerLimit]: Wiring): number {
  let total = 0;
  for (let start = 0; start < bits.length; start += inputs * cells) {
    let [low, high] = [0, 0];
    for (let cell = start; cell < start + inputs * cells; cell += inputs) {
      let ones = 0;
      for (let at = cell; at < Math.min(cell + inputs, bits.length); at++) ones += bits[at];
      const count = Math.min(ones, limit);
      low += limit === 3 ? count & 1 : Math.min(count, 1);
      high += count >> 1;
    }
    total += Math.min(low, outerLimit) + (limit === 3 ? 2 : 1) * Math.min(high, outerLimit);
  }
  return total;
}

/**
 * Fills `sums` with the count under the positive weights less that under the negative ones, each plane by its power
 * of two. Inputs have up to 16 bits and no sign, and each count must fit 32 bits. Adds to `tally` the ones that went
 * in and the ones that were counted.
 */
export const popcountSums = defineKernel(
  'popcountSums',
  (
    g: Geometry,
    batch: number,
    input: Codes,
    weights: Int32Array,
    wiring: Int32Array,
    sums: Float64Array,
    tally: Float64Array,
  ): void => {
    const [fanIn, outputs] = [fanInOf(g), g.outChannels / g.groups];
    const counter: Wiring = [wiring[0], wiring[1], wiring[2], wiring[3]];
    const bits = new Uint8Array(fanIn);
    const count = (window: Int32Array, filter: number, sign: number, plane: number): number => {
      for (let term = 0; term < fanIn; term++) {
        bits[term] = weights[filter * fanIn + term] * sign > 0 ? (window[term] >> plane) & 1 : 0;
        tally[0] += bits[term];
      }
      const counted = countOnes(bits, counter);
      tally[1] += counted;
      return counted;
    };
    forEachWindow(g, batch, input, 0, (window, pixel, group) => {
      const planes = 32 - Math.clz32(window.reduce((all, code) => all | code, 0));
      for (let filter = group * outputs; filter < (group + 1) * outputs; filter++) {
        let sum = 0;
        for (let plane = 0; plane < planes; plane++)
          sum += 2 ** plane * (count(window, filter, 1, plane) - count(window, filter, -1, plane));
        sums[pixel * g.outChannels + filter] = sum;
      }
    });
  },
);
