// The optional sections that say what the inputs and outputs stand for.

import { InputError } from '../base/errors.ts';
import {
  checked,
  converted,
  type Field,
  flag,
  list,
  optional,
  real,
  record,
  text,
  whole,
} from '../base/fields.ts';
import { upTo } from '../base/lists.ts';
import type { Column, TableLayout } from '../graph/columns.ts';
import { ENDINGS, type Meaning, TASK_NAMES } from '../graph/meaning.ts';

function named<Name>(what: string, names: readonly Name[]): Field<Name> {
  const nameOf = (code: number): Name => {
    if (code >= names.length) throw new InputError(`the file has ${what} that needs a newer netpress`);
    return names[code];
  };
  return converted(whole(), (name: Name) => names.indexOf(name), nameOf);
}

export const taskField = record<Pick<Meaning, 'task' | 'ending'>>({
  task: optional(named('a task', TASK_NAMES)),
  ending: optional(named('an ending', ENDINGS)),
});

/** "pixel9" is followed by "pixel10". */
function successor(name: string): string {
  return name.replace(/\d{1,9}(?=\D*$)/, (digits) => String(Number(digits) + 1).padStart(digits.length, '0'));
}

/** A name that follows from the one before it takes one bit. */
const namesField = converted(
  list(optional(text)),
  (names: readonly string[]) =>
    names.map((name, at) => (at > 0 && name === successor(names[at - 1]) ? undefined : name)),
  (stored) => {
    const names: string[] = [];
    for (const name of stored) names.push(name ?? successor(names.at(-1) ?? ''));
    return names;
  },
);

const storedTable = checked(
  record({
    hadBlanks: flag,
    labels: list(text),
    names: namesField,
    medians: list(optional(real)),
    categories: list(optional(list(text, 1))),
  }),
  ({ names, medians, categories }) =>
    new Set([names, medians, categories].map(({ length }) => length).filter(Boolean)).size === 1,
  'its lists of columns differ in length',
);

/** Each list is empty, or has an item for every column. */
export const tableField = converted(
  storedTable,
  ({ columns, labels, hadBlanks }: TableLayout) => {
    const listed = <Key extends keyof Column>(key: Key): Column[Key][] =>
      columns.some((column) => column[key] !== undefined) ? columns.map((column) => column[key]) : [];
    const names = listed('name').map((name) => name ?? '');
    return { hadBlanks, labels, names, medians: listed('median'), categories: listed('categories') };
  },
  ({ names, medians, categories, ...rest }): TableLayout => ({
    ...rest,
    columns: upTo(Math.max(names.length, medians.length, categories.length)).map((at) => ({
      ...(names[at] !== undefined && { name: names[at] }),
      ...(medians[at] !== undefined && { median: medians[at] }),
      ...(categories[at] && { categories: categories[at] }),
    })),
  }),
);
