// Between the codes on an edge and the integers that a layer computes with.

import { powerOfTwo } from '../../base/rounding.ts';
import {
  type Codes,
  channelRows,
  countThresholds,
  lookUp,
  requantize,
  type Scaling,
  type Sums,
} from '../../kernels/integer-output.ts';
import type { OutputStep, RescaleStep } from '../../program/requantization.ts';
import type { Edge } from '../../program/tensor.ts';
import { valueType, type Workspace } from './workspace.ts';

export type Encoder = (count: number, sums: Codes | Sums, codes: Codes) => void;

export function scalingOf({ channels, low, high }: RescaleStep): Scaling {
  const rows = channelRows(2, channels.length, (row, channel) => {
    const { multiplier, offset, shift } = channels[channel];
    return (row === 0 ? multiplier : offset) / powerOfTwo(shift);
  });
  return { words: Int32Array.of(channels.length, low, high), rows };
}

export function encoderOf(step: OutputStep): Encoder {
  if (step.kind === 'rescale') {
    const scaling = scalingOf(step);
    return (count, sums, codes) => requantize(count, sums, codes, scaling, scaling.rows);
  }
  const { channels } = step;
  const thresholds = channels[0].levels.length;
  const rows = channelRows(thresholds + 1, channels.length, (row, channel) =>
    row === 0 ? channels[channel].sign : channels[channel].levels[row - 1],
  );
  return (count, sums, codes) => countThresholds(count, sums, codes, channels.length, thresholds, rows);
}

/** The integers behind an edge's codes. Two operands that are needed at once take different `slot`s. */
export function valuesOf(
  edge: Edge,
  codes: Codes,
  count: number,
  workspace: Workspace,
  slot = 'first',
): Codes {
  if (!edge.codebook) return codes;
  const values = workspace.take(valueType(edge), slot, count);
  lookUp(count, codes, values, edge.codebook, 0);
  return values;
}
