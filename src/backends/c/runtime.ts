// The C files in runtime/, of which an export takes those that its model needs.
import { readFileSync } from 'node:fs';
import { packagePath } from '../../base/files.ts';

/** In the order in which they are written out. */
const PIECES = [
  'core',
  'dsp',
  'kernels',
  'stream',
  'times',
  'packed',
  'rescale',
  'rescale-long',
  'apply-step',
  'logarithm',
  'float',
  'checksum',
] as const;

export type Piece = (typeof PIECES)[number];

/** A file that ships beside this one. */
export function sourceFile(...path: string[]): string {
  return readFileSync(packagePath('src', 'backends', 'c', ...path), 'utf8');
}

export function runtimeSource(used: ReadonlySet<Piece>): string {
  return PIECES.filter((piece) => piece === 'core' || used.has(piece))
    .map((piece) => sourceFile('runtime', `${piece}.c`).trim())
    .join('\n\n');
}
