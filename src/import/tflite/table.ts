// A FlatBuffers table whose every offset is checked, which the library leaves to a verifier that it lacks in JS.

import { ByteBuffer } from 'flatbuffers';
import { demand } from '../../base/errors.ts';

/** Tables may share a vector, so a small file could ask for the same bytes any number of times. */
const READS_PER_BYTE = 8;

class Source extends ByteBuffer {
  private allowance = READS_PER_BYTE * this.capacity();

  /** Gives `at` back if so many bytes lie there. */
  within(at: number, length: number): number {
    demand(
      at >= 0 && length >= 0 && at + length <= this.capacity(),
      'the file is cut short or damaged: it points beyond its end',
    );
    this.allowance -= length;
    demand(this.allowance >= 0, 'the file is damaged: it points at the same data again and again');
    return at;
  }
}

export class Table {
  private readonly source: Source;
  private readonly position: number;

  /** The table to which the offset at `at` points. */
  private constructor(source: Source, at: number) {
    this.source = source;
    this.position = source.within(source.__indirect(source.within(at, 4)), 4);
  }

  static root(bytes: Uint8Array): Table {
    return new Table(new Source(bytes), 0);
  }

  /** Where a field of so many bytes lies, if the table has it. */
  private find(slot: number, length: number): number | undefined {
    const { source, position } = this;
    source.within(position - source.readInt32(position), 0);
    const offset = source.__offset(position, 4 + 2 * slot);
    return offset ? source.within(position + offset, length) : undefined;
  }

  byte(slot: number): number {
    const at = this.find(slot, 1);
    return at === undefined ? 0 : this.source.readInt8(at);
  }

  int(slot: number, usual = 0): number {
    const at = this.find(slot, 4);
    return at === undefined ? usual : this.source.readInt32(at);
  }

  long(slot: number): number {
    const at = this.find(slot, 8);
    return at === undefined ? 0 : Number(this.source.readUint64(at));
  }

  float(slot: number): number {
    const at = this.find(slot, 4);
    return at === undefined ? 0 : this.source.readFloat32(at);
  }

  table(slot: number): Table | undefined {
    const at = this.find(slot, 4);
    return at === undefined ? undefined : new Table(this.source, at);
  }

  private span(slot: number, width: number): [start: number, count: number] {
    const { source } = this;
    const at = this.find(slot, 4);
    if (at === undefined) return [0, 0];
    const count = source.readInt32(source.within(source.__indirect(at), 4));
    return [source.within(source.__vector(at), count * width), count];
  }

  private vector<T>(slot: number, width: number, read: (at: number) => T): T[] {
    const [start, count] = this.span(slot, width);
    return Array.from({ length: count }, (_, index) => read(start + index * width));
  }

  bytes(slot: number): Uint8Array {
    const [start, count] = this.span(slot, 1);
    return this.source.bytes().subarray(start, start + count);
  }

  text(slot: number): string {
    return new TextDecoder().decode(this.bytes(slot));
  }

  ints(slot: number): number[] {
    return this.vector(slot, 4, (at) => this.source.readInt32(at));
  }

  longs(slot: number): number[] {
    return this.vector(slot, 8, (at) => Number(this.source.readInt64(at)));
  }

  floats(slot: number): number[] {
    return this.vector(slot, 4, (at) => this.source.readFloat32(at));
  }

  tables(slot: number): Table[] {
    return this.vector(slot, 4, (at) => new Table(this.source, at));
  }
}
