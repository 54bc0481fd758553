// A task says what a model's outputs mean: a loss, a score, and a way to show them. Outputs lie sample after sample.
import { upTo } from '../../base/lists.ts';
import type { Truth } from '../../base/samples.ts';
import type { TaskName } from '../../graph/meaning.ts';

/** One part of a loss: the labels, or a teacher. */
export interface LossTerm {
  targets: Float32Array;
  weight: number;
  temperature: number;
  /** For real values: what each output's squared error is divided by. */
  variances?: Float64Array;
}

export interface Shown {
  /** The class's name, or its number where the model has no names. For other tasks, the answer in short. */
  label: string | number;
  /** A probability for each class or label. Empty where the outputs are real values. */
  scores: number[];
}

/** Each is higher when better, and 1 at best. */
export const METRICS = {
  accuracy: 'accuracy',
  f1: 'F1',
  r2: 'R²',
  auc: 'AUC',
  agreement: 'agreement',
  cosine: 'cosine',
};

export type Metric = keyof typeof METRICS;

export interface Task {
  name: TaskName;
  /** Tells apart the ways in which one task is scored. */
  variant?: string;
  metric: Metric;
  /** Whether each sample is simply right or wrong, whatever the others are. */
  counts: boolean;
  /** For each sample, a number whose mean is the score. Their differences give the noise of a comparison. */
  merits(outputs: Float32Array, truth: Truth): Float64Array;
  /** Whether two outputs for one sample give the same answer. */
  agree(one: Float32Array, other: Float32Array): boolean;
  /** For each sample, gives how far other outputs lie from these: a smoother measure of damage than the score. */
  divergencesFrom(expected: readonly Float32Array[]): ((found: Float32Array) => number)[];
  /** The variances of the loss, from some of the training samples. */
  variancesOf?(truth: Truth): Float64Array;
  labelTargets(truth: Truth, width: number, smoothing: number): Float32Array;
  teacherTargets(outputs: Float32Array, width: number, temperature: number): Float32Array;
  /** The mean over the batch, and its gradient. */
  loss(
    outputs: Float32Array,
    batch: number,
    terms: readonly LossTerm[],
  ): { loss: number; gradient: Float32Array };
  show(outputs: Float32Array, classes?: readonly string[]): Shown;
}

/** A sample diverges by no more than this, so that a few wild ones cannot decide a ranking. */
const MOST_DIVERGENCE = 20;

export function bounded(divergence: number): number {
  return Number.isNaN(divergence) ? MOST_DIVERGENCE : Math.min(divergence, MOST_DIVERGENCE);
}

export function rowsOf(outputs: Float32Array, count: number): Float32Array[] {
  const width = outputs.length / count;
  return upTo(count).map((sample) => outputs.subarray(sample * width, (sample + 1) * width));
}

export function targetsOf({ targets, task }: Truth): Float32Array {
  if (!targets) throw new Error(`the samples for ${task} have no targets`);
  return targets;
}

/** A number for each sample, from its outputs and its targets. */
export function bySample(
  outputs: Float32Array,
  truth: Truth,
  measure: (found: Float32Array, wanted: Float32Array) => number,
): Float64Array {
  const wanted = rowsOf(targetsOf(truth), truth.labels.length);
  return Float64Array.from(rowsOf(outputs, wanted.length), (row, sample) => measure(row, wanted[sample]));
}
