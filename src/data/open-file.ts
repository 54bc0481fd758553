// Files that are read a piece at a time, for data that is too large to hold.

import { randomUUID } from 'node:crypto';
import { closeSync, mkdirSync, openSync, readSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { demand } from '../base/errors.ts';
import { cachePath, fileError } from '../base/files.ts';

const USUAL_MEGABYTES = 256;
const closing = new FinalizationRegistry(closeSync);

/** A file or a training split of more bytes than this stays on the disk. */
export function mostInMemory(): number {
  const megabytes = Number(process.env.NETPRESS_MEMORY_MB || USUAL_MEGABYTES);
  demand(
    megabytes >= 0,
    `NETPRESS_MEMORY_MB must be a number of megabytes, not "${process.env.NETPRESS_MEMORY_MB}"`,
  );
  return megabytes * 2 ** 20;
}

/** Stays open for as long as anything refers to it. */
export class OpenFile {
  private readonly path: string;
  private readonly descriptor: number;

  constructor(path: string, flags: 'r' | 'wx+' = 'r') {
    this.path = path;
    this.descriptor = this.trying('open', () => openSync(path, flags));
    closing.register(this, this.descriptor);
  }

  /** It has no name, so nothing is left however the process ends. The temporary folder is often in memory itself. */
  static scratch(): OpenFile {
    const path = cachePath('scratch', randomUUID());
    try {
      mkdirSync(dirname(path), { recursive: true });
    } catch (error) {
      throw fileError('write', path, error);
    }
    const file = new OpenFile(path, 'wx+');
    rmSync(path);
    return file;
  }

  append({ buffer, byteOffset, byteLength }: ArrayBufferView): void {
    this.trying('write', () =>
      writeFileSync(this.descriptor, new Uint8Array(buffer, byteOffset, byteLength)),
    );
  }

  /** Shorter than `length` only at the file's end. */
  readUpTo(start: number, length: number): Uint8Array {
    const bytes = new Uint8Array(length);
    for (let filled = 0; filled < length; ) {
      const count = this.trying('read', () =>
        readSync(this.descriptor, bytes, filled, length - filled, start + filled),
      );
      if (count === 0) return bytes.subarray(0, filled);
      filled += count;
    }
    return bytes;
  }

  read(start: number, length: number): Uint8Array {
    const bytes = this.readUpTo(start, length);
    demand(bytes.length === length, `${this.path} was cut short while it was in use`);
    return bytes;
  }

  private trying<T>(verb: string, action: () => T): T {
    try {
      return action();
    } catch (error) {
      throw fileError(verb, this.path, error);
    }
  }
}
