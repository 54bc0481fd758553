import { findByName } from '../../base/errors.ts';
import { mean, sum, sumBy } from '../../base/lists.ts';
import type { Truth } from '../../base/samples.ts';
import type { TaskName } from '../../graph/meaning.ts';
import { binary } from './binary.ts';
import { classify } from './classify.ts';
import { match, matching } from './match.ts';
import { multiLabel } from './multi-label.ts';
import { findAnomalies, reconstruct } from './reconstruct.ts';
import { regress } from './regress.ts';
import { type Metric, rowsOf, type Task } from './task.ts';

const OWN = [classify, binary, multiLabel, regress, reconstruct];

const TASKS: readonly Task[] = [...OWN, findAnomalies, match, ...OWN.map(matching)];

/** How samples name their task. */
export function idOf({ name, variant }: Task): string {
  return variant ? `${name}/${variant}` : name;
}

const BY_ID = TASKS.map((task) => ({ name: idOf(task), task }));

/** Of samples or of a network. */
export function taskOf({ task = classify.name }: { task?: string }): Task {
  return findByName('task', task, BY_ID).task;
}

export function scoreOf(outputs: Float32Array, truth: Truth): number {
  return mean(taskOf(truth).merits(outputs, truth));
}

/** The sum of the merits: how many samples are right, for a task that counts them. */
export function meritOf(outputs: Float32Array, truth: Truth): number {
  return sum(taskOf(truth).merits(outputs, truth));
}

/** For how many samples two runs give the same answer. */
export function countAgreeing(one: Float32Array, other: Float32Array, truth: Truth): number {
  const [{ agree }, others] = [taskOf(truth), rowsOf(other, truth.labels.length)];
  return sumBy(rowsOf(one, others.length), (row, sample) => Number(agree(row, others[sample])));
}

/** What every result says. Its fields that are named for accuracy hold this metric too. */
export interface Scored {
  task: TaskName;
  metric: Metric;
  /** The result's main figure: higher is better, and 1 is best. */
  score: number;
}

export function scored(samples: { task?: string }, score: number): Scored {
  const { name, metric } = taskOf(samples);
  return { task: name, metric, score };
}

/** How many samples are right. NaN, and so null in JSON, where the task has no right and wrong. */
export function correctOf(truth: Truth, score: number): number {
  return taskOf(truth).counts ? Math.round(score * truth.labels.length) : Number.NaN;
}
