// Range clipping, with limits that no input can pass: it changes nothing until there is a fault.
import { weightedRequant } from '../../format/compile.ts';
import type { IntegerLayer, IntegerWeights } from '../../format/integer-graph.ts';
import type { Clip, Protected } from '../../format/protection/record.ts';
import type { Port, Quantization } from '../../program/tensor.ts';
import { valueRange } from '../../program/tensor.ts';
import type { LayerHooks } from './hooks.ts';
import { encoderOf } from './output.ts';
import { codeType } from './workspace.ts';

/** The least sum of each channel, and then the greatest of each. The input's range has 0, and so covers padding. */
function extremeSums({ values }: IntegerWeights, channels: number, input: Quantization): Float64Array {
  const [low, high] = valueRange(input);
  const sums = new Float64Array(2 * channels);
  const fanIn = values.length / channels;
  values.forEach((weight, at) => {
    const channel = Math.floor(at / fanIn);
    sums[channel] += weight * (weight < 0 ? high : low);
    sums[channels + channel] += weight * (weight < 0 ? low : high);
  });
  return sums;
}

/** The codes that each channel of a layer can give with these weights, whatever its input holds. */
export function reachableCodes(layer: IntegerLayer, weights: IntegerWeights, input: Port): Clip {
  const channels = layer.gain?.length ?? 0;
  const codes = new (codeType(layer.quantization))(2 * channels);
  encoderOf(weightedRequant(layer, input.quantization))(
    codes.length,
    extremeSums(weights, channels, input.quantization),
    codes,
  );
  const ends = (pick: typeof Math.min): number[] =>
    Array.from({ length: channels }, (_, channel) => pick(codes[channel], codes[channels + channel]));
  return { low: ends(Math.min), high: ends(Math.max) };
}

/** Clipping comes after the faults on the tensor, as a check where the next layer reads it. */
export function withClipping(
  hooks: LayerHooks | undefined,
  stored: Protected | undefined,
): LayerHooks | undefined {
  if (!stored?.clip) return hooks;
  const { low, high } = stored.clip;
  return {
    ...hooks,
    outputs(codes, firstSample) {
      hooks?.outputs?.(codes, firstSample);
      for (let pixel = 0; pixel < codes.length; pixel += low.length)
        for (let at = 0; at < low.length; at++)
          codes[pixel + at] = Math.min(high[at], Math.max(low[at], codes[pixel + at]));
    },
  };
}
