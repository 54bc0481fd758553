// NumPy's .npy and .npz files.

import { statSync } from 'node:fs';
import zlib from 'node:zlib';
import { recordInput } from '../base/call.ts';
import { demand, InputError, withContext } from '../base/errors.ts';
import { formatShape, sizeOf } from '../base/shape.ts';
import { checkExpansion } from './memory.ts';
import type { Rows } from './ndarray.ts';
import { decodeElements, type Element, type NdArray, type Numbers, toRowMajor } from './ndarray.ts';
import { mostInMemory, OpenFile } from './open-file.ts';

const MAGIC = '\x93NUMPY';
const MAX_RANK = 64;

export function numeric({ shape, values }: NdArray): NdArray<Numbers> {
  if (Array.isArray(values)) throw new InputError('it holds text, where numbers are needed');
  return { shape, values };
}

export function isNpy(bytes: Uint8Array): boolean {
  return String.fromCharCode(...bytes.subarray(0, MAGIC.length)) === MAGIC;
}

function parseHeader(bytes: Uint8Array): {
  shape: number[];
  element: Element;
  start: number;
  isColumnMajor: boolean;
} {
  if (!isNpy(bytes) || bytes.length < 12) throw new InputError('it is not an .npy file');
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const [start, length] = bytes[6] === 1 ? [10, view.getUint16(8, true)] : [12, view.getUint32(8, true)];
  const header = new TextDecoder().decode(bytes.subarray(start, start + Math.min(length, 0xffff)));
  const extents = /['"]shape['"]\s*:\s*\(([\d\sL,]*)\)/.exec(header)?.[1];
  const order = /['"]fortran_order['"]\s*:\s*(True|False)/.exec(header)?.[1];
  const shape = (extents?.match(/\d+/g) ?? []).map(Number);
  if (extents === undefined || !order || shape.length > MAX_RANK || !shape.every(Number.isSafeInteger)) {
    throw new InputError('its .npy header is damaged');
  }
  return { shape, element: elementOf(header), start: start + length, isColumnMajor: order === 'True' };
}

export function parseNpy(bytes: Uint8Array): NdArray {
  const { shape, element, start, isColumnMajor } = parseHeader(bytes);
  const values = decodeElements(bytes.subarray(start), shape, element);
  return { shape, values: isColumnMajor ? toRowMajor(values, shape) : values };
}

/** Nothing unless the file is too large to hold, and has one sample of numbers after another. */
export function largeNpy(path: string): Rows | undefined {
  const size = statSync(path, { throwIfNoEntry: false })?.size ?? 0;
  if (size <= mostInMemory()) return undefined;
  recordInput(path);
  const file = new OpenFile(path);
  const head = file.readUpTo(0, 2 ** 17);
  if (!isNpy(head)) return undefined;
  const { shape, element, start, isColumnMajor } = withContext(path, () => parseHeader(head));
  if (isColumnMajor || 'SU'.includes(element.kind) || shape.length < 2) return undefined;
  const rowBytes = sizeOf(shape.slice(1)) * element.width;
  demand(
    start + shape[0] * rowBytes <= size,
    `${path}: it is cut short: a ${formatShape(shape)} array needs ${shape[0] * rowBytes} bytes, and it has ${size - start}`,
  );
  const slice = (from: number, to: number): Numbers => {
    const body = file.read(start + from * rowBytes, (to - from) * rowBytes);
    return withContext(path, () => decodeElements(body, [body.length / element.width], element)) as Numbers;
  };
  return { shape, slice, isOnDisk: true };
}

function elementOf(header: string): Element {
  const [, order, kind, digits] = /['"]descr['"]\s*:\s*['"]([<>|=]?)([A-Za-z])(\d*)/.exec(header) ?? [];
  if (kind === 'O') {
    throw new InputError('it holds pickled Python objects; save it after .astype(str) or .astype("float32")');
  }
  if (!Number(digits)) throw new InputError('it is not a plain array of numbers or text');
  return { kind, width: Number(digits) * (kind === 'U' ? 4 : 1), bigEndian: order === '>' };
}

export function isZip(bytes: Uint8Array): boolean {
  return bytes[0] === 0x50 && bytes[1] === 0x4b && (bytes[2] === 3 || bytes[2] === 5);
}

/** The arrays of an .npz by name. Each is unpacked when asked for, so one that is not needed does no harm. */
export async function parseNpz(bytes: Uint8Array): Promise<Map<string, () => NdArray>> {
  const { unzipSync } = await import('fflate');
  const sizes = new Map<string, number>();
  const unzip = (wanted?: string): Record<string, Uint8Array> => {
    let visits = 0;
    const filter = (entry: { name: string; originalSize: number }): boolean => {
      // A damaged directory can claim billions of entries.
      if (++visits > bytes.length / 46) throw new Error('it lists more files than it can hold');
      sizes.set(entry.name, entry.originalSize);
      return entry.name === wanted;
    };
    try {
      return unzipSync(bytes, { filter });
    } catch (error) {
      throw new InputError(`the archive is damaged or cut short (${(error as Error).message})`);
    }
  };
  const read = (name: string) => (): NdArray => {
    checkExpansion(bytes.length, sizes.get(name) ?? 0);
    const content = unzip(name)[name];
    if (!matchesChecksum(bytes, name, content)) throw new InputError('it is damaged: its checksum is wrong');
    return parseNpy(content);
  };
  unzip();
  const names = [...sizes.keys()].filter((name) => name.endsWith('.npy') && !name.startsWith('__MACOSX'));
  return new Map(names.map((name) => [name.slice(0, -4), read(name)]));
}

/** fflate checks none. The directory at the archive's end has it 30 bytes before the name. */
function matchesChecksum(archive: Uint8Array, name: string, content: Uint8Array): boolean {
  // Node has crc32 from 20.15 on.
  if (typeof zlib.crc32 !== 'function') return true;
  const bytes = Buffer.from(archive.buffer, archive.byteOffset, archive.length);
  for (let at = bytes.lastIndexOf(name); at >= 46; at = bytes.lastIndexOf(name, at - 1)) {
    const isEntry =
      bytes.readUInt32LE(at - 46) === 0x02014b50 && bytes.readUInt16LE(at - 18) === Buffer.byteLength(name);
    if (isEntry) return bytes.readUInt32LE(at - 30) === zlib.crc32(content);
  }
  return true;
}
