// What every reader hands back, before splitting and before the classes are numbered.

import { InputError } from '../base/errors.ts';
import type { DataSummary, RawValues } from '../base/samples.ts';
import type { Shape } from '../base/shape.ts';
import { formatShape, sameShape } from '../base/shape.ts';
import type { TableLayout } from '../graph/columns.ts';
import type { Numbers } from './ndarray.ts';

export const SPLITS = ['train', 'validation', 'test'] as const;
export type Split = (typeof SPLITS)[number];

/** The label of a sample that has no class. */
export const UNLABELLED = '';

/** Several numbers for each sample, one sample after another. */
interface Targets {
  width: number;
  values: Numbers;
  names?: readonly string[];
}

export interface Part {
  /** The file or array, for messages. */
  origin: string;
  shape: Shape;
  /** One for each sample, as the file spells it. */
  labels: readonly string[];
  /** Where the labels came as a matrix. If each of its rows marks one class, `labels` has those too. */
  targets?: Targets;
  /** The chosen samples, in the order given. */
  read(picks: Int32Array): Promise<RawValues>;
  /** The same, for a part that is too large to hold. */
  readFromDisk?(picks: Int32Array): RawValues;
  /** Whether `read` decodes files, so that its samples are not in memory yet. */
  isEncoded?: boolean;
}

export interface Source {
  shape: Shape;
  /** Every label that occurs, once. */
  labels: readonly string[];
  /** The names of numbered labels, where the source lists them. */
  names?: readonly string[];
  /** `isNeeded` unless every row marks one class. `areFlags` if all values are 0 or 1. */
  targets?: Omit<Targets, 'values'> & { isNeeded: boolean; areFlags: boolean };
  /** For a table. */
  columns?: Pick<DataSummary, 'labelColumn' | 'features'>;
  /** For a table: how its columns became inputs. */
  table?: TableLayout;
  /** The same data, with medians and categories learnt from these samples of the first part, or from all. */
  learntFrom?(picks?: Int32Array): Source;
  /** Data that names no split is under `train`. */
  parts: Map<Split, () => Promise<Part>>;
}

function targetsIn(
  parts: readonly Part[],
  labels: readonly string[],
  names?: readonly string[],
): Source['targets'] {
  const [{ origin, targets }] = parts;
  const isNeeded = labels.includes(UNLABELLED);
  const odd = parts.find((part) => part.targets?.width !== targets?.width);
  if (odd && isNeeded)
    throw new InputError(`the labels of ${odd.origin} have another shape than those of ${origin}`);
  if (odd || !targets) return undefined;
  const areFlags = parts.every((part) => part.targets?.values.every((value) => value === 0 || value === 1));
  return {
    width: targets.width,
    names: targets.names ?? (names?.length === targets.width ? names : undefined),
    isNeeded,
    areFlags,
  };
}

export function sourceOf(parts: Map<Split, Part>, names?: readonly string[]): Source {
  const all = [...parts.values()];
  const [{ origin, shape }] = all;
  for (const part of all) {
    if (part.labels.length === 0) throw new InputError(`${part.origin} holds no samples`);
    if (sameShape(part.shape, shape)) continue;
    throw new InputError(
      `the samples of ${part.origin} are ${formatShape(part.shape)}, but those of ${origin} are ${formatShape(shape)}`,
    );
  }
  const labels = [...new Set(all.flatMap((part) => [...new Set(part.labels)]))];
  return {
    shape,
    labels,
    names,
    targets: targetsIn(all, labels, names),
    parts: new Map([...parts].map(([split, part]) => [split, async () => part])),
  };
}

const SPLIT_WORDS: Record<Split, RegExp> = {
  train: /(?<=\b[xy]?)train(ing)?(?=([xy]|set|data)?\b)/,
  validation: /(?<=\b[xy]?)(val|valid|validation|dev|eval|evaluation)(?=([xy]|set|data)?\b)/,
  test: /(?<=\b[xy]?)(test|testing)(?=([xy]|set|data)?\b)/,
};

/** The split that a name such as `x_train`, `valLabels` or `t10k-images` speaks of, and its other words. */
export function parseName(name: string): { split?: Split; words: string[] } {
  const text = name
    .replace(/([a-z])([A-Z])/g, '$1 $2')
    .toLowerCase()
    .replace('t10k', 'test')
    .replace(/[^\p{L}]+/gu, ' ');
  const split = SPLITS.find((candidate) => SPLIT_WORDS[candidate].test(text));
  const rest = split ? text.replace(SPLIT_WORDS[split], ' ') : text;
  return { split, words: rest.split(' ').filter(Boolean) };
}

/** Groups names by their split. Those that name none are the training data, unless others are. */
export function groupBySplit(names: readonly string[]): Map<Split, string[]> {
  const named = (split?: Split): string[] => names.filter((name) => parseName(name).split === split);
  const groups = SPLITS.map((split): [Split, string[]] => [split, named(split)]);
  if (groups[0][1].length === 0) groups[0][1] = named(undefined);
  return new Map(groups.filter(([, members]) => members.length > 0));
}
