// Float weights to integers.

import { clamp, largestMagnitude, nearestEntry, roundHalfUp } from '../base/rounding.ts';
import type { IntegerWeights } from '../format/integer-graph.ts';
import { FLOAT_BITS, type WeightFormat } from '../format/number-formats.ts';
import { floatWeights } from '../format/symbols.ts';
import { integerRange } from '../program/tensor.ts';

const SMALLEST_SCALE = 2 ** -100;

/** Symmetric int8 with a scale for each channel. Channels of zeros borrow the largest, which costs no bits. */
export function int8Format(weights: Float32Array, channels: number): WeightFormat {
  const fanIn = weights.length / channels;
  const scales = new Float32Array(channels).map(
    (_, channel) => largestMagnitude(weights.subarray(channel * fanIn, (channel + 1) * fanIn)) / 127,
  );
  const largest = largestMagnitude(scales);
  const spare = largest > SMALLEST_SCALE ? largest : 1;
  return { bits: 8, scales: scales.map((scale) => (scale > SMALLEST_SCALE ? scale : spare)) };
}

export function integerWeights(weights: Float32Array, format: WeightFormat): IntegerWeights {
  const { bits, scales, codebook } = format;
  const run = weights.length / scales.length;
  const inUnits = (index: number): number => weights[index] / scales[Math.floor(index / run)];
  if (bits === FLOAT_BITS) return floatWeights(weights.map((_, index) => inUnits(index)));
  const values = new Int32Array(weights.length);
  if (codebook) {
    return {
      bits,
      codebook,
      values: values.map((_, index) => codebook[nearestEntry(codebook, inUnits(index))]),
    };
  }
  const [low, high] = integerRange({ bits, signed: true });
  return { bits, values: values.map((_, index) => clamp(roundHalfUp(inUnits(index)), low, high)) };
}
