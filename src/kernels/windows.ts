import type { Geometry } from './geometry.ts';
import type { Codes } from './integer-output.ts';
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
