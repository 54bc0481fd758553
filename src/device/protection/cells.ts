// Single bits and runs of bits in a stream.
import { BitReader, type Bits, BitWriter } from '../../base/bits.ts';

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

export function sameBits(a: Bits, b: Bits): boolean {
  return a.length === b.length && Buffer.compare(a.bytes, b.bytes) === 0;
}
