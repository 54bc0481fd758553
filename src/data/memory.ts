// Data is held in memory, so what would not fit is refused before anything is allocated.
import { constants } from 'node:buffer';
import { closeSync, openSync, readSync, statSync } from 'node:fs';
import { totalmem } from 'node:os';
import { gunzipSync } from 'node:zlib';
import { InputError } from '../base/errors.ts';
import { fileError } from '../base/files.ts';

/** A third of the memory, since a set is held as it was read, and again split and fitted. */
function memoryLimit(): number {
  const memory = Math.min(totalmem(), process.constrainedMemory() || Number.POSITIVE_INFINITY);
  return Math.min(Math.floor(memory / 3), constants.MAX_LENGTH);
}

function gigabytes(bytes: number): string {
  return `${(bytes / 1e9).toFixed(1)} GB`;
}

export function checkMemory(what: string, bytes: number, limit: number = memoryLimit()): void {
  if (bytes <= limit) return;
  throw new InputError(
    `${what} would take ${gigabytes(bytes)} of memory, and the limit is ${gigabytes(limit)}; use a part of the data`,
  );
}

/** The content of a data file, unzipped if it is gzipped. Unlike `readWhole`, it goes past 2 GiB. */
export function readContent(path: string): Uint8Array {
  const bytes = readBytes(path);
  if (bytes[0] !== 0x1f || bytes[1] !== 0x8b || bytes[2] !== 8) return bytes;
  const limit = memoryLimit();
  try {
    return gunzipSync(bytes, { maxOutputLength: limit });
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (code !== 'ERR_BUFFER_TOO_LARGE') throw new InputError(`${path} is a damaged gzip file: ${message}`);
    throw new InputError(
      `${path} unzips to more than the limit of ${gigabytes(limit)}; use a part of the data`,
    );
  }
}

function readBytes(path: string): Uint8Array {
  let descriptor: number | undefined;
  try {
    const { size } = statSync(path);
    checkMemory(path, size);
    descriptor = openSync(path, 'r');
    const bytes = new Uint8Array(size);
    for (let done = 0; done < size; ) {
      const count = readSync(descriptor, bytes.subarray(done, done + 2 ** 30));
      if (count === 0) return bytes.subarray(0, done);
      done += count;
    }
    return bytes;
  } catch (error) {
    throw error instanceof InputError ? error : fileError('read', path, error);
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}
