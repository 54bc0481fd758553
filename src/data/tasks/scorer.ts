// Scores a network's outputs against the truth, and against a baseline's outputs for the same samples.

import { mean, sum, sumBy } from '../../base/lists.ts';
import type { Truth } from '../../base/samples.ts';
import type { Score } from '../../base/search/budget.ts';
import { rowsOf, type Task } from './task.ts';
import { taskOf } from './tasks.ts';

/** One-sided 95%. The best of many tries is a lucky one, so one standard error would be too little. */
const STANDARD_ERRORS = 1.645;

/** The one rule for the noise margin, given the standard error of each independent source of luck. */
export function noiseMargin(...errors: number[]): number {
  return STANDARD_ERRORS * Math.hypot(...errors);
}

export class Scorer {
  /** The baseline's score. */
  readonly baseline: number;
  private readonly truth: Truth;
  private readonly task: Task;
  private readonly merits: Float64Array;
  private readonly divergences: ((found: Float32Array) => number)[];

  constructor(truth: Truth, baseline: Float32Array) {
    [this.truth, this.task] = [truth, taskOf(truth)];
    this.merits = this.task.merits(baseline, truth);
    this.divergences = this.task.divergencesFrom(rowsOf(baseline, truth.labels.length));
    this.baseline = mean(this.merits);
  }

  /** The margin is that of the paired difference from the baseline, and the distortion is the mean divergence from it. */
  score(outputs: Float32Array): Required<Score> {
    return this.against(this.merits, outputs);
  }

  /** Against a fixed target, the noise is that of the score itself and not that of a difference. */
  scoreAlone(outputs: Float32Array): Required<Score> {
    return this.against(new Float64Array(this.merits.length), outputs);
  }

  /** For each sample, how far these outputs lie from the baseline's. */
  distortions(outputs: Float32Array): number[] {
    return rowsOf(outputs, this.merits.length).map((row, sample) => this.divergences[sample](row));
  }

  private against(others: Float64Array, outputs: Float32Array): Required<Score> {
    const count = this.merits.length;
    const merits = this.task.merits(outputs, this.truth);
    const gaps = merits.map((merit, sample) => merit - others[sample]);
    const squares = sumBy(gaps, (gap) => gap ** 2) - sum(gaps) ** 2 / count;
    return {
      accuracy: mean(merits),
      margin: noiseMargin(Math.sqrt(Math.max(0, squares)) / count),
      distortion: mean(this.distortions(outputs)),
    };
  }
}
