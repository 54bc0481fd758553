// The optional sections that say what the inputs and outputs stand for.

import { InputError } from '../base/errors.ts';
import { converted, type Field, optional, record, whole } from '../base/fields.ts';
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
