import { findByName } from '../../base/errors.ts';
import { classify } from './classify.ts';
import type { Task } from './task.ts';

const TASKS: readonly Task[] = [classify];

/** Of samples or of a network. */
export function taskOf({ task = classify.name }: { task?: string }): Task {
  return findByName('task', task, TASKS);
}
