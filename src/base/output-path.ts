import { accessSync, constants, existsSync, type Stats, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { recordOutput } from './call.ts';
import { InputError } from './errors.ts';
import { fileError } from './files.ts';

function statsOf(path: string): Stats | undefined {
  try {
    return statSync(path, { throwIfNoEntry: false });
  } catch (error) {
    throw fileError('write', path, error);
  }
}

/** Makes no folder, which an interrupted command would leave behind. */
function takesFiles(folder: string): boolean {
  if (!existsSync(folder)) return dirname(folder) !== folder && takesFiles(dirname(folder));
  try {
    accessSync(folder, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

/** Refuses a file that could not or must not be written, before the long work that fills it. */
export function checkOutputPath(path: string, role = 'the result'): void {
  const found = statsOf(path);
  if (found?.isDirectory()) throw new InputError(`cannot write ${path}: it is a folder`);
  const isStream = found && !found.isFile();
  if (!isStream && !takesFiles(dirname(path)))
    throw new InputError(`cannot write ${path}: its folder is not writable`);
  recordOutput(path, role);
}
