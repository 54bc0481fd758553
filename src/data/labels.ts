// From the labels that files hold to the numbers of a model's outputs.

import { InputError, unknownName } from '../base/errors.ts';
import { sum } from '../base/lists.ts';
import type { DataOptions } from './options.ts';
import type { Part, Source } from './source.ts';
import { UNLABELLED } from './source.ts';

export interface Classes {
  count: number;
  names?: readonly string[];
  numbers: Map<string, number>;
}

/** Beyond this, a label is an identifier and not the number of an output. */
const MAX_CLASSES = 2 ** 20;

/** More whole numbers than this, with wide gaps between them, are amounts. */
const MOST_SPARSE_CLASSES = 100;

const isNumber = (label: string): boolean => /^[-+]?\d+(\.\d+)?$/.test(label);
const isIndex = (label: string): boolean => /^\d+$/.test(label) && Number(label) < MAX_CLASSES;

/** macOS spells accents in file names with two code points, and other systems with one. */
export function cleanLabel(text: string): string {
  return text.trim().normalize('NFC');
}

/** Whether labels are amounts: fractions, or whole numbers of more kinds than a model of so many outputs has classes. */
export function areMeasurements(labels: readonly string[], outputs?: number): boolean {
  if (!labels.every((label) => Number.isFinite(Number(label)))) return false;
  if (labels.some((label) => !Number.isInteger(Number(label)))) return true;
  if (outputs !== undefined) return outputs === 1 && labels.length > 2;
  const highest = labels.reduce((most, label) => Math.max(most, Math.abs(Number(label))), 0);
  return labels.length > MOST_SPARSE_CLASSES && highest > 2 * labels.length;
}

/** For a task without classes. */
export function unclassed({ labels }: Source, outputs: number): Classes {
  return { count: outputs, numbers: numbered(labels, () => 0) };
}

/** A row marks a class if it is one-hot, smoothed or not. */
export function matrixLabels(targets: NonNullable<Part['targets']>): Pick<Part, 'labels' | 'targets'> {
  const { width, values } = targets;
  const labels = Array.from({ length: values.length / width }, (_, sample) => {
    const row = values.subarray(sample * width, (sample + 1) * width);
    const hot = row.findIndex((value) => value > 0.5);
    const isShares = row.every((value) => value >= 0) && Math.abs(sum(row) - 1) < 0.01;
    return isShares && hot >= 0 ? String(hot) : UNLABELLED;
  });
  return { labels, targets };
}

/** The real values of the chosen samples. */
export function realTargets({ labels, targets }: Part, picks: Int32Array): Float32Array {
  if (!targets) return Float32Array.from(picks, (sample) => Number(labels[sample]));
  const { width, values } = targets;
  return new Float32Array(picks.length * width).map(
    (_, at) => values[picks[Math.floor(at / width)] * width + (at % width)],
  );
}

/** `outputs` is the model's count, even if it is still to be built. */
export function numberClasses(source: Source, options: DataOptions, outputs?: number): Classes {
  const { labels } = source;
  const fraction = labels.every(isNumber) && labels.find((label) => !Number.isInteger(Number(label)));
  if (fraction)
    throw new InputError(
      `the label ${fraction} is no whole number, so it is no class; for measurements use --task regress`,
    );
  const listed = labels.every((label) => isIndex(label) && Number(label) < (source.names?.length ?? 0));
  const names = listed ? source.names : undefined;
  if (options.classes) return matchClasses(labels, names, options.classes);
  const highest = labels.reduce((most, label) => Math.max(most, Number(label)), 0);
  const { classCount = names?.length } = options;
  if (labels.every(isIndex)) {
    // Numbers from 1, or with gaps, are names, unless the model has an output for each up to the highest.
    if (
      highest <
      (classCount ?? (options.input ? MAX_CLASSES : outputs === highest + 1 ? outputs : labels.length))
    ) {
      const count = classCount ?? highest + 1;
      return { count, names: names?.length === count ? names : undefined, numbers: numbered(labels, Number) };
    }
    if (classCount !== undefined && classCount !== labels.length) {
      throw new InputError(`it has the label ${highest}, but the model has ${classCount} outputs`);
    }
  }
  const words = labels.filter((label) => !isNumber(label));
  noteTwins(words, options);
  if (words.length > 0 && words.length < labels.length / 2) {
    options.progress?.note(`the label "${words[0]}" is no number, so all labels are taken as names`);
  }
  return sortClasses(labels, classCount);
}

function loose(name: string): string {
  return isNumber(name)
    ? String(Number(name))
    : cleanLabel(name)
        .normalize('NFKC')
        .toLowerCase()
        .replace(/\.$/, '')
        .replace(/[\s_-]+/g, ' ');
}

/** "a" and "A" may well be two classes, so they are pointed out and not merged. */
function noteTwins(labels: readonly string[], { progress }: DataOptions): void {
  const spellings = new Map(labels.map((label) => [loose(label), label]));
  const twin = labels.find((label) => spellings.get(loose(label)) !== label);
  if (twin !== undefined)
    progress?.note(
      `Warning: the labels "${twin}" and "${spellings.get(loose(twin))}" differ only in spelling, and are read as two classes.`,
    );
}

function numbered(labels: readonly string[], numberOf: (label: string) => number): Map<string, number> {
  return new Map(labels.map((label) => [label, numberOf(label)]));
}

/** The order that PyTorch, Keras and scikit-learn give to names. */
function sortClasses(labels: readonly string[], count: number = labels.length): Classes {
  if (count !== labels.length) {
    throw new InputError(
      `it has ${labels.length} classes, but the model has ${count} outputs and no names for them; list those with --classes`,
    );
  }
  const names = labels.every(isNumber) ? labels.toSorted((a, b) => Number(a) - Number(b)) : labels.toSorted();
  return { count, names, numbers: new Map(names.map((name, at) => [name, at])) };
}

function matchClasses(
  labels: readonly string[],
  names: readonly string[] | undefined,
  classes: readonly string[],
): Classes {
  const exact = new Map(classes.map((name, at) => [name, at]));
  const near = new Map(classes.map((name, at) => [loose(name), at]));
  const nameOf = (label: string): string => names?.[Number(label)] ?? label;
  const find = (label: string): number | undefined =>
    exact.get(nameOf(label)) ?? near.get(loose(nameOf(label)));
  const byName = labels.every((label) => find(label) !== undefined);
  const byNumber = !byName && !names && labels.every(isIndex) && !classes.every(isNumber);
  const numberOf = (label: string): number => {
    const number = byNumber ? Number(label) : find(label);
    if (number === undefined)
      throw new InputError(`the model has no such class: ${unknownName('label', nameOf(label), classes)}`);
    if (number >= classes.length)
      throw new InputError(`it has the label ${label}, but the model has ${classes.length} outputs`);
    return number;
  };
  return { count: classes.length, names: classes, numbers: numbered(labels, numberOf) };
}
