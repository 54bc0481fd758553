// Weights that are sums of at most K powers of two, so that shifts and K - 1 adders replace a multiplier.
// After Ayhan and Altun, "Approximate Fully Connected Neural Network Generation" (2018).
import { mean } from '../../base/lists.ts';

export const SHIFT_ADD_BITS = 8;
/** With this many terms every 8-bit weight is exact. */
export const MOST_TERMS = SHIFT_ADD_BITS - 1;

const HALF = 2 ** (SHIFT_ADD_BITS - 1);
const WEIGHTS = Array.from({ length: 2 * HALF }, (_, at) => at - HALF);

function termsOf(weight: number): number {
  return Math.abs(weight).toString(2).replaceAll('0', '').length;
}

/** The nearest integer with at most `terms` one-bits in its magnitude. A tie goes to the smaller magnitude. */
export function nearestSum(weight: number, terms: number): number {
  for (let gap = 0; ; gap += Math.sign(weight)) {
    const found = [weight - gap, weight + gap].find((near) => termsOf(near) <= terms);
    if (found !== undefined) return found;
  }
}

export function shiftAddEntries(terms: number): number[] {
  return WEIGHTS.filter((weight) => termsOf(weight) <= terms);
}

/** The most terms that any of these entries has. */
export function termsIn(entries: readonly number[]): number {
  return Math.max(...entries.map(termsOf));
}

export function countAdders(weights: Iterable<number>): number {
  const adders = WEIGHTS.map((weight) => Math.max(0, termsOf(weight) - 1));
  let total = 0;
  for (const weight of weights) total += adders[weight + HALF];
  return total;
}

/** The standard deviation of the rounding error over all 8-bit weights. */
export function errorLevel(terms: number): number {
  const errors = WEIGHTS.map((weight) => nearestSum(weight, terms) - weight);
  return Math.sqrt(mean(errors.map((error) => error ** 2)) - mean(errors) ** 2);
}

/** The paper's fit to the area of one neuron's adders. It ignores fan-in, so it only compares choices. */
export function relativeArea(level: number): number {
  return 54.93 * Math.exp(-2.505 * level) + 63.13 * Math.exp(-0.1082 * level);
}

interface TermPlan {
  terms: number[];
  area: number;
  noise: number;
}

/** Those that no other beats on both area and noise, smallest first. */
function frontier(plans: readonly TermPlan[]): TermPlan[] {
  const kept: TermPlan[] = [];
  for (const plan of plans.toSorted((a, b) => a.area - b.area))
    if (plan.noise < (kept.at(-1)?.noise ?? Infinity)) kept.push(plan);
  return kept;
}

/**
 * The paper's planner, which needs no data: the least area for which the noise at the output stays below the root of
 * the tolerated loss in points. It is solved exactly, from the output back, and guarantees no accuracy.
 */
export function planTerms(neurons: readonly number[], tolerance: number): TermPlan {
  const levels = Array.from({ length: MOST_TERMS }, (_, at) => errorLevel(at + 1));
  let plans: TermPlan[] = [{ terms: [], area: 0, noise: 0 }];
  let reach = 1;
  for (let layer = neurons.length - 1; layer >= 0; layer--) {
    const grown = plans.flatMap(({ terms, area, noise }) =>
      levels.map((level, at) => ({
        terms: [at + 1, ...terms],
        area: area + neurons[layer] * relativeArea(level),
        noise: noise + reach * level,
      })),
    );
    plans = frontier(grown.filter(({ noise }) => noise <= Math.sqrt(tolerance)));
    reach /= Math.SQRT2 * neurons[layer - 1];
  }
  return plans[0];
}
