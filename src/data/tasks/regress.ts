// Real values for each sample, in the data's own units.
import { mean, sumBy } from '../../base/lists.ts';
import { significant } from '../../base/numbers.ts';
import { bounded, bySample, rowsOf, type Task, targetsOf } from './task.ts';

/** What a sample counts as, in variances, if an output is infinite or NaN. */
const WORST_ERROR = 1e6;
const SHOWN = { values: 6, digits: 6 };

export function columnStatistics(rows: readonly Float32Array[]): {
  means: Float64Array;
  variances: Float64Array;
} {
  const columnMeans = (term: (value: number, column: number) => number): Float64Array => {
    const sums = new Float64Array(rows[0].length);
    for (const row of rows) for (let at = 0; at < row.length; at++) sums[at] += term(row[at], at);
    return sums.map((total) => total / rows.length);
  };
  const means = columnMeans((value) => value);
  return { means, variances: columnMeans((value, column) => (value - means[column]) ** 2) };
}

/** The mean over one sample's outputs of the squared error, each divided by its variance if there are any. */
export function squaredError(found: Float32Array, wanted: Float32Array, variances?: Float64Array): number {
  const error =
    sumBy(found, (value, at) => (value - wanted[at]) ** 2 / (variances?.[at] ?? 1)) / found.length;
  return Number.isFinite(error) ? error : WORST_ERROR;
}

/**
 * Scored by R². With `isPooled` all outputs are in one unit and share their mean variance, which is scikit-learn's
 * `variance_weighted`. Otherwise it is the plain mean of each output's R².
 */
export function realValues(isPooled: boolean): Omit<Task, 'name'> {
  const variancesIn = (rows: readonly Float32Array[]): Float64Array => {
    const { variances } = columnStatistics(rows);
    const pooled = mean(variances) || 1;
    return variances.map((own) => (isPooled ? pooled : own || pooled));
  };
  const variancesOf: Task['variancesOf'] = (truth) =>
    variancesIn(rowsOf(targetsOf(truth), truth.labels.length));
  return {
    metric: 'r2',
    counts: false,
    variancesOf,

    merits(outputs, truth) {
      const variances = variancesOf(truth);
      return bySample(outputs, truth, (found, wanted) => 1 - squaredError(found, wanted, variances));
    },

    agree: (one, other) => one.every((value, at) => value === other[at]),

    divergencesFrom(rows) {
      const variances = variancesIn(rows);
      return rows.map((expected) => (found) => bounded(squaredError(found, expected, variances)));
    },

    labelTargets: targetsOf,
    teacherTargets: (outputs) => outputs,

    /** The squared error in variances, which is 1 - R². A target of NaN teaches nothing. */
    loss(outputs, batch, terms) {
      const [gradient, width] = [new Float32Array(outputs.length), outputs.length / batch];
      let loss = 0;
      for (const { targets, weight, temperature, variances } of terms) {
        for (let at = 0; at < outputs.length; at++) {
          if (Number.isNaN(targets[at])) continue;
          const factor = weight / (temperature ** 2 * outputs.length * (variances?.[at % width] ?? 1));
          loss += factor * (outputs[at] - targets[at]) ** 2;
          gradient[at] += 2 * factor * (outputs[at] - targets[at]);
        }
      }
      return { loss, gradient };
    },

    show(outputs) {
      const values = Array.from(outputs.subarray(0, SHOWN.values), (value) =>
        significant(value, SHOWN.digits),
      );
      const rest = outputs.length > SHOWN.values ? `, ... (${outputs.length} values)` : '';
      return { label: values.length === 1 ? values[0] : values.join(', ') + rest, scores: [] };
    },
  };
}

export const regress: Task = { name: 'regress', ...realValues(false) };
