// A task says what a model's outputs mean: a loss, a score, and a way to show them. Outputs lie sample after sample.
import { upTo } from '../../base/lists.ts';

/** One part of a loss: the labels, or a teacher. */
export interface LossTerm {
  targets: Float32Array;
  weight: number;
  temperature: number;
}

export interface Shown {
  /** The class's name, or its number where the model has no names. */
  label: string | number;
  /** A probability for each class. */
  scores: number[];
}

export interface Task {
  name: string;
  /** What its score is called. A score is higher when better, and 1 at best. */
  metric: string;
  /** For each sample, a number whose mean is the score. Their differences give the noise of a comparison. */
  merits(outputs: Float32Array, labels: Int32Array): Float64Array;
  /** Gives how far one sample's outputs lie from these: a smoother measure of damage than the score, to rank by. */
  divergenceFrom(expected: Float32Array): (found: Float32Array) => number;
  labelTargets(labels: Int32Array, width: number, smoothing: number): Float32Array;
  teacherTargets(outputs: Float32Array, width: number, temperature: number): Float32Array;
  /** The mean over the batch, and its gradient. */
  loss(
    outputs: Float32Array,
    batch: number,
    terms: readonly LossTerm[],
  ): { loss: number; gradient: Float32Array };
  show(outputs: Float32Array, classes?: readonly string[]): Shown;
}

export function rowsOf(outputs: Float32Array, count: number): Float32Array[] {
  const width = outputs.length / count;
  return upTo(count).map((sample) => outputs.subarray(sample * width, (sample + 1) * width));
}
