// Float convolution and its gradients. Each kernel reads two of its three arrays and fills the third.

import { defineKernel } from './dispatch.ts';
import { forEachTap, type Geometry } from './geometry.ts';

export type Arguments = [
  g: Geometry,
  batch: number,
  input: Float32Array,
  weights: Float32Array,
  output: Float32Array,
];

/** Visits each run of inputs that meets a run of weights in one output. */
export function forEachRun(
  g: Geometry,
  batch: number,
  visit: (output: number, input: number, weight: number, length: number) => void,
): void {
  const length = g.channels / g.groups;
  const taps = g.kernelHeight * g.kernelWidth;
  const groupOutputs = g.outChannels / g.groups;
  forEachTap(g, batch, (outPixel, inPixel, tap) => {
    for (let channel = 0; channel < g.outChannels; channel++) {
      const input = inPixel * g.channels + Math.floor(channel / groupOutputs) * length;
      visit(outPixel * g.outChannels + channel, input, (channel * taps + tap) * length, length);
    }
  });
}

export const convolve = defineKernel('convolve', (...[g, batch, input, weights, output]: Arguments): void => {
  output.fill(0);
  forEachRun(g, batch, (out, from, weight, length) => {
    let sum = 0;
    for (let i = 0; i < length; i++) sum += input[from + i] * weights[weight + i];
    output[out] += sum;
  });
});

export const convolveInputGradient = defineKernel(
  'convolveInputGradient',
  (...[g, batch, dx, weights, dy]: Arguments): void => {
    dx.fill(0);
    forEachRun(g, batch, (out, from, weight, length) => {
      const gradient = dy[out];
      if (gradient !== 0) for (let i = 0; i < length; i++) dx[from + i] += gradient * weights[weight + i];
    });
  },
);

export const convolveWeightGradient = defineKernel(
  'convolveWeightGradient',
  (...[g, batch, input, dw, dy]: Arguments): void => {
    dw.fill(0);
    forEachRun(g, batch, (out, from, weight, length) => {
      const gradient = dy[out];
      if (gradient !== 0) for (let i = 0; i < length; i++) dw[weight + i] += gradient * input[from + i];
    });
  },
);
