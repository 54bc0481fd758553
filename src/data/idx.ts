// The IDX format of MNIST: two zero bytes, an element type, a rank, then big-endian extents and values.
import { InputError } from '../base/errors.ts';
import { decodeElements, type NdArray } from './ndarray.ts';

const ELEMENTS: Record<number, readonly [kind: string, width: number]> = {
  8: ['u', 1],
  9: ['i', 1],
  11: ['i', 2],
  12: ['i', 4],
  13: ['f', 4],
  14: ['f', 8],
};

export function isIdx(bytes: Uint8Array): boolean {
  return bytes[0] === 0 && bytes[1] === 0 && bytes[2] in ELEMENTS && bytes[3] > 0;
}

export function parseIdx(bytes: Uint8Array): NdArray {
  if (!isIdx(bytes)) throw new InputError('it is not an IDX file');
  const start = 4 + 4 * bytes[3];
  if (bytes.length < start) throw new InputError('it is cut short inside its header');
  const view = new DataView(bytes.buffer, bytes.byteOffset, start);
  const shape = Array.from({ length: bytes[3] }, (_, axis) => view.getUint32(4 + 4 * axis));
  const [kind, width] = ELEMENTS[bytes[2]];
  return { shape, values: decodeElements(bytes.subarray(start), shape, { kind, width, bigEndian: true }) };
}
