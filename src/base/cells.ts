// Single bits and runs of bits in a stream.
import { BitReader, type Bits, BitWriter } from './bits.ts';

/** Cells from the first up to, but without, the second. */
export type Span = readonly [start: number, end: number];

export function bitAt(cells: Uint8Array, cell: number): number {
  return (cells[cell >>> 3] >> (7 - (cell & 7))) & 1;
}

export function setBit(cells: Uint8Array, cell: number, bit: number): void {
  cells[cell >>> 3] ^= (bitAt(cells, cell) ^ bit) << (7 - (cell & 7));
}

export function joinBits(parts: readonly Bits[]): Bits {
  const writer = new BitWriter();
  for (const part of parts) writer.append(part);
  return writer.finish();
}

export function sliceBits(bits: Bits, start: number, length: number): Bits {
  const reader = new BitReader(bits);
  reader.position = start;
  return reader.take(length);
}

function differ(a: Uint8Array, b: Uint8Array): boolean {
  for (let at = 0; at < a.length; at++) if (a[at] !== b[at]) return true;
  return false;
}

export function sameBits(a: Bits, b: Bits): boolean {
  return a.length === b.length && !differ(a.bytes, b.bytes);
}

/** A cell is stuck at 0 or at 1, or gives the opposite of what it holds. */
export type Fault = 0 | 1 | 'flip';

export function applyFault(word: number, bit: number, fault: Fault): number {
  if (fault === 'flip') return word ^ (1 << bit);
  return fault === 1 ? word | (1 << bit) : word & ~(1 << bit);
}
