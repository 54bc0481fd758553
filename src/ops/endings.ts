// The batch norm and the clamp. Each ends the block before it where it can, and is a block of its own otherwise.
// Either way the block's ending does the work.

import { checked, constant, flag, optional, real } from '../base/fields.ts';
import type { Dims } from '../base/shape.ts';
import type { Work } from '../program/program.ts';
import type { IntegerSite } from './operation.ts';
import { defineOperation, likeInput } from './operation.ts';
import { VALUE_BY_VALUE } from './wiring.ts';

const ENDING = {
  inputs: 1,
  shape: (_: unknown, [input]: readonly Dims[]): Dims => input,
  wiring: VALUE_BY_VALUE,
  values: 'computed',
  floats: (): undefined => undefined,
  instruction: (_: unknown, { inputs, requantize }: IntegerSite): Work => ({
    kind: 'rescale',
    requant: requantize([inputs[0].quantization.scale]),
  }),
} as const;

/** A frozen norm keeps its statistics in training, which makes it a per-channel scale and bias. */
export const batchNorm = defineOperation(
  'batchNorm',
  { epsilon: checked(real, (value) => value >= 0, 'epsilon is negative'), frozen: flag },
  {
    code: 6,
    ...ENDING,
    stored: { epsilon: constant(0), frozen: constant(true) },
    ending: 'affine',
    canBeNegative: () => true,
    parameters: (_, [, , length]) => ({
      gamma: { length, initial: 1 },
      beta: { length, initial: 0 },
      mean: { length, initial: 0 },
      variance: { length, initial: 1 },
    }),
  },
);

/** A missing bound is no bound. */
export const clampOperation = defineOperation(
  'clamp',
  { low: optional(real), high: optional(real) },
  {
    code: 7,
    ...ENDING,
    stored: {},
    ending: 'clamp',
    canBeNegative: likeInput,
  },
);
