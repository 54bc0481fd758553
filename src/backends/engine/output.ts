// Between the codes on a tensor and the integers that a layer computes with.

import { powerOfTwo } from '../../base/rounding.ts';
import { fixedScaling, requantizeFixed } from '../../kernels/fixed-point.ts';
import {
  type Codes,
  channelRows,
  countThresholds,
  lookUp,
  requantize,
  type Scaling,
  type Sums,
} from '../../kernels/integer-output.ts';
import type { FixedPoint, Requantization, Rescaling } from '../../program/requantization.ts';
import type { Quantization } from '../../program/tensor.ts';
import { valueType, type Workspace } from './workspace.ts';

export type Encoder = (count: number, sums: Codes | Sums, codes: Codes) => void;

export function scalingOf({ channels, low, high }: Rescaling): Scaling {
  const rows = channelRows(2, channels.length, (row, channel) => {
    const { multiplier, offset, shift } = channels[channel];
    return (row === 0 ? multiplier : offset) / powerOfTwo(shift);
  });
  return { words: Int32Array.of(channels.length, low, high, 0), rows };
}

function fixedPointEncoder({ channels, rounding, offset, low, high }: FixedPoint): Encoder {
  const scaling = fixedScaling(channels, rounding, low, high);
  return (count, sums, codes) => requantizeFixed(count, sums, codes, scaling, scaling.rows, offset);
}

export function encoderOf(requant: Requantization): Encoder {
  if (requant.kind === 'rescale') {
    const scaling = scalingOf(requant);
    return (count, sums, codes) => requantize(count, sums, codes, scaling, scaling.rows);
  }
  if (requant.kind === 'fixedPoint') return fixedPointEncoder(requant);
  const { channels } = requant;
  const thresholds = channels[0].levels.length;
  const rows = channelRows(thresholds + 1, channels.length, (row, channel) =>
    row === 0 ? channels[channel].sign : channels[channel].levels[row - 1],
  );
  return (count, sums, codes) => countThresholds(count, sums, codes, channels.length, thresholds, rows);
}

/** The integers behind a tensor's codes. Two operands that are needed at once take different `slot`s. */
export function valuesOf(
  quantization: Quantization,
  codes: Codes,
  count: number,
  workspace: Workspace,
  slot = 'first',
): Codes {
  if (!quantization.codebook) return codes;
  const values = workspace.take(valueType(quantization), slot, count);
  lookUp(count, codes, values, quantization.codebook, 0);
  return values;
}
