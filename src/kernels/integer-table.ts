// The sums of a layer whose weights and inputs are both indices into codebooks.

import { defineKernel } from './dispatch.ts';
import type { Geometry } from './geometry.ts';
import type { Codes, Sums } from './integer-output.ts';
import { fanInOf } from './integer-product.ts';

/** Copies what one group sees at an output pixel, counted through the batch, in the order of its weights. */
function copyWindow(
  g: Geometry,
  input: Codes,
  pixel: number,
  group: number,
  zero: number,
  window: Int32Array,
): void {
  const inputs = g.channels / g.groups;
  const outRow = Math.floor(pixel / g.outWidth);
  for (let tap = 0; tap < g.kernelHeight * g.kernelWidth; tap++) {
    const y = (outRow % g.outHeight) * g.strideY + Math.floor(tap / g.kernelWidth) * g.dilationY - g.padTop;
    const x = (pixel % g.outWidth) * g.strideX + (tap % g.kernelWidth) * g.dilationX - g.padLeft;
    const inside = y >= 0 && y < g.height && x >= 0 && x < g.width;
    const from =
      ((Math.floor(outRow / g.outHeight) * g.height + y) * g.width + x) * g.channels + group * inputs;
    for (let at = 0; at < inputs; at++) window[tap * inputs + at] = inside ? input[from + at] : zero;
  }
}

/** Visits what each group sees at each output pixel, with `zero` for the padding. The window is only lent. */
export function forEachWindow(
  g: Geometry,
  batch: number,
  input: Codes,
  zero: number,
  visit: (window: Int32Array, pixel: number, group: number) => void,
): void {
  const window = new Int32Array(fanInOf(g));
  for (let pixel = 0; pixel < batch * g.outHeight * g.outWidth; pixel++) {
    for (let group = 0; group < g.groups; group++) {
      copyWindow(g, input, pixel, group, zero, window);
      visit(window, pixel, group);
    }
  }
}

/**
 * For each input, the padding's `zero` among them, `productsOf` gives its product with every weight entry, and each
 * filter selects one of those.
 */
export function selectProducts(
  g: Geometry,
  batch: number,
  input: Codes,
  zero: number,
  weights: Uint8Array,
  productsOf: (code: number) => Int32Array,
  sums: Sums,
): void {
  const [fanIn, outputs] = [fanInOf(g), g.outChannels / g.groups];
  sums.fill(0, 0, batch * g.outHeight * g.outWidth * g.outChannels);
  forEachWindow(g, batch, input, zero, (window, pixel, group) => {
    for (let term = 0; term < fanIn; term++) {
      const products = productsOf(window[term]);
      for (let filter = group * outputs; filter < (group + 1) * outputs; filter++) {
        sums[pixel * g.outChannels + filter] += products[weights[filter * fanIn + term]];
      }
    }
  });
}

/**
 * `sizes` holds the number of weight entries, the number of input entries, and the padding's index. `table` has
 * a row for each weight entry. An input beyond the last entry counts as that one. Sums of 32 bits wrap.
 */
export const tableProduct = defineKernel(
  'tableProduct',
  (
    g: Geometry,
    batch: number,
    input: Codes,
    weights: Uint8Array,
    sizes: Int32Array,
    table: Int32Array,
    sums: Sums,
  ): void => {
    const [weightEntries, inputEntries, zero] = sizes;
    const columns = Array.from({ length: inputEntries }, (_, code) =>
      new Int32Array(weightEntries).map((_, weight) => table[weight * inputEntries + code]),
    );
    selectProducts(g, batch, input, zero, weights, (code) => columns[Math.min(code, inputEntries - 1)], sums);
  },
);
