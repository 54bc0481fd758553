// What the user of an export must know, since only a .press file records it.

import { significant } from '../base/numbers.ts';
import type { Column } from '../graph/columns.ts';
import type { Input } from '../graph/graph.ts';
import type { Meaning } from '../graph/meaning.ts';

const MOST_COLUMNS = 64;

function describe({ name, median, categories }: Column, at: number, hadBlanks: boolean): string {
  const heading = name || `column ${at + 1}`;
  if (categories) return `${heading} as a 0 or 1 for each of ${categories.join(' | ')}`;
  return hadBlanks && median !== undefined ? `${heading} (if blank, ${significant(median, 7)})` : heading;
}

export function meaningNotes({ task, input: { table } }: Meaning & { input: Input }): string[] {
  const notes: string[] = [];
  if (task === 'binary' || task === 'multi-label')
    notes.push(`The task is ${task}: an output above 0 means yes, and its sigmoid is the probability.`);
  else if (task && task !== 'classify')
    notes.push(`The task is ${task}: the outputs are values, and no class.`);
  const isPlain = table && !table.hadBlanks && !table.columns.some(({ categories }) => categories);
  if (table && !(isPlain && table.columns.length > MOST_COLUMNS))
    notes.push(
      `The inputs are, in order: ${table.columns.map((column, at) => describe(column, at, table.hadBlanks)).join(', ')}.`,
    );
  return notes;
}
