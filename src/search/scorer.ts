// Scores a network's logits against the labels, and against a baseline's logits for the same samples.
import type { Score } from './budget.ts';

/** A sample counts for no more than this many nats, so that a few wild ones cannot decide a ranking. */
const MOST_DIVERGENCE = 20;

/** One-sided 95%. The best of many tries is a lucky one, so one standard error would be too little. */
const STANDARD_ERRORS = 1.645;

/** The one rule for the noise margin, given the standard error of each independent source of luck. */
export function noiseMargin(...errors: number[]): number {
  return STANDARD_ERRORS * Math.hypot(...errors);
}

function isRight(logits: Float32Array, label: number): boolean {
  return logits.every((logit, at) => (at < label ? logit < logits[label] : logit <= logits[label]));
}

function logSoftmax(logits: Float32Array): Float64Array {
  const top = logits.reduce((most, logit) => Math.max(most, logit));
  const total = top + Math.log(logits.reduce((sum, logit) => sum + Math.exp(logit - top), 0));
  return Float64Array.from(logits, (logit) => logit - total);
}

function divergence(expected: Float64Array, found: Float64Array): number {
  const nats = expected.reduce((sum, log, at) => sum + Math.exp(log) * (log - found[at]), 0);
  return Number.isNaN(nats) ? MOST_DIVERGENCE : Math.min(nats, MOST_DIVERGENCE);
}

export class Scorer {
  /** The baseline's accuracy. */
  readonly baseline: number;
  private readonly labels: Int32Array;
  private readonly right: boolean[];
  private readonly beliefs: Float64Array[];

  constructor(labels: Int32Array, baselineLogits: Float32Array) {
    this.labels = labels;
    const rows = this.rows(baselineLogits);
    this.right = rows.map((row, sample) => isRight(row, labels[sample]));
    this.beliefs = rows.map(logSoftmax);
    this.baseline = this.right.filter(Boolean).length / labels.length;
  }

  /**
   * The margin is that of the difference from the baseline, whose noise comes only from the samples that
   * one of the two gets right. The harm is the mean Kullback-Leibler divergence from the baseline.
   */
  score(logits: Float32Array): Required<Score> {
    const samples = this.labels.length;
    let [won, lost, nats] = [0, 0, 0];
    this.rows(logits).forEach((row, sample) => {
      const right = isRight(row, this.labels[sample]);
      if (right && !this.right[sample]) won++;
      if (!right && this.right[sample]) lost++;
      nats += divergence(this.beliefs[sample], logSoftmax(row));
    });
    return {
      accuracy: (Math.round(this.baseline * samples) + won - lost) / samples,
      margin: noiseMargin(Math.sqrt(won + lost - (won - lost) ** 2 / samples) / samples),
      harm: nats / samples,
    };
  }

  /** Against a fixed target, the noise is that of the accuracy itself and not that of a difference. */
  scoreAlone(logits: Float32Array): Required<Score> {
    const score = this.score(logits);
    return {
      ...score,
      margin: noiseMargin(Math.sqrt((score.accuracy * (1 - score.accuracy)) / this.labels.length)),
    };
  }

  private rows(logits: Float32Array): Float32Array[] {
    const classes = logits.length / this.labels.length;
    return Array.from(this.labels, (_, sample) => logits.subarray(sample * classes, (sample + 1) * classes));
  }
}
