import { distance } from 'fastest-levenshtein';

/** Something the user can mend: a flag, a file, a recipe. The command line prints it and exits with 2. */
export class InputError extends Error {
  override name = 'InputError';
}

export function demand(condition: unknown, problem: string): asserts condition {
  if (!condition) throw new InputError(problem);
}

/** Runs `action`, and puts `context` (usually a file name) in front of any input error it raises. */
export function withContext<T>(context: string, action: () => T): T {
  try {
    return action();
  } catch (error) {
    throw error instanceof InputError ? new InputError(`${context}: ${error.message}`) : error;
  }
}

/** Says that `name` is not among `known`, and names the nearest match if it is near. */
export function unknownName(what: string, name: string, known: readonly string[]): string {
  const problem = `unknown ${what} "${name}"`;
  if (known.length === 0) return problem;
  const gap = (candidate: string): number => distance(name.toLowerCase(), candidate.toLowerCase());
  const nearest = known.reduce((best, candidate) => (gap(candidate) < gap(best) ? candidate : best));
  const choices = known.length <= 24 ? ` (choose from ${known.join(', ')})` : '';
  const [typed, meant] = [name, nearest].map((word) => word.toLowerCase());
  const isNear = gap(nearest) <= Math.max(2, name.length / 3) && gap(nearest) < name.length;
  const isPart =
    Math.min(name.length, nearest.length) >= 3 && (meant.startsWith(typed) || typed.startsWith(meant));
  return `${problem}${isNear || isPart ? `; did you mean "${nearest}"?` : ''}${choices}`;
}

/** Picks a plug-in or a preset from its list by name. */
export function findByName<T extends { name: string }>(what: string, name: string, list: readonly T[]): T {
  const found = list.find((item) => item.name === name);
  if (found) return found;
  const names = list.map((item) => item.name);
  throw new InputError(unknownName(what, name, names));
}

export function checkCount(name: string, value: number | undefined, least = 1): void {
  if (value !== undefined && !(Number.isSafeInteger(value) && value >= least)) {
    throw new InputError(`${name} must be a whole number from ${least} up, not ${value}`);
  }
}
