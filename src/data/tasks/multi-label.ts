// Any number of labels for each sample. Each output is the logit of one, which holds if that is above 0.
import { logistic } from '../../base/elementary.ts';
import { mean, sumBy } from '../../base/lists.ts';
import { bounded, bySample, type Task, targetsOf } from './task.ts';

const softplus = (x: number): number => Math.max(x, 0) + Math.log1p(Math.exp(-Math.abs(x)));

const crossEntropy = (logit: number, target: number): number => softplus(logit) - target * logit;

export const multiLabel: Task = {
  name: 'multi-label',
  metric: 'f1',
  counts: false,

  /** F1 over all labels at once (the micro average). It is a ratio of sums, and the merits are its linear form. */
  merits(outputs, truth) {
    const hits = bySample(outputs, truth, (row, wanted) =>
      sumBy(row, (logit, at) => (logit > 0 ? 2 * wanted[at] : 0)),
    );
    const claims = bySample(outputs, truth, (row, wanted) =>
      sumBy(row, (logit, at) => Number(logit > 0) + wanted[at]),
    );
    const usual = mean(claims);
    if (usual === 0) return hits.fill(1);
    const score = mean(hits) / usual;
    return hits.map((hit, sample) => score + (hit - score * claims[sample]) / usual);
  },

  agree: (one, other) => one.every((logit, at) => (logit > 0 ? other[at] > 0 : other[at] <= 0)),

  /** That of Kullback and Leibler. */
  divergencesFrom: (rows) =>
    rows.map((expected) => (found) => {
      const nats = (logit: number, at: number): number =>
        crossEntropy(found[at], logistic(logit)) - crossEntropy(logit, logistic(logit));
      return bounded(sumBy(expected, nats));
    }),

  labelTargets: (truth, _, smoothing) => targetsOf(truth).map((flag) => flag + smoothing * (0.5 - flag)),

  teacherTargets: (outputs, _, temperature) => outputs.map((logit) => logistic(logit / temperature)),

  /** Binary cross-entropy, summed over the labels. */
  loss(logits, batch, terms) {
    const gradient = new Float32Array(logits.length);
    let loss = 0;
    for (const { targets, weight, temperature } of terms) {
      for (let at = 0; at < logits.length; at++) {
        const logit = logits[at] / temperature;
        loss += (weight * crossEntropy(logit, targets[at])) / batch;
        gradient[at] += (weight * (logistic(logit) - targets[at])) / (temperature * batch);
      }
    }
    return { loss, gradient };
  },

  show: (outputs, classes) => ({
    label: [...outputs].flatMap((logit, at) => (logit > 0 ? (classes?.[at] ?? at) : [])).join(', '),
    scores: Array.from(outputs, logistic),
  }),
};
