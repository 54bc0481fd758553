// What every reader hands back, before splitting and before the classes are numbered.
import { InputError } from '../base/errors.ts';
import type { RawValues } from '../base/samples.ts';
import type { Shape } from '../base/shape.ts';
import { formatShape, sameShape } from '../base/shape.ts';

const SPLITS = ['train', 'validation', 'test'] as const;
export type Split = (typeof SPLITS)[number];

export interface Part {
  /** The file or array, for messages. */
  origin: string;
  shape: Shape;
  /** One for each sample, as the file spells it. */
  labels: readonly string[];
  /** The chosen samples, in the order given. */
  read(picks: Int32Array): Promise<RawValues>;
}

export interface Source {
  shape: Shape;
  /** Every label that occurs, once. */
  labels: readonly string[];
  /** The names of numbered labels, where the source lists them. */
  names?: readonly string[];
  /** Data that names no split is under `train`. */
  parts: Map<Split, () => Promise<Part>>;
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
    parts: new Map([...parts].map(([split, part]) => [split, async () => part])),
  };
}

const SPLIT_WORDS: Record<Split, RegExp> = {
  train: /(?<=\b[xy]?)train(ing)?(?=([xy]|set|data)?\b)/,
  validation: /(?<=\b[xy]?)(val|valid|validation|dev)(?=([xy]|set|data)?\b)/,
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
