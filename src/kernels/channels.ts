// Per-channel passes over a matrix of `rows` pixels by `channels`. An output may be one of the inputs.
import { defineKernel } from './dispatch.ts';

type Matrix = [rows: number, channels: number, x: Float32Array];
type Affine = [gain: Float32Array, bias: Float32Array, low: number, high: number];

/** Fills `sums` with each channel's sum of `x - center`, and then each channel's sum of its square. */
export const channelMoments = defineKernel(
  'channelMoments',
  (...[rows, channels, x, center, sums]: [...Matrix, center: Float32Array, sums: Float64Array]): void => {
    sums.fill(0);
    for (let at = 0; at < rows * channels; at++) {
      const channel = at % channels;
      const offset = x[at] - center[channel];
      sums[channel] += offset;
      sums[channels + channel] += offset * offset;
    }
  },
);

export const affine = defineKernel(
  'affine',
  (...[rows, channels, x, gain, bias, low, high, out]: [...Matrix, ...Affine, out: Float32Array]): void => {
    for (let at = 0; at < rows * channels; at++) {
      out[at] = Math.min(high, Math.max(low, x[at] * gain[at % channels] + bias[at % channels]));
    }
  },
);

type Gradient = [
  dy: Float32Array,
  center: Float32Array,
  slope: Float32Array,
  offset: Float32Array,
  sums: Float64Array,
  dx: Float32Array | undefined,
];

/**
 * With g the part of `dy` that passes the clamp of `affine`: fills `sums` with each channel's sum of g and then
 * of `g * (x - center)`, and `dx` with `g * gain + (x - center) * slope + offset`. The last two terms carry a
 * batch norm's gradient through its statistics.
 */
export const affineGradient = defineKernel(
  'affineGradient',
  (...all: [...Matrix, ...Affine, ...Gradient]): void => {
    const [rows, channels, x, gain, bias, low, high, dy, center, slope, offset, sums, dx] = all;
    sums.fill(0);
    for (let at = 0; at < rows * channels; at++) {
      const channel = at % channels;
      const y = x[at] * gain[channel] + bias[channel];
      const passed = y > low && y < high ? dy[at] : 0;
      const centered = x[at] - center[channel];
      sums[channel] += passed;
      sums[channels + channel] += passed * centered;
      if (dx) dx[at] = passed * gain[channel] + centered * slope[channel] + offset[channel];
    }
  },
);
