// A requantization as the core's requantizer takes it.
import { demand } from '../../base/errors.ts';
import type { FixedPoint, Requantization } from '../../program/requantization.ts';
import type { Quantization } from '../../program/tensor.ts';
import { valueRange } from '../../program/tensor.ts';

/** `(sum * factor + offset + nudge) >> shift`, where only a total that is not negative gets the nudge. */
export interface ChannelScaling {
  factor: number;
  offset: bigint;
  shift: number;
  nudge?: 'one' | 'high half';
  /** With these, the result is how many of them `sum * factor` reaches. */
  levels?: readonly number[];
}

/** The result is clamped, and then either looked up in `table` or moved by `zero`. */
export interface Scaling {
  /** One for each channel, or one for all. */
  channels: readonly ChannelScaling[];
  low: number;
  high: number;
  zero?: number;
  table?: ArrayLike<number>;
}

function counting(channels: readonly { sign: number; levels: readonly number[] }[]): Scaling {
  return {
    channels: channels.map(({ sign, levels }) => ({ factor: sign, offset: 0n, shift: 0, levels })),
    low: 0,
    high: channels[0].levels.length,
  };
}

/**
 * Both roundings of an imported model as one. Ties away from zero are ties downwards plus a unit for results that are
 * not negative. When it rounds twice, that unit is 2^31, and the first rounding adds half of it.
 */
function fixedPointScaling({ rounding, channels, offset: zero, low, high }: FixedPoint): Scaling {
  demand(
    rounding !== 'float32',
    'it rounds in float32, as quantised ONNX does, and the core has only integers',
  );
  const scaled = channels.map(({ bias, multiplier: factor, shift }): ChannelScaling => {
    const offset = BigInt(bias) * BigInt(factor) + (1n << BigInt(shift - 1));
    if (rounding === 'away') return { factor, offset: offset - 1n, shift, nudge: 'one' };
    return shift > 31
      ? { factor, offset: offset - (1n << 30n), shift, nudge: 'high half' }
      : { factor, offset, shift };
  });
  return { channels: scaled, low: low - zero, high: high - zero, zero };
}

/** The core keeps a tensor's integers, so a codebook's index goes through a table before it is written. */
export function scalingOf(requant: Requantization, { codebook }: Quantization): Scaling {
  if (requant.kind === 'thresholds') return { ...counting(requant.channels), table: codebook };
  if (requant.kind === 'fixedPoint') return fixedPointScaling(requant);
  const channels = requant.channels.map(({ multiplier, offset, shift }) => ({
    factor: multiplier,
    offset: BigInt(offset),
    shift,
  }));
  return { channels, low: requant.low, high: requant.high };
}

export function unchanged(quantization: Quantization): Scaling {
  const [low, high] = valueRange(quantization);
  return { channels: [{ factor: 1, offset: 0n, shift: 0 }], low, high };
}

/** From the entries of a codebook to their indices. */
export function indexing(codebook: Int32Array): Scaling {
  return counting([{ sign: 1, levels: Array.from(codebook.subarray(1)) }]);
}

/** `table` has the output's code for each code of the input, from `first` up. */
export function lookingUp(
  table: Int32Array,
  first: number,
  input: Quantization,
  output: Quantization,
): Scaling {
  const values = table.map((code) => output.codebook?.[code] ?? code);
  if (input.codebook) return { ...indexing(input.codebook), table: values };
  const channels = [{ factor: 1, offset: BigInt(-first), shift: 0 }];
  return { channels, low: 0, high: table.length - 1, table: values };
}
