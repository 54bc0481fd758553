import { existsSync, readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { expectedSum } from './kinds.ts';

/** The lines of a log that start with a word, as numbers: process, thread, and threads or factor. */
export function logged(log, word) {
  const lines = existsSync(log) ? readFileSync(log, 'utf8').split('\n') : [];
  return lines.filter((line) => line.startsWith(word)).map((line) => line.split(' ').slice(1).map(Number));
}

export function expectRows(finished, { trials, blobs }) {
  expect(finished.map(({ trial }) => trial)).toEqual(trials);
  for (const { trial, row } of finished) {
    expect(row.sum).toBe(expectedSum(trial.factor));
    expect(new Float32Array(blobs.get(row.scaled).buffer)[2]).toBe(
      3 * trial.factor + (trial.extra ? 100 : 0),
    );
  }
}
