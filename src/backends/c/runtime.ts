// The C files in runtime/, of which an export takes those that its model needs.
import { readFileSync } from 'node:fs';
import { packagePath } from '../../base/files.ts';

/** Each piece and the pieces that it builds on, in the order in which they are written out. */
const NEEDS = {
  core: [],
  ends: [],
  weights: [],
  dense: ['weights'],
  window: [],
  convolution: ['weights', 'window'],
  pool: [],
  'max-pool': ['window', 'pool'],
  'average-pool': ['window', 'pool'],
  rescale: [],
  add: [],
  multiply: [],
  curve: [],
  softmax: [],
  pad: [],
  select: [],
  trees: [],
  lookup: [],
} as const;

export type Piece = keyof typeof NEEDS;

export function runtimeSource(used: readonly Piece[]): string {
  const wanted = new Set<string>(['core', 'ends', ...used, ...used.flatMap((piece) => NEEDS[piece])]);
  return Object.keys(NEEDS)
    .filter((piece) => wanted.has(piece))
    .map((piece) => readFileSync(packagePath('src', 'backends', 'c', 'runtime', `${piece}.c`), 'utf8').trim())
    .join('\n\n');
}
