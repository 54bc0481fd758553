// From a campaign's trials to its summary, and either to CSV.

import { from, op } from 'arquero';
import type { Truth } from '../../base/samples.ts';
import { marginOfMean } from '../../base/statistics.ts';
import type { Scored } from '../../data/tasks/tasks.ts';
import { scored } from '../../data/tasks/tasks.ts';
import { ERROR_KINDS, type ErrorCounts } from '../../device/array/tally.ts';
import type { ModelFile } from '../../model/open.ts';
import type { Condition, Planned, Where } from './plan.ts';
import type { Score } from './trial.ts';

interface Labels extends Where {
  model: string;
  rate: number | null;
}

/** The counts of errors are there if the faults are in an array. */
interface FaultTrial extends Labels, Partial<ErrorCounts> {
  trial: number;
  /** A device file with this seed and these faults gives this very trial. */
  seed: number;
  accuracy: number;
  /** The share of predictions that the faults changed. */
  changed: number;
  /** How many cells were faulty. In activations and accumulators, summed over the samples; in an array, hit sums. */
  faults: number;
}

interface Statistics extends Partial<ErrorCounts> {
  mean: number;
  /** The 95% confidence interval of the mean. One trial gives none, and then both are the mean. */
  low: number;
  high: number;
  worst: number;
  /** The mean share of predictions that the faults changed. */
  changed: number;
  /** The mean number of faulty cells in a trial. */
  faults: number;
}

export interface Tables {
  /** Each without the campaign's faults, on `total` samples. */
  models: ({ model: string; bytes?: number; accuracy: number; total: number } & Scored)[];
  trials: FaultTrial[];
  /** With `by`, the most sensitive comes first for each model and rate. */
  summary: (Labels & Statistics)[];
}

function meanErrors(scores: readonly Score[]): Partial<ErrorCounts> {
  const all = scores.flatMap(({ errors }) => errors ?? []);
  if (all.length === 0) return {};
  return from(all)
    .rollup(Object.fromEntries(ERROR_KINDS.map((kind) => [kind, op.mean(kind)])))
    .object();
}

function statisticsOf(scores: readonly Score[], total: number): Statistics {
  const counts = from(scores)
    .rollup({
      correct: op.sum('correct'),
      deviation: op.stdev('correct'),
      worst: op.min('correct'),
      changed: op.sum('changed'),
      faults: op.mean('faults'),
    })
    .object() as Record<string, number>;
  const mean = counts.correct / (scores.length * total);
  const margin = marginOfMean(counts.deviation / total, scores.length);
  return {
    mean,
    // R² and the cosine can fall below 0.
    low: Math.max(counts.worst < 0 ? -Infinity : 0, mean - margin),
    high: Math.min(1, mean + margin),
    worst: counts.worst / total,
    changed: counts.changed / (scores.length * total),
    faults: counts.faults,
    ...meanErrors(scores),
  };
}

interface Finished extends Planned {
  score: Score;
}

function byCondition(scored: readonly Finished[]): Finished[][] {
  const groups = new Map<Condition, Finished[]>(scored.map(({ condition }) => [condition, []]));
  for (const each of scored) groups.get(each.condition)?.push(each);
  return [...groups.values()];
}

/** The tables of one model, from those of its trials that were run. */
export function tabulate(
  { name: model, bytes }: ModelFile,
  truth: Truth,
  finished: readonly Finished[],
): Tables {
  const total = truth.labels.length;
  const labelsOf = ({ condition: { deviceFor: _, ...where } }: Finished): Labels => ({ model, ...where });
  const trials = finished.map((each) => ({
    ...labelsOf(each),
    trial: each.number,
    seed: each.trial.device.seed,
    accuracy: each.score.correct / total,
    changed: each.score.changed / total,
    faults: each.score.faults,
    ...each.score.errors,
  }));
  const lines = byCondition(finished).map((group) => ({
    ...labelsOf(group[0]),
    ...statisticsOf(
      group.map(({ score }) => score),
      total,
    ),
  }));
  const rates = lines.map(({ rate }) => rate);
  return {
    models: finished.slice(0, 1).map(({ score }) => ({
      model,
      bytes,
      accuracy: score.usual / total,
      total,
      ...scored(truth, score.usual / total),
    })),
    trials,
    summary: lines.sort(
      (a, b) => rates.indexOf(a.rate) - rates.indexOf(b.rate) || a.mean - b.mean || b.changed - a.changed,
    ),
  };
}

/** A spreadsheet runs a cell that starts like a formula, and some take a semicolon or a tab to start a cell. */
function asText(value: unknown): unknown {
  return typeof value === 'string' ? value.replace(/(^|[;\t\r\n])(?=[\s"]*[-+=@])/g, "$1'") : value;
}

export function toCsv(rows: readonly object[]): string {
  const table = from(rows);
  return table.toCSV({ format: Object.fromEntries(table.columnNames().map((name) => [name, asText])) });
}
