import { dataRead } from '../base/call.ts';
import { METRICS } from '../data/tasks/task.ts';

/** Sections speak of accuracy. For data of another task, this puts that task's metric in its place. */
export function inMetric(text: string): string {
  const name = METRICS[(dataRead()?.metric ?? 'accuracy') as keyof typeof METRICS];
  return text.replace(/\b([aA])ccuracy\b/g, (_, first) =>
    first === 'A' ? name[0].toUpperCase() + name.slice(1) : name,
  );
}
