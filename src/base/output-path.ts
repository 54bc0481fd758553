import { statSync } from 'node:fs';
import { dirname } from 'node:path';
import { InputError } from './errors.ts';
import { fileError, isWritable } from './files.ts';

function isFolder(path: string): boolean {
  try {
    return statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false;
  } catch (error) {
    throw fileError('write', path, error);
  }
}

/** Refuses a file that could not be written, before the long work that fills it. */
export function checkOutputPath(path: string): void {
  if (!isWritable(dirname(path))) throw new InputError(`cannot write ${path}: its folder is not writable`);
  if (isFolder(path)) throw new InputError(`cannot write ${path}: it is a folder`);
}
