// Holds a C kernel to its TypeScript reference, on every instruction set of this processor.
import { expect } from 'vitest';
import { randomStream } from '../../src/base/random.ts';
import { PORTABLE } from '../../src/kernels/dispatch.ts';
import { instructionSets, setThreads, useInstructionSet } from '../../src/kernels/native.ts';

export function dice(...name) {
  const random = randomStream(1, ...name);
  const between = (low, high) => low + Math.floor(random() * (high - low + 1));
  return {
    random,
    between,
    pick: (choices) => choices[between(0, choices.length - 1)],
    floats: (length, spread = 1) => Float32Array.from({ length }, () => (2 * random() - 1) * spread),
  };
}

/** The largest difference, as a share of the largest expected magnitude. */
export function relativeError(actual, expected) {
  expect(actual.length).toBe(expected.length);
  let largest = 1e-30;
  let worst = 0;
  for (let index = 0; index < expected.length; index++) {
    largest = Math.max(largest, Math.abs(expected[index]));
    worst = Math.max(worst, Math.abs(actual[index] - expected[index]));
  }
  return worst / largest;
}

/**
 * `run(dice)` draws a case, calls kernels and returns their output arrays. They must agree with the reference kernels'
 * within `tolerance`, and exactly between one thread and three.
 */
export function matchesReference(run, { cases = 20, tolerance = 0 } = {}) {
  const sets = instructionSets();
  for (let index = 0; index < cases; index++) {
    const outputsOn = (set, threads) => {
      useInstructionSet(set);
      setThreads(threads);
      return run(dice('case', index));
    };
    const expected = outputsOn(PORTABLE, 1);
    for (const set of sets) {
      const [alone, together] = [outputsOn(set, 1), outputsOn(set, 3)];
      expected.forEach((values, output) => {
        const where = `${set}, case ${index}, output ${output}`;
        expect(relativeError(alone[output], values), where).toBeLessThanOrEqual(tolerance);
        expect(relativeError(together[output], alone[output]), `${where}, threads`).toBe(0);
      });
    }
  }
  useInstructionSet(sets[0]);
  setThreads();
}
