// Pairs arrays of samples with arrays of labels by their names, be they in an .npz or files in a folder.

import { InputError, withContext } from '../base/errors.ts';
import { sizeOf } from '../base/shape.ts';
import { arraySamples, type FitOptions, worksUnlabelled } from './fit.ts';
import { isIdx, parseIdx } from './idx.ts';
import { cleanLabel, matrixLabels } from './labels.ts';
import { checkSamples } from './memory.ts';
import type { NdArray, Rows } from './ndarray.ts';
import { rowsIn } from './ndarray.ts';
import { isNpy, numeric, parseNpy } from './npy.ts';
import {
  groupBySplit,
  type Part,
  parseName,
  type Source,
  type Split,
  sourceOf,
  UNLABELLED,
} from './source.ts';

export interface NamedArray {
  /** The file or array, for messages. */
  origin: string;
  read(): NdArray;
  /** Where it is too large to read whole. */
  rows?: Rows;
}

const INPUT_WORD = /^(xs?|images?|imgs?|inputs?|features?|samples?|signals?|data)$/;
const LABEL_WORD = /^(ys?|labels?|targets?)$/;

export function isArrayFile(bytes: Uint8Array): boolean {
  return isNpy(bytes) || isIdx(bytes);
}

export function parseArrayFile(bytes: Uint8Array): NdArray {
  return isNpy(bytes) ? parseNpy(bytes) : parseIdx(bytes);
}

function namesClasses(name: string): boolean {
  return /^(classes|(class|label|target) ?names)( npy)?$/.test(parseName(name).words.join(' '));
}

export function namesLabels(name: string): boolean {
  return !namesClasses(name) && parseName(name).words.some((word) => LABEL_WORD.test(word));
}

export function namesInputs(name: string): boolean {
  return parseName(name).words.some((word) => INPUT_WORD.test(word));
}

function open({ origin, read }: NamedArray): NdArray {
  return withContext(origin, read);
}

export function arrayPart(inputs: NamedArray, labelArray: NamedArray | undefined, options: FitOptions): Part {
  const array = inputs.rows ?? rowsIn(withContext(inputs.origin, () => numeric(inputs.read())));
  const [count = 1] = array.shape;
  const truth = labelArray ? truthIn(labelArray, inputs.origin, count) : undefined;
  return {
    ...arraySamples(inputs.origin, array, options),
    ...(truth ?? { labels: new Array(count).fill(UNLABELLED) }),
  };
}

/** The labels for the `count` samples that `origin` holds. */
export function truthIn(array: NamedArray, origin: string, count: number): Pick<Part, 'labels' | 'targets'> {
  const truth = withContext(array.origin, () => labelsOf(array.read()));
  if (truth.labels.length !== count)
    throw new InputError(
      `${origin} holds ${count} samples, but ${array.origin} holds ${truth.labels.length} labels`,
    );
  return truth;
}

function labelsOf({ shape, values }: NdArray): Pick<Part, 'labels' | 'targets'> {
  if (Array.isArray(values)) return { labels: values.map(cleanLabel) };
  const missing = values.findIndex((value) => !Number.isFinite(value));
  if (missing >= 0) throw new InputError(`label ${missing + 1} is ${values[missing]}`);
  const isList = shape.filter((extent) => extent > 1).length <= 1 || values.length === 0;
  checkSamples(isList ? values.length : shape[0]);
  return isList
    ? { labels: Array.from(values, String) }
    : matrixLabels({ width: sizeOf(shape.slice(1)), values });
}

/** `labels` names the array of labels where its name does not show it; other splits use the same words. */
export function arraySource(origin: string, arrays: Map<string, NamedArray>, options: FitOptions): Source {
  const names = [...arrays.keys()];
  const array = (name: string): NamedArray => arrays.get(name) as NamedArray;
  const groups = groupBySplit(names.filter((name) => !namesClasses(name)));
  const parts = new Map<Split, Part>();
  for (const [split, group] of groups) {
    const pair = findPair(group, array, options.labels);
    if (pair) parts.set(split, arrayPart(array(pair[0]), array(pair[1]), options));
    else if (
      group.length === 1 &&
      !namesLabels(group[0]) &&
      !names.some(namesLabels) &&
      options.labels === undefined &&
      worksUnlabelled(options)
    )
      parts.set(split, arrayPart(array(group[0]), undefined, options));
    else if (parseName(group[0]).split || groups.size === 1) throw unpaired(origin, group);
  }
  if (parts.size === 0) throw unpaired(origin, names);
  const listing = names.find(namesClasses);
  return sourceOf(parts, listing ? classNames(array(listing)) : undefined);
}

function unpaired(origin: string, names: string[]): InputError {
  return new InputError(
    `${origin}: cannot tell the samples and their labels among ${names.join(', ')}; name them x and y (or x_train, y_train, x_test, y_test), or name the labels with --labels`,
  );
}

function findPair(
  group: string[],
  array: (name: string) => NamedArray,
  chosen?: string,
): [inputs: string, labels: string] | undefined {
  const stem = (name: string): string => parseName(name).words.join(' ');
  const likeChosen = (name: string): boolean =>
    group.includes(chosen ?? '') ? name === chosen : stem(name) === stem(chosen ?? '');
  const labels = group.filter(chosen === undefined ? namesLabels : likeChosen);
  if (labels.length === 0 && chosen === undefined && group.length === 2) {
    const [first, second] = group.map((name) => sizeOf((array(name).rows ?? open(array(name))).shape));
    if (first !== second) return first > second ? [group[0], group[1]] : [group[1], group[0]];
  }
  const others = group.filter((name) => !labels.includes(name) && !namesLabels(name));
  const inputs = others.length > 1 ? others.filter(namesInputs) : others;
  return inputs.length === 1 && labels.length === 1 ? [inputs[0], labels[0]] : undefined;
}

/** Names are a nicety, so a list that cannot be read (a pickled one) leaves the classes numbered. */
function classNames(array: NamedArray): string[] | undefined {
  try {
    const { values } = array.read();
    return Array.isArray(values) ? values.map(cleanLabel) : undefined;
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}
