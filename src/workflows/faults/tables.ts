// From a campaign's trials to its summary, and either to CSV.
import { from, op } from 'arquero';
import { marginOfMean } from '../../base/statistics.ts';
import type { ModelFile } from '../../recipe/model-file.ts';
import type { Condition, Where } from './plan.ts';
import type { Score } from './trial.ts';

interface Labels extends Where {
  model: string;
  rate: number | null;
}

interface FaultTrial extends Labels {
  trial: number;
  /** A device file with this seed and these faults gives this very trial. */
  seed: number;
  accuracy: number;
  /** The share of predictions that the faults changed. */
  changed: number;
  /** How many cells were faulty. In activations and accumulators, summed over the samples. */
  faults: number;
}

interface Statistics {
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
  models: { model: string; bytes?: number; accuracy: number; total: number }[];
  trials: FaultTrial[];
  /** With `by`, the most sensitive comes first for each model and rate. */
  summary: (Labels & Statistics)[];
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
    low: Math.max(0, mean - margin),
    high: Math.min(1, mean + margin),
    worst: counts.worst / total,
    changed: counts.changed / (scores.length * total),
    faults: counts.faults,
  };
}

/** The first score is the one without faults. Those of each condition follow. */
export function tabulate(
  { name: model, bytes }: ModelFile,
  total: number,
  conditions: readonly Condition[],
  [sound, ...scores]: readonly Score[],
): Tables {
  const count = scores.length / conditions.length;
  const lines = conditions.map(({ deviceFor, ...where }, line) => {
    const own = scores.slice(line * count, (line + 1) * count);
    const trials = own.map(({ correct, changed, faults }, trial) => {
      const { seed } = deviceFor(trial);
      return { model, ...where, trial, seed, accuracy: correct / total, changed: changed / total, faults };
    });
    return { trials, summary: { model, ...where, ...statisticsOf(own, total) } };
  });
  const rates = conditions.map(({ rate }) => rate);
  return {
    models: [{ model, bytes, accuracy: sound.correct / total, total }],
    trials: lines.flatMap(({ trials }) => trials),
    summary: lines
      .map(({ summary }) => summary)
      .sort(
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
