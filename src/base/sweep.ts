// The `sweep` key of a YAML file: lists of values by key path, and explicit cases. Each combination is a point.
import { InputError } from './errors.ts';
import { formatCount } from './numbers.ts';
import type { Change, KeyPath, YamlFile } from './yaml.ts';
import { isMapping } from './yaml-document.ts';

const MOST_POINTS = 10_000;

export interface GridPoint {
  /** As in `weights=4 method=cdlm`. */
  name: string;
  /** By key path. */
  values: Record<string, unknown>;
}

/** The alternatives along one direction of the grid. */
type Axis = Change[][];

/** A key path may also be written as nested keys, which is what `--set sweep.a.b=[1,2]` does. */
function listsIn(file: YamlFile, path: KeyPath): [keys: string, Axis][] {
  const [value, keys] = [file.get(path), path.slice(1).join('.')];
  if (isMapping(value)) return Object.keys(value).flatMap((key) => listsIn(file, [...path, key]));
  if (!Array.isArray(value) || value.length === 0)
    throw file.error(path, `the sweep needs a list of values for ${keys}, as in [1, 2, 3]`);
  return [[keys, value.map((item, index) => [{ keys, value: item, origin: [...path, index] }])]];
}

function casesIn(file: YamlFile): Axis {
  const path = ['sweep', 'cases'];
  const cases = file.get(path) ?? [{}];
  if (!Array.isArray(cases) || cases.length === 0 || !cases.every(isMapping))
    throw file.error(path, 'cases must be a list of mappings from key paths to values');
  return cases.map((item, index) =>
    Object.entries(item).map(([keys, value]) => ({ keys, value, origin: [...path, index, keys] })),
  );
}

function axesIn(file: YamlFile): Axis[] {
  const sweep = file.get(['sweep']);
  if (!isMapping(sweep)) throw file.error(['sweep'], 'sweep must map key paths to lists of values');
  const lists = Object.keys(sweep).flatMap((key) => (key === 'cases' ? [] : listsIn(file, ['sweep', key])));
  const grid = new Map(lists);
  const cases = casesIn(file);
  const twice = cases.flat().find(({ keys }) => grid.has(keys));
  if (twice) throw file.error(twice.origin ?? [], `${twice.keys} is both in a case and in the grid`);
  const seedsLast = [...grid].sort(([a], [b]) => Number(a === 'seed') - Number(b === 'seed'));
  // What the command line fixes is not swept.
  return [
    cases.map((changes) => changes.filter(({ keys }) => !file.isSet(keys))),
    ...seedsLast.filter(([keys]) => !file.isSet(keys)).map(([, axis]) => axis),
  ];
}

/** The end of a key path, as short as tells it from the others. */
function shortKey(keys: string, all: readonly string[]): string {
  const parts = keys.split('.');
  const endings = parts.map((_, index) => parts.slice(-index - 1).join('.'));
  const isOwn = (ending: string): boolean =>
    !/^\d+$/.test(ending) && all.every((other) => other === keys || !`.${other}`.endsWith(`.${ending}`));
  return endings.find(isOwn) ?? keys;
}

export function pointName(values: GridPoint['values'], all: readonly string[]): string {
  const text = (value: unknown): string => (typeof value === 'string' ? value : JSON.stringify(value));
  const pairs = Object.entries(values).map(([keys, value]) => `${shortKey(keys, all)}=${text(value)}`);
  return pairs.join(' ') || 'as written';
}

export function atPoint(name: string, error: unknown): unknown {
  return error instanceof InputError
    ? new InputError(`${error.message} (at the sweep's point ${name})`)
    : error;
}

/** Gives the key paths that vary, and every point with what `read` makes of its variant of the file. */
export function readGrid<Content extends object>(
  file: YamlFile,
  read: (variant: YamlFile) => Content,
): { keys: string[]; points: (GridPoint & Content)[] } {
  const axes = axesIn(file);
  const count = axes.reduce((product, axis) => product * axis.length, 1);
  if (count > MOST_POINTS)
    throw file.error(
      ['sweep'],
      `the sweep has ${formatCount(count)} points, and may have ${formatCount(MOST_POINTS)}`,
    );
  const keys = [...new Set(axes.flat(2).map((change) => change.keys))];
  const combinations = axes.reduce((heads, axis) =>
    heads.flatMap((head) => axis.map((tail) => [...head, ...tail])),
  );
  const points = new Map<string, GridPoint & Content>();
  for (const changes of combinations) {
    const values = Object.fromEntries(changes.map((change) => [change.keys, change.value]));
    const name = pointName(values, keys);
    // A whole mapping goes in before the keys inside it.
    const outerFirst = changes.toSorted((a, b) => a.keys.split('.').length - b.keys.split('.').length);
    try {
      points.set(name, { name, values, ...read(file.variant(outerFirst)) });
    } catch (error) {
      throw atPoint(name, error);
    }
  }
  return { keys, points: [...points.values()] };
}
