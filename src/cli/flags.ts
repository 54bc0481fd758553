// Flags that mean the same in every command. Their names become the option keys of the library.

import { InvalidArgumentError, Option } from 'commander';
import { parseNumber } from '../base/numbers.ts';
import { TASK_NAMES } from '../graph/meaning.ts';

export function asNumber(text: string): number {
  const [numerator, denominator = 1, ...extra] = text
    .split('/')
    .map((part) => parseNumber(part) ?? Number.NaN);
  const value = numerator / denominator;
  if (extra.length > 0 || !Number.isFinite(value)) throw new InvalidArgumentError('It is not a number.');
  return value;
}

export function asList(text: string): string[] {
  return text.split(',').map((item) => item.trim());
}

export function asNumbers(text: string): number[] {
  return asList(text).map(asNumber);
}

export function repeated(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

/** For a repeated `--flag key=number`. */
export function asAssignment(text: string, earlier: Record<string, number> = {}): Record<string, number> {
  const [key, value] = text.split('=');
  if (value === undefined) throw new InvalidArgumentError('Write it as key=value.');
  return { ...earlier, [key]: asNumber(value) };
}

function asShape(text: string): number[] {
  const extents = text.split(/[x,]/).map(Number);
  if (extents.length !== 3 || !extents.every((extent) => Number.isInteger(extent) && extent > 0)) {
    throw new InvalidArgumentError('Write height, width and channels, as in 28x28x1.');
  }
  return extents;
}

export function flag<T>(flags: string, description: string, parse?: (text: string, earlier: T) => T): Option {
  const option = new Option(flags, description);
  return parse ? option.argParser(parse) : option;
}

function grouped(heading: string, options: Option[]): Option[] {
  return options.map((option) => option.helpGroup(heading));
}

export function commonFlags(limit = 'use only the first n samples of each split'): Option[] {
  return [
    flag('--seed <n>', "the seed of every random choice (default: a recipe's own, else 1)", asNumber),
    flag('--threads <n>', 'how many threads to use (default: all cores)', asNumber),
    flag('--limit <n>', limit, asNumber),
  ];
}

export function scalingFlags(): Option[] {
  return grouped('An ONNX or TF.js model is given (pixel * scale - mean) / std:', [
    flag(
      '--scale <x>',
      'multiplies raw values (default: 1/255 for images, unless the model scales them itself; else 1)',
      asNumber,
    ),
    flag('--mean <x,...>', 'is then subtracted: one value, or one for each channel (default: 0)', asNumbers),
    flag('--std <x,...>', 'then divides: one value, or one for each channel (default: 1)', asNumbers),
    flag('--output <name>', 'which output of an ONNX model to take, if it has several'),
  ]);
}

export function shapeFlag(): Option {
  return flag(
    '--shape <hxwxc>',
    'the shape of one sample, as in 28x28x1, where the data or the model leaves it open',
    asShape,
  );
}

export function readingFlags(): Option[] {
  return grouped('Where a data file is ambiguous:', [
    flag('--labels <source>', 'the file, or the array of an .npz, that holds the labels'),
    flag(
      '--label-column <column>',
      'the column of labels: a heading, a position from 1, first or last; several as a,b',
    ),
    flag('--ignore-columns <a,b>', 'columns that are not inputs', asList),
    flag('--keep-columns <a,b>', 'columns that are inputs, though they look like identifiers', asList),
    flag('--header', 'the first row names the columns'),
    flag('--no-header', 'the first row is data'),
    flag('--decimal <mark>', 'the decimal mark').choices(['point', 'comma']),
    shapeFlag(),
    flag('--channels-first', 'arrays hold one whole channel after another'),
    flag('--no-channels-first', 'arrays hold one whole pixel after another'),
    flag('--classes <a,b>', "the names of the model's outputs, in order", asList),
  ]);
}

export function taskFlag(): Option {
  return flag(
    '--task <name>',
    "what the outputs mean (default: the model's own, or what the labels show)",
  ).choices(TASK_NAMES);
}

export function dataFlags(required: boolean, purpose?: string): Option[] {
  const meaning = 'a data set: a name from `netpress list`, a file or a folder';
  return [
    flag('--data <source>', purpose ? `${meaning}; ${purpose}` : meaning).makeOptionMandatory(required),
    taskFlag(),
    ...readingFlags(),
  ];
}

export function splitFlag(): Option {
  return flag(
    '--split <name>',
    'which samples to score (default: test, or all of data that has no splits)',
  ).choices(['train', 'validation', 'test']);
}

function validationFlag(): Option {
  const option = flag(
    '--val-data <source>',
    'validation samples that the model never trained on (default: drawn from the training data)',
  );
  option.attributeName = () => 'validationData';
  return option;
}

export function validationFlags(): Option[] {
  return [
    flag('--validation <n>', 'how many training samples to validate on, or what share of them', asNumber),
    validationFlag(),
  ];
}

export function backendFlag(): Option {
  return flag('--backend <name>', 'what training runs on (default: the first that works)').choices([
    'native',
    'tensorflow',
    'portable',
  ]);
}
