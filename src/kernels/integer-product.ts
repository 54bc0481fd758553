// The sums of an integer convolution or dense layer, the plain way: any width of weights and of inputs.
import { forEachTap, type Geometry } from './geometry.ts';
import type { Codes, Sums } from './integer-output.ts';
import { defineKernel } from './native.ts';

export function outputSize(g: Geometry): number {
  return g.outHeight * g.outWidth * g.outChannels;
}

export function fanInOf(g: Geometry): number {
  return (g.kernelHeight * g.kernelWidth * g.channels) / g.groups;
}

export function plainSums(g: Geometry, batch: number, input: Codes, weights: Int32Array, sums: Sums): void {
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

/** Weights are in the canonical order. Sums of 32 bits wrap. */
export const wideProduct = defineKernel('wideProduct', plainSums);
