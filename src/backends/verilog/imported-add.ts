// An imported add rounds each input, and then their sum. The core rounds once, so this looks for two factors and an
// offset that give the same result for every pair of inputs.
import { demand } from '../../base/errors.ts';
import { clamp } from '../../base/rounding.ts';
import { applyStep, type FixedStep } from '../../kernels/fixed-point.ts';
import type { Instruction } from '../../program/program.ts';
import type { FixedPoint } from '../../program/requantization.ts';
import { valuesIn } from './pass.ts';
import type { Scaling } from './scaling.ts';

const MOST_PAIRS = 2 ** 16;
const FRACTION_BITS = 30;

const ratioOf = ({ multiplier, shift }: FixedStep): number => multiplier / 2 ** shift;

export function roundedOnce(
  { inputs, multipliers }: Instruction<'add'>,
  terms: readonly FixedStep[],
  { channels: [step], rounding, low, high }: FixedPoint,
): { factors: number[]; scaling: Scaling } {
  const values = inputs.map(({ quantization }) => valuesIn(quantization));
  demand(
    values[0].length * values[1].length <= MOST_PAIRS,
    'the core takes an imported add only of 8-bit tensors',
  );
  const one = 2 ** FRACTION_BITS;
  const factors = terms.map((term, at) => Math.round(multipliers[at] * ratioOf(term) * ratioOf(step) * one));
  const rounded = terms.map((term, at) =>
    values[at].map((value) => applyStep(value * multipliers[at], term, 'twice')),
  );
  let [least, most] = [0, one];
  for (const [first, a] of values[0].entries()) {
    for (const [second, b] of values[1].entries()) {
      const result = clamp(applyStep(rounded[0][first] + rounded[1][second], step, rounding), low, high);
      const gap = result * one - a * factors[0] - b * factors[1];
      if (result > low) least = Math.max(least, gap);
      if (result < high) most = Math.min(most, gap + one - 1);
    }
  }
  demand(least <= most, 'it rounds three times, and the one rounding of the core would change some results');
  return {
    factors,
    scaling: { channels: [{ factor: 1, offset: BigInt(least), shift: FRACTION_BITS }], low, high },
  };
}
