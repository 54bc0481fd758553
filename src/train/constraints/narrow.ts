// Values in a narrow float or fixed-point format. While a layer also trains in it, the trainer does the rest.

import { gateGradient } from '../../kernels/elementwise.ts';
import { type Rounding, roundingTo, roundScaled } from '../../kernels/rounding.ts';
import { levelsOf, type NarrowFormat, widthOf } from '../narrow/formats.ts';
import type { ConstraintKind, NumberFormat } from './constraint.ts';

/** What has happened to a layer's numbers so far. */
export interface Tally {
  steps: number;
  samples: number;
  /** Outputs, gradients and updated parameters; and those of them at an end of the range. */
  values: number;
  saturated: number;
  /** Parameters whose gradient was not 0 before it was rounded; and those of them that did not move. */
  updates: number;
  vanished: number;
}

export interface NarrowState {
  format: NarrowFormat;
  truncates: boolean;
  /** On a layer's activations, for as long as it trains without wide weights. */
  training?: { perOperation: boolean; tally: Tally };
}

const MOST_FILE_BITS = 16;
const LEAST_CUT_FRACTION = 8;

export function roundingOf({ format, truncates }: NarrowState): Rounding {
  return roundingTo(levelsOf(format), truncates);
}

/** A file holds the very words of fixed point, or the top 16 bits of wider ones if those are fine enough. */
export function wordsOf(format: NarrowFormat): NumberFormat | undefined {
  const bits = Math.min(widthOf(format), MOST_FILE_BITS);
  const fraction = bits - 1 - format.range;
  if (format.kind === 'float' || fraction < Math.min(format.fraction, LEAST_CUT_FRACTION)) return undefined;
  return { bits, signed: true, scales: Float32Array.of(2 ** -fraction) };
}

export const narrow: ConstraintKind<NarrowState> = {
  name: 'narrow',
  role: 'quantizer',
  behaviour(state, site) {
    const rounding = roundingOf(state);
    const words = wordsOf(state.format);
    const { low, high } = levelsOf(state.format);
    // A saturated output has no slope. Were its gradient let through, the weights would grow without end.
    const backward = (values: Float32Array, gradient: Float32Array): void =>
      gateGradient(values, gradient, low, high);
    return {
      apply: (values, out) => void roundScaled(rounding, values, out, 1),
      backward: site === 'activations' ? backward : undefined,
      format: words && (() => words),
    };
  },
};
