// The last step of an integer layer: from sums to the codes on its tensor.
import { defineKernel } from './dispatch.ts';

/** The integers or codebook indices on a tensor: bytes up to 8 bits, words above. */
export type Codes = Uint8Array | Int8Array | Int32Array;

/** Sums beyond 32 bits are doubles, which hold them exactly. */
export type Sums = Int32Array | Float64Array;

/** Per-channel rows go on for this many entries, from their start again, so that a vector may load anywhere. */
export const ROW_OVERHANG = 16;

/** Lays out one row of numbers for each of `rows`, with one number for each channel. */
export function channelRows(
  rows: number,
  channels: number,
  entry: (row: number, channel: number) => number,
): Float64Array {
  const width = channels + ROW_OVERHANG;
  return new Float64Array(rows * width).map((_, at) =>
    entry(Math.floor(at / width), (at % width) % channels),
  );
}

export type Rows = Float64Array | Int32Array;

/** `clamp(floor(sum * factor + term), low, high)`, or what `fixedScaling` makes. */
export interface Scaling {
  /** The number of channels, low, high, and 0 for our own rounding. */
  words: Int32Array;
  /** Two channel rows: factors and terms. */
  rows: Rows;
}

/** For a fast path that stops at the sums. */
export const NO_SCALING: Scaling = { words: Int32Array.of(1, 0, 0, 0), rows: new Float64Array() };

/** Channels repeat along `from`. A NaN gives `low`. */
export function scaleSums(
  count: number,
  from: Codes | Sums | Float32Array,
  to: Codes,
  scaling: Scaling,
  rows: Rows,
): void {
  const [channels, low, high] = scaling.words;
  for (let at = 0; at < count; at++) {
    const channel = at % channels;
    const value = Math.floor(from[at] * rows[channel] + rows[channels + ROW_OVERHANG + channel]);
    to[at] = value > low ? Math.min(value, high) : low;
  }
}

export const requantize = defineKernel('requantize', scaleSums);

/**
 * Counts the thresholds that `sign * sum` reaches. `rows` has a channel row of signs, and then one for each
 * threshold, ascending.
 */
export const countThresholds = defineKernel(
  'countThresholds',
  (
    count: number,
    from: Codes | Sums,
    to: Codes,
    channels: number,
    thresholds: number,
    rows: Float64Array,
  ): void => {
    const width = channels + ROW_OVERHANG;
    for (let at = 0; at < count; at++) {
      const channel = at % channels;
      const value = from[at] * rows[channel];
      let passed = 0;
      while (passed < thresholds && value >= rows[(passed + 1) * width + channel]) passed++;
      to[at] = passed;
    }
  },
);

/** `table[code - first]`, or the nearer end of the table for a code outside it. */
export const lookUp = defineKernel(
  'lookUp',
  (count: number, from: Codes, to: Codes, table: Int32Array, first: number): void => {
    for (let at = 0; at < count; at++)
      to[at] = table[Math.min(Math.max(from[at] - first, 0), table.length - 1)];
  },
);
