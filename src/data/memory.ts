// Data is held in memory, so what would not fit is refused before anything is allocated.
import { constants } from 'node:buffer';
import { totalmem } from 'node:os';
import { gunzipSync } from 'node:zlib';
import { demand, InputError } from '../base/errors.ts';
import { readUpTo } from '../base/files.ts';
import { formatCount } from '../base/numbers.ts';

const MOST_SAMPLES = 2 ** 24;
/** Pictures and signals shrink to about a fifth, and nothing but zeros to a thousandth. */
const EXPANSION = { free: 2 ** 28, factor: 256 };

/** Asking the system takes longer than reading a sample. */
let memory: number | undefined;

/** A third of the memory, since a set is held as it was read, and again split and fitted. */
function memoryLimit(): number {
  memory ??= Math.min(totalmem(), process.constrainedMemory() || Number.POSITIVE_INFINITY);
  return Math.min(Math.floor(memory / 3), constants.MAX_LENGTH - 1);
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

/** Each label is a string, and those take far more room than a file gives them. */
export function checkSamples(count: number): void {
  if (count > MOST_SAMPLES)
    throw new InputError(`it has more than the limit of ${formatCount(MOST_SAMPLES)} samples or labels`);
}

function mostUnpacked(packed: number): number {
  return Math.min(memoryLimit(), EXPANSION.free + EXPANSION.factor * packed);
}

function expandsTooFar(what: string, packed: number): string {
  const limit = mostUnpacked(packed);
  const advice = limit < memoryLimit() ? 'if that is right, save it uncompressed' : 'use a part of the data';
  return `${what} unpacks to more than the limit of ${gigabytes(limit)} for a file of its size; ${advice}`;
}

export function checkExpansion(packed: number, unpacked: number): void {
  demand(unpacked <= mostUnpacked(packed), expandsTooFar('it', packed));
}

export function gunzip(origin: string, bytes: Uint8Array): Uint8Array {
  try {
    return gunzipSync(bytes, { maxOutputLength: mostUnpacked(bytes.length) });
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    throw new InputError(
      code === 'ERR_BUFFER_TOO_LARGE'
        ? expandsTooFar(origin, bytes.length)
        : `${origin} is a damaged gzip file: ${message}`,
    );
  }
}

/** The content of a data file, unzipped if it is gzipped. Unlike `readWhole`, it goes past 2 GiB. */
export function readContent(path: string): Uint8Array {
  const bytes = readUpTo(path, memoryLimit());
  demand(bytes, `${path} is larger than the limit of ${gigabytes(memoryLimit())}; use a part of the data`);
  return bytes[0] === 0x1f && bytes[1] === 0x8b && bytes[2] === 8 ? gunzip(path, bytes) : bytes;
}
