// Notes which kernels the tests call. With $WRONG_ARGUMENTS, it also repeats some of those calls with one
// argument spoilt. The kernel may refuse that or not, but the sanitizers must find nothing.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { inject } from 'vitest';
import { activeKernels } from '../../../src/kernels/dispatch.ts';
import { instructionSets, useInstructionSet } from '../../../src/kernels/native.ts';

const SPOILT_CALLS = [1, 5, 12];
const LARGEST_ARRAY = 50_000;

const isArray = (value) => ArrayBuffer.isView(value);
/** In a buffer of its own, so that the sanitizer knows where it ends. */
const copyOf = (value) => (isArray(value) ? value.constructor.from(value) : value);

function spoiltArrays(array) {
  const shorter = [array.length - 1, array.length >> 1, 0].map((length) => array.subarray(0, length));
  const retyped = [Uint8Array, Int16Array, Float64Array].map((Type) => new Type(array.length));
  const filled = [-1, 1000].map((value) => copyOf(array).fill(value));
  return [...shorter, ...retyped, ...filled];
}

function spoiltNumbers(number) {
  return [0, -1, number + 1, 2 * number + 17, 2 ** 31 - 1];
}

function spoilt(value) {
  if (isArray(value)) return spoiltArrays(value);
  if (typeof value === 'number') return [...spoiltNumbers(value), 0.5, Number.NaN];
  if (typeof value === 'boolean') return [!value];
  if (!value?.words) return [];
  const { words } = value;
  const changed = [...words].flatMap((word, at) => spoiltNumbers(word).map((other) => words.with(at, other)));
  return [words.subarray(1), ...changed].map((other) => ({ words: other }));
}

function callWrongly(kernel, parameters) {
  for (const [at, value] of parameters.entries()) {
    for (const wrong of [undefined, 'text', ...spoilt(value)]) {
      try {
        kernel(...parameters.with(at, wrong).map(copyOf));
      } catch (error) {
        if (!(error instanceof RangeError)) throw error;
      }
    }
  }
}

function watched(name, kernel) {
  const spoils = process.env.WRONG_ARGUMENTS && name !== 'setThreads';
  let [isNoted, smallCalls] = [false, 0];
  return (...parameters) => {
    if (!isNoted) writeFileSync(join(inject('calledKernels'), name), '');
    isNoted = true;
    const isSmall = spoils && parameters.every((value) => !isArray(value) || value.length <= LARGEST_ARRAY);
    if (isSmall && SPOILT_CALLS.includes(++smallCalls)) callWrongly(kernel, parameters);
    return kernel(...parameters);
  };
}

for (const set of instructionSets().reverse()) {
  useInstructionSet(set);
  const { addon } = activeKernels();
  // This file runs again before each test file.
  if (addon.isWatched) continue;
  for (const [name, kernel] of Object.entries(addon)) addon[name] = watched(name, kernel);
  addon.isWatched = true;
}
