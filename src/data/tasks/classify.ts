// One class for each sample. The outputs are logits.
import { softmaxRows } from '../../ops/softmax.ts';
import { bounded, rowsOf, type Task } from './task.ts';

/** The class with the highest output, the lowest on a tie, or -1 (never right) if any output is NaN. */
export function topClass(outputs: Float32Array): number {
  let best = 0;
  for (let index = 0; index < outputs.length; index++) {
    if (Number.isNaN(outputs[index])) return -1;
    if (outputs[index] > outputs[best]) best = index;
  }
  return best;
}

function logSoftmax(logits: Float32Array): Float64Array {
  const top = logits.reduce((most, logit) => Math.max(most, logit));
  const total = top + Math.log(logits.reduce((sum, logit) => sum + Math.exp(logit - top), 0));
  return Float64Array.from(logits, (logit) => logit - total);
}

export const classify: Task = {
  name: 'classify',
  metric: 'accuracy',
  counts: true,

  merits: (outputs, { labels }) =>
    Float64Array.from(rowsOf(outputs, labels.length), (row, at) => Number(topClass(row) === labels[at])),

  agree: (one, other) => topClass(one) === topClass(other),

  /** That of Kullback and Leibler. */
  divergencesFrom: (rows) =>
    rows.map(logSoftmax).map((expected) => (others) => {
      const found = logSoftmax(others);
      return bounded(expected.reduce((sum, log, at) => sum + Math.exp(log) * (log - found[at]), 0));
    }),

  labelTargets({ labels }, width, smoothing) {
    const targets = new Float32Array(labels.length * width).fill(smoothing / width);
    for (const [sample, label] of labels.entries()) targets[sample * width + label] += 1 - smoothing;
    return targets;
  },

  teacherTargets(outputs, width, temperature) {
    const targets = outputs.map((logit) => logit / temperature);
    softmaxRows(targets, targets, width, false);
    return targets;
  },

  /** The sum over terms of `weight * crossEntropy(targets, softmax(logits / temperature))`. */
  loss(logits, batch, terms) {
    const gradient = new Float32Array(logits.length);
    let loss = 0;
    for (const { targets, weight, temperature } of terms) {
      const logs = logits.map((logit) => logit / temperature);
      softmaxRows(logs, logs, logits.length / batch, true);
      for (let at = 0; at < logits.length; at++) {
        loss -= (weight * targets[at] * logs[at]) / batch;
        gradient[at] += (weight * (Math.exp(logs[at]) - targets[at])) / (temperature * batch);
      }
    }
    return { loss, gradient };
  },

  show(outputs, classes) {
    const [best, scores] = [topClass(outputs), outputs.slice()];
    if (scores.length > 1) softmaxRows(scores, scores, scores.length, false);
    return { label: classes?.[best] ?? best, scores: [...scores] };
  },
};
