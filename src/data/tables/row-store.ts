// Rows of numbers that move to the disk once they are too many to hold.

import { CHUNK_VALUES } from '../../base/samples.ts';
import { mostInMemory, OpenFile } from '../open-file.ts';

/** How many values of whole columns are gathered in one pass over the rows. */
const COLUMN_VALUES = 2 ** 25;

export class RowStore {
  readonly width: number;
  count = 0;
  /** The rows that are not in the file. */
  private held: Float32Array;
  private written = 0;
  private file?: OpenFile;
  private gathered?: { first: number; columns: Float32Array[] };
  private readonly mostBytes = mostInMemory() / 2;

  constructor(width: number) {
    this.width = width;
    this.held = new Float32Array(width);
  }

  get isOnDisk(): boolean {
    return this.file !== undefined;
  }

  /** Gives the row to fill. */
  add(): Float32Array {
    if ((this.count - this.written) * this.width === this.held.length) this.makeRoom();
    const start = (this.count++ - this.written) * this.width;
    return this.held.subarray(start, start + this.width);
  }

  slice(start: number, end: number): Float32Array {
    const { width, written, file } = this;
    const held = this.held.subarray(Math.max(0, start - written) * width, Math.max(0, end - written) * width);
    if (!file || start >= written) return held;
    const stored = new Float32Array(
      file.read(4 * start * width, 4 * (Math.min(end, written) - start) * width).buffer,
    );
    if (held.length === 0) return stored;
    const both = new Float32Array(stored.length + held.length);
    both.set(stored);
    both.set(held, stored.length);
    return both;
  }

  column(at: number): Float32Array {
    const known = this.gathered?.columns[at - this.gathered.first];
    if (known) return known;
    const { width, count } = this;
    const length = Math.min(width - at, Math.ceil(COLUMN_VALUES / count));
    const columns = Array.from({ length }, () => new Float32Array(count));
    const step = Math.ceil(CHUNK_VALUES / width);
    for (let start = 0; start < count; start += step) {
      const values = this.slice(start, Math.min(count, start + step));
      for (const [offset, column] of columns.entries())
        for (let row = 0; row * width < values.length; row++)
          column[start + row] = values[row * width + at + offset];
    }
    this.gathered = { first: at, columns };
    return columns[0];
  }

  private makeRoom(): void {
    if (this.held.byteLength < this.mostBytes) {
      const larger = new Float32Array(2 * this.held.length);
      larger.set(this.held);
      this.held = larger;
      return;
    }
    this.file ??= OpenFile.scratch();
    this.file.append(this.held);
    this.written = this.count;
  }
}
