// Scores a network's logits against the labels, and against a baseline's logits for the same samples.

import { mean, sum, sumBy } from '../../base/lists.ts';
import type { LoadedSamples } from '../../base/samples.ts';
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
  private readonly labels: Int32Array;
  private readonly task: Task;
  private readonly merits: Float64Array;
  private readonly divergences: ((found: Float32Array) => number)[];

  constructor(samples: Pick<LoadedSamples, 'labels' | 'task'>, baseline: Float32Array) {
    const [{ labels }, task] = [samples, taskOf(samples)];
    [this.labels, this.task] = [labels, task];
    this.merits = task.merits(baseline, labels);
    this.divergences = rowsOf(baseline, labels.length).map((row) => task.divergenceFrom(row));
    this.baseline = mean(this.merits);
  }

  /** The margin is that of the paired difference from the baseline, and the distortion is the mean divergence from it. */
  score(outputs: Float32Array): Required<Score> {
    return this.against(this.merits, outputs);
  }

  /** Against a fixed target, the noise is that of the score itself and not that of a difference. */
  scoreAlone(outputs: Float32Array): Required<Score> {
    return this.against(new Float64Array(this.labels.length), outputs);
  }

  private against(others: Float64Array, outputs: Float32Array): Required<Score> {
    const count = this.labels.length;
    const merits = this.task.merits(outputs, this.labels);
    const gaps = merits.map((merit, sample) => merit - others[sample]);
    const squares = sumBy(gaps, (gap) => gap ** 2) - sum(gaps) ** 2 / count;
    return {
      accuracy: mean(merits),
      margin: noiseMargin(Math.sqrt(Math.max(0, squares)) / count),
      distortion: sumBy(rowsOf(outputs, count), (row, sample) => this.divergences[sample](row)) / count,
    };
  }
}
