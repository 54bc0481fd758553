// No labels: the targets are the outputs of the original model, compared as its own task would have it.
import { sumBy } from '../../base/lists.ts';
import { realValues } from './regress.ts';
import { bySample, type Task, targetsOf } from './task.ts';

export function matching(own: Task): Task {
  const common = { ...own, name: 'match' as const, variant: own.name };
  if (own.metric === 'r2') return common;
  return {
    ...common,
    metric: 'agreement',
    counts: true,
    merits: (outputs, truth) => bySample(outputs, truth, (found, wanted) => Number(own.agree(wanted, found))),
    labelTargets: (truth, width) => own.teacherTargets(targetsOf(truth), width, 1),
  };
}

function cosine(one: Float32Array, other: Float32Array): number {
  const dot = (a: Float32Array, b: Float32Array): number => sumBy(a, (value, at) => value * b[at]);
  const lengths = Math.sqrt(dot(one, one) * dot(other, other));
  return lengths === 0
    ? Number(one.every((value, at) => value === other[at]))
    : dot(one, other) / lengths || 0;
}

/** For outputs that are a direction, as an embedding is. */
export const match: Task = {
  name: 'match',
  ...realValues(true),
  metric: 'cosine',
  merits: (outputs, truth) => bySample(outputs, truth, cosine),
};
