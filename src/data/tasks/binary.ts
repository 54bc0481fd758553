// Two classes and one output: the logit of the second class.
import { logistic } from '../../base/elementary.ts';
import { multiLabel } from './multi-label.ts';
import type { Task } from './task.ts';

export const binary: Task = {
  ...multiLabel,
  name: 'binary',
  metric: 'accuracy',
  counts: true,

  merits: (outputs, { labels }) =>
    Float64Array.from(labels, (label, at) => Number(label ? outputs[at] > 0 : outputs[at] <= 0)),

  labelTargets: ({ labels }, width, smoothing) =>
    multiLabel.labelTargets({ labels, targets: Float32Array.from(labels) }, width, smoothing),

  show([logit], classes) {
    const best = Number(logit > 0);
    return { label: classes?.[best] ?? best, scores: [logistic(-logit), logistic(logit)] };
  },
};
