// Everything that the generated C keeps in flash. It holds no pointers, so its size is the same on any processor.
import { bitsFor } from '../../base/bits.ts';

export const NO_TABLE = 'NO_TABLE';
/** As in runtime/core.c. */
const UNIFORM = 0x80;
const BYTES_IN_A_LINE = 24;
const FIELD_BYTES = 4;

/** The initialiser of a struct whose fields are all `int32_t`, or such structs. It must give every field. */
export interface Fields {
  [name: string]: number | typeof NO_TABLE | Fields;
}

function initialiser(fields: Fields): string {
  const parts = Object.entries(fields).map(
    ([name, value]) => `.${name} = ${typeof value === 'object' ? initialiser(value) : value}`,
  );
  return `{${parts.join(', ')}}`;
}

function countFields(fields: Fields): number {
  return Object.values(fields).reduce<number>(
    (count, value) => count + (typeof value === 'object' ? countFields(value) : 1),
    0,
  );
}

/** A `Table` of runtime/core.c. */
export function tableBytes(values: ArrayLike<number>): Uint8Array {
  const all = Array.from(values);
  const isUniform = all.every((value) => value === all[0]);
  const entries = isUniform ? all.slice(0, 1) : all;
  const span = entries.reduce((most, value) => Math.max(most, value + 1, -value), 1);
  const width = Math.ceil((bitsFor(span) + 1) / 8);
  const bytes = new Uint8Array(1 + entries.length * width);
  bytes[0] = width + (isUniform ? UNIFORM : 0);
  for (const [index, value] of entries.entries()) {
    for (let byte = 0; byte < width; byte++)
      bytes[1 + index * width + byte] = Math.floor(value / 256 ** byte);
  }
  return bytes;
}

export class Constants {
  private readonly blocks: { label: string; start: number; bytes: Uint8Array }[] = [];
  /** Where each block lies, by its contents, so that equal ones are stored once. */
  private readonly starts = new Map<string, number>();
  private readonly structs: string[] = [];
  private blockBytes = 0;
  private structBytes = 0;

  get bytes(): number {
    return this.blockBytes + this.structBytes;
  }

  /** Gives the block's place in the array `constants`. */
  block(label: string, bytes: Uint8Array): number {
    const key = Buffer.from(bytes).toString('latin1');
    const known = this.starts.get(key);
    if (known !== undefined) return known;
    const start = this.blockBytes;
    this.blocks.push({ label, start, bytes });
    this.starts.set(key, start);
    this.blockBytes += bytes.length;
    return start;
  }

  table(label: string, values: ArrayLike<number>): number {
    return this.block(label, tableBytes(values));
  }

  /** Gives a pointer to the new struct. */
  struct(type: string, name: string, fields: Fields): string {
    this.structs.push(`static ROM ${type} ${name} = ${initialiser(fields)};`);
    this.structBytes += FIELD_BYTES * countFields(fields);
    return `&${name}`;
  }

  arraySource(): string {
    const lines = [`static ROM uint8_t constants[${this.blockBytes}] = {`];
    for (const { label, start, bytes } of this.blocks) {
      lines.push(`  // ${start}: ${label}`);
      for (let at = 0; at < bytes.length; at += BYTES_IN_A_LINE) {
        lines.push(`  ${bytes.subarray(at, at + BYTES_IN_A_LINE).join(',')},`);
      }
    }
    return `${lines.join('\n')}\n};`;
  }

  structSource(): string {
    return this.structs.join('\n');
  }
}
