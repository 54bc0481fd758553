// What a search must achieve, and which of two results comes closer to it.
import { formatCount, significant } from '../numbers.ts';

/** In points. Chips that all err alike leave a margin of mere rounding error. */
const LEAST_NOISE_SHOWN = 1e-9;

/** With `maxDrop` the cheapest result is wanted; with `maxCost` alone, the most accurate. */
export interface Budget {
  /** In points of accuracy below the baseline. */
  maxDrop?: number;
  maxCost?: number;
  /** What a cost counts, for messages: bytes by default. */
  unit?: string;
}

export interface Score {
  /** A fraction, on validation data. */
  accuracy: number;
  /** By how much luck may have raised the accuracy. The budget has to hold without it. */
  margin?: number;
  /** A smoother measure of damage than the error rate, to rank by. Only accuracy decides what is within budget. */
  distortion?: number;
}

export interface Priced extends Score {
  cost: number;
  /** By what share it passes further limits, such as a microcontroller's. */
  overload?: number;
}

/** Accuracies are ratios of counts, so a drop of exactly the budget must not fail by rounding. */
const ROUNDING = 1e-9;

export function distortionOf({ distortion, accuracy }: Score): number {
  return distortion ?? 1 - accuracy;
}

export class Goal {
  readonly budget: Budget;
  readonly baseline: number;

  constructor(budget: Budget, baseline: number) {
    this.budget = budget;
    this.baseline = baseline;
  }

  /** The points by which the accuracy, less its margin, is too low. */
  shortfall({ accuracy, margin = 0 }: Score): number {
    const points = 100 * (this.baseline - accuracy + margin) - (this.budget.maxDrop ?? Infinity);
    return points > ROUNDING ? points : 0;
  }

  excess({ cost }: Priced): number {
    return Math.max(0, cost - (this.budget.maxCost ?? Infinity));
  }

  /** Accuracy comes first where the two limits conflict. Of equals, the earliest wins. */
  best<T extends Priced>(results: readonly T[]): T {
    const ranks = (result: T): number[] =>
      this.budget.maxDrop === undefined
        ? [result.overload ?? 0, this.excess(result), distortionOf(result), result.cost]
        : [this.shortfall(result), result.overload ?? 0, result.cost, distortionOf(result)];
    return results.reduce((best, next) => {
      const held = ranks(best);
      const lead = ranks(next).map((rank, at) => held[at] - rank);
      return (lead.find((gap) => gap !== 0) ?? 0) > 0 ? next : best;
    });
  }

  /** Says how far a result falls short, if it does. */
  missed(result: Priced, subject = 'the best found'): string | undefined {
    const { maxDrop, maxCost = Infinity, unit = 'bytes' } = this.budget;
    const points = (value: number): string => `${significant(value, 3)}`;
    const misses: string[] = [];
    if (this.shortfall(result) > 0) {
      const margin = 100 * (result.margin ?? 0);
      const noise = margin >= LEAST_NOISE_SHOWN ? ` and ${points(margin)} more may be hidden by noise` : '';
      const drop = points(100 * (this.baseline - result.accuracy));
      const over = points(this.shortfall(result));
      misses.push(
        `loses ${drop} points on validation data${noise}, ${over} more than the ${maxDrop} allowed`,
      );
    }
    if (this.excess(result) > 0) {
      const [cost, over, most] = [result.cost, this.excess(result), maxCost].map(formatCount);
      misses.push(`takes ${cost} ${unit}, ${over} more than the ${most} allowed`);
    }
    return misses.length > 0 ? `the budget was missed: ${subject} ${misses.join(', and ')}` : undefined;
  }
}
