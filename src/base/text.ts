import { readWhole } from './files.ts';

/** Reads a text file that a user saved. */
export function readText(path: string): string {
  return new TextDecoder().decode(readWhole(path));
}
