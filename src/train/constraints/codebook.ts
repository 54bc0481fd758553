// A frozen codebook. Training float shadow weights through it is the continuous-discrete learning method (CDLM)
// of Mishkin's dissertation: indices may change at every step, entries never do.

import { affine } from '../../kernels/channels.ts';
import { snapToLevels } from '../../kernels/elementwise.ts';
import { RESCALE_BITS } from '../../lower/calibrate.ts';
import { integerRange } from '../../program/tensor.ts';
import type { ConstraintKind, ConstraintSite } from './constraint.ts';
import { shortScale } from './uniform.ts';

export interface CodebookState {
  /** The width of an entry. */
  bits: number;
  signed: boolean;
  scale: number;
  /** Distinct ascending integers, 0 among them. */
  entries: number[];
  /** Keep the shadow weights between the outer entries. */
  clamp: boolean;
}

export function midpoints(levels: Float32Array): Float32Array {
  return levels.subarray(1).map((level, index) => (levels[index] + level) / 2);
}

export function levelsOf({ entries, scale }: CodebookState): Float32Array {
  return Float32Array.from(entries, (entry) => entry * scale);
}

export const codebook: ConstraintKind<CodebookState> = {
  name: 'codebook',
  role: 'quantizer',
  behaviour(state) {
    const levels = levelsOf(state);
    const boundaries = midpoints(levels);
    const [one, zero] = [Float32Array.of(1), Float32Array.of(0)];
    return {
      apply: (values, out) => snapToLevels(values, out, levels, boundaries),
      afterUpdate(weights) {
        if (weights && state.clamp)
          affine(weights.length, 1, weights, one, zero, levels[0], levels[levels.length - 1], weights);
      },
      format: () => ({
        bits: state.bits,
        signed: state.signed,
        scales: Float32Array.of(state.scale),
        codebook: Int32Array.from(state.entries),
      }),
    };
  },
};

/** A tensor needs a long scale: with short ones, many sums of an add would lie exactly between two entries. */
export function codebookScale(scale: number, site: ConstraintSite): number {
  return shortScale(scale, site === 'activations' ? RESCALE_BITS : undefined);
}

/** Rounds real levels to fixed point. Levels that then coincide become one entry. */
export function fixedPointCodebook(
  levels: ArrayLike<number>,
  bits: number,
  signed: boolean,
  site: ConstraintSite = 'weights',
): CodebookState {
  const reals = Array.from(levels);
  const [sizes, [, high]] = [reals.map(Math.abs), integerRange({ bits, signed })];
  // Weights such as -1, 0 and 1 are whole multiples of one unit, and keep their exact values with it.
  const unit = Math.min(...sizes.filter(Boolean));
  const isUniform =
    sizes.some(Boolean) &&
    site === 'weights' &&
    unit === codebookScale(unit, site) &&
    sizes.every((size) => Number.isInteger(size / unit) && size / unit <= high);
  const scale = isUniform ? unit : codebookScale(Math.max(...sizes) / high, site);
  const entries = new Set([0, ...reals.map((level) => Math.round(level / scale))]);
  return { bits, signed, scale, entries: [...entries].sort((a, b) => a - b), clamp: false };
}
