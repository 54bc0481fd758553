// Bytes named after their content. A setting, a trial or a row holds such a name, and the bytes follow it.
import { createHash } from 'node:crypto';
import { z } from 'zod';
import { InputError } from '../base/errors.ts';

const NAME = 'sha256-[0-9a-f]{64}';

/** The schema of a field that stands for a blob. */
export const blobName = z.string().regex(new RegExp(`^${NAME}$`));

export function nameOf(content: Uint8Array | string): string {
  return `sha256-${createHash('sha256').update(content).digest('hex')}`;
}

/** A short digest of a JSON value. */
export function keyOf(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 32);
}

export class Blobs {
  readonly contents: Map<string, Uint8Array>;

  constructor(contents: Iterable<[string, Uint8Array]> = []) {
    this.contents = new Map(contents);
  }

  /** Gives the name of an array's bytes, which must not change afterwards. */
  put(array: ArrayBufferView): string {
    const view = new Uint8Array(array.buffer, array.byteOffset, array.byteLength);
    const name = nameOf(view);
    if (!this.contents.has(name))
      this.contents.set(name, view.length === array.buffer.byteLength ? view : view.slice());
    return name;
  }

  /** The bytes fill their `buffer`, so `new Float32Array(bytes.buffer)` reads them. They are for reading only. */
  get(name: string): Uint8Array {
    const content = this.contents.get(name);
    if (!content) throw new InputError(`the data ${name} is missing`);
    return content;
  }

  /** Those of these blobs that a JSON value names. */
  namedIn(value: unknown): Map<string, Uint8Array> {
    const names = JSON.stringify(value ?? null).match(new RegExp(NAME, 'g')) ?? [];
    return new Map(names.filter((name) => this.contents.has(name)).map((name) => [name, this.get(name)]));
  }
}
