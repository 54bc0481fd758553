// Reading and writing files, with the system's errors turned into messages a user can act on.

import { randomUUID } from 'node:crypto';
import {
  accessSync,
  closeSync,
  constants,
  fstatSync,
  fsyncSync,
  mkdirSync,
  openSync,
  readFileSync,
  readSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { recordInput, recordOutput } from './call.ts';
import { InputError } from './errors.ts';

const CAUSES: Record<string, string> = {
  EACCES: 'permission denied',
  EDQUOT: 'the disk quota is used up',
  EEXIST: 'a file is in the way of its folder',
  EFBIG: 'the file system allows no file of that size',
  EISDIR: 'it is a folder',
  ENOENT: 'no such file',
  ENOSPC: 'the disk is full',
  ENOTDIR: 'part of the path is not a folder',
  EPERM: 'permission denied',
  EROFS: 'the file system is read-only',
};

export function fileError(verb: string, path: string, error: unknown): InputError {
  const { code, message } = error as NodeJS.ErrnoException;
  return new InputError(`cannot ${verb} ${path}: ${CAUSES[code ?? ''] ?? message}`);
}

const MOST_FILE_BYTES = 2 ** 31;
const READ_BYTES = { least: 2 ** 16, most: 2 ** 30 };

function readFrom(descriptor: number, most: number): Buffer | undefined {
  const { size } = fstatSync(descriptor);
  if (size > most) return undefined;
  const chunks: Buffer[] = [];
  // A pipe has no size to ask for, so it is read in ever larger chunks.
  for (let total = 0; total <= most; ) {
    const wanted = size > 0 ? size + 1 : Math.max(READ_BYTES.least, total);
    const chunk = Buffer.allocUnsafeSlow(Math.min(wanted, most + 1 - total));
    for (let filled = 0; filled < chunk.length; ) {
      const count = readSync(descriptor, chunk.subarray(filled, filled + READ_BYTES.most));
      if (count === 0)
        return total === 0 ? chunk.subarray(0, filled) : Buffer.concat([...chunks, chunk], total + filled);
      filled += count;
    }
    chunks.push(chunk);
    total += chunk.length;
  }
  return undefined;
}

/** The bytes of a file or a pipe, or nothing if there are more than `most`. */
export function readUpTo(path: string, most: number): Uint8Array | undefined {
  recordInput(path);
  try {
    const descriptor = openSync(path, 'r');
    try {
      return readFrom(descriptor, most);
    } finally {
      closeSync(descriptor);
    }
  } catch (error) {
    throw fileError('read', path, error);
  }
}

export function readWhole(path: string): Uint8Array {
  const bytes = readUpTo(path, MOST_FILE_BYTES);
  if (!bytes) throw new InputError(`cannot read ${path}: it is larger than the limit of 2 GiB`);
  return bytes;
}

/** A name beside `path` for what will take its place. */
export function draftOf(path: string): string {
  // Not the process number, which machines that share a folder may have in common.
  return `${path}.${randomUUID().slice(0, 8)}.part`;
}

type Content = Uint8Array | string;

interface Prepared {
  finish(): void;
  draft?: string;
}

function writeDraft(draft: string, content: Content): void {
  const descriptor = openSync(draft, 'w');
  try {
    writeFileSync(descriptor, content);
    fsyncSync(descriptor);
  } catch (error) {
    closeSync(descriptor);
    rmSync(draft, { force: true });
    throw error;
  }
  closeSync(descriptor);
}

function prepare(path: string, content: Content): Prepared {
  mkdirSync(dirname(path), { recursive: true });
  const found = statSync(path, { throwIfNoEntry: false });
  if (found?.isDirectory()) throw new Error(CAUSES.EISDIR);
  // A rename would put a plain file in the place of a pipe, a device or a link.
  if (found && !found.isFile()) return { finish: () => writeFileSync(path, content) };
  const target = found ? realpathSync(path) : path;
  const draft = draftOf(target);
  writeDraft(draft, content);
  return { draft, finish: () => renameSync(draft, target) };
}

function writing<T>(path: string, action: () => T): T {
  try {
    return action();
  } catch (error) {
    throw fileError('write', path, error);
  }
}

/** Writes files that belong together. None takes its place until all are on the disk. */
export function writeTogether(files: readonly (readonly [path: string, content: Content])[]): void {
  for (const [path] of files) recordOutput(path);
  const prepared: [string, Prepared][] = [];
  try {
    for (const [path, content] of files) prepared.push([path, writing(path, () => prepare(path, content))]);
    for (const [path, { finish }] of prepared) writing(path, finish);
  } catch (error) {
    for (const [, { draft }] of prepared) if (draft) rmSync(draft, { force: true });
    throw error;
  }
}

/** Writes beside the target and renames, so that a crash leaves the old file or the new one. */
export function writeWhole(path: string, content: Content): void {
  writeTogether([[path, content]]);
}

/** Whether files can be put in a folder, which is made if need be. */
export function isWritable(folder: string): boolean {
  try {
    mkdirSync(folder, { recursive: true });
    accessSync(folder, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

/** A path inside the installed package or the checkout. */
export function packagePath(...parts: string[]): string {
  return join(fileURLToPath(new URL('../..', import.meta.url)), ...parts);
}

export function packageVersion(): string {
  return JSON.parse(readFileSync(packagePath('package.json'), 'utf8')).version;
}

/** A path inside the user's cache folder for netpress. */
export function cachePath(...parts: string[]): string {
  const usual =
    process.platform === 'darwin' ? join(homedir(), 'Library', 'Caches') : join(homedir(), '.cache');
  return join(process.env.XDG_CACHE_HOME || process.env.LOCALAPPDATA || usual, 'netpress', ...parts);
}

export function isFolder(path: string): boolean {
  try {
    return statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false;
  } catch (error) {
    throw fileError('read', path, error);
  }
}
