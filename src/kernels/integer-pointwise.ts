// Integer layers without weights: pools, joins and rearrangements.

import { defineKernel } from './dispatch.ts';
import { forEachTap, type Geometry } from './geometry.ts';
import type { Codes } from './integer-output.ts';

/** Codebooks ascend, so the largest index is also the largest value. */
export const maxPoolCodes = defineKernel(
  'maxPoolCodes',
  (g: Geometry, batch: number, from: Codes, to: Codes): void => {
    const { channels } = g;
    let current = -1;
    forEachTap(g, batch, (outPixel, inPixel) => {
      for (let channel = 0; channel < channels; channel++) {
        const [at, code] = [outPixel * channels + channel, from[inPixel * channels + channel]];
        to[at] = outPixel === current ? Math.max(to[at], code) : code;
      }
      current = outPixel;
    });
  },
);

/** The sum of each window, times the weight of its output pixel. */
export const sumPoolCodes = defineKernel(
  'sumPoolCodes',
  (g: Geometry, batch: number, from: Codes, weights: Int32Array, sums: Float64Array): void => {
    const { channels } = g;
    sums.fill(0, 0, batch * weights.length * channels);
    forEachTap(g, batch, (outPixel, inPixel) => {
      const weight = weights[outPixel % weights.length];
      for (let channel = 0; channel < channels; channel++) {
        sums[outPixel * channels + channel] += weight * from[inPixel * channels + channel];
      }
    });
  },
);

/**
 * `a * forA + b * forB + a * b * forBoth`, which is an add or a multiply. One sample of `a` has `size` values,
 * and one of `b` has `period`, which repeat.
 */
export const combineCodes = defineKernel(
  'combineCodes',
  (
    batch: number,
    size: number,
    period: number,
    a: Codes,
    b: Codes,
    weights: Int32Array,
    sums: Float64Array,
  ): void => {
    const [forA, forB, forBoth] = weights;
    for (let at = 0; at < batch * size; at++) {
      const other = b[Math.floor(at / size) * period + (at % period)];
      sums[at] = a[at] * forA + other * forB + a[at] * other * forBoth;
    }
  },
);

/** A whole add of bytes: `clamp(floor((a * forA + b * forB) / 2^shift + 1/2), low, high)`, within 32 bits. */
export const addBytes = defineKernel(
  'addBytes',
  (count: number, a: Codes, b: Codes, constants: Int32Array, to: Codes): void => {
    const [forA, forB, shift, low, high] = constants;
    const half = (1 << shift) >> 1;
    for (let at = 0; at < count; at++) {
      to[at] = Math.min(Math.max((a[at] * forA + b[at] * forB + half) >> shift, low), high);
    }
  },
);

/** Copies pixels of `channels` values into wider ones, from channel `first` on. */
export const placeChannels = defineKernel(
  'placeChannels',
  (pixels: number, channels: number, first: number, width: number, from: Codes, to: Codes): void => {
    for (let pixel = 0; pixel < pixels; pixel++) {
      to.set(from.subarray(pixel * channels, (pixel + 1) * channels), pixel * width + first);
    }
  },
);

/** `sources` says where in a sample of `size` codes each output comes from; -1 gives `zero`. */
export const gatherCodes = defineKernel(
  'gatherCodes',
  (batch: number, size: number, from: Codes, sources: Int32Array, zero: number, to: Codes): void => {
    for (let at = 0; at < batch * sources.length; at++) {
      const source = sources[at % sources.length];
      to[at] = source < 0 ? zero : from[Math.floor(at / sources.length) * size + source];
    }
  },
);
