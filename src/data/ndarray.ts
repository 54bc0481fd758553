// Arrays of any rank, as .npy and IDX files hold them.
import { InputError } from '../base/errors.ts';
import { formatShape, sizeOf } from '../base/shape.ts';
import { checkMemory, checkSamples } from './memory.ts';

export type Numbers =
  Uint8Array | Int8Array | Uint16Array | Int16Array | Uint32Array | Int32Array | Float32Array | Float64Array;

/** In row-major order. 64-bit integers become doubles, halves become floats, and booleans bytes. */
export interface NdArray<Values = Numbers | string[]> {
  shape: number[];
  values: Values;
}

/** An array that is read along its first axis, from memory or from the disk. */
export interface Rows {
  shape: number[];
  slice(start: number, end: number): Numbers;
  isOnDisk?: boolean;
}

export function rowsIn({ shape, values }: NdArray<Numbers>): Rows {
  const size = sizeOf(shape.slice(1));
  return { shape, slice: (start, end) => values.subarray(start * size, end * size) };
}

/** In NumPy's terms: a kind (b, i, u, f, S or U) and a width in bytes. */
export interface Element {
  kind: string;
  width: number;
  bigEndian: boolean;
}

const LONGEST_TEXT = 2 ** 16;

/** Each takes a buffer in this machine's byte order, which is little-endian wherever netpress runs. */
const VIEWS: Record<string, (buffer: ArrayBuffer) => Numbers> = {
  i1: (buffer) => new Int8Array(buffer),
  u2: (buffer) => new Uint16Array(buffer),
  i2: (buffer) => new Int16Array(buffer),
  u4: (buffer) => new Uint32Array(buffer),
  i4: (buffer) => new Int32Array(buffer),
  u8: (buffer) => toDoubles(new BigUint64Array(buffer)),
  i8: (buffer) => toDoubles(new BigInt64Array(buffer)),
  f2: (buffer) => new Float32Array(new Uint16Array(buffer)).map(fromHalf),
  f4: (buffer) => new Float32Array(buffer),
  f8: (buffer) => new Float64Array(buffer),
};

function toDoubles(integers: BigInt64Array | BigUint64Array): Float64Array {
  const doubles = new Float64Array(integers.buffer);
  for (let at = 0; at < doubles.length; at++) doubles[at] = Number(integers[at]);
  return doubles;
}

function fromHalf(bits: number): number {
  const sign = bits & 0x8000 ? -1 : 1;
  const exponent = (bits >> 10) & 31;
  const fraction = bits & 1023;
  if (exponent === 31) return fraction ? Number.NaN : sign * Number.POSITIVE_INFINITY;
  return sign * (exponent ? 1024 + fraction : 2 * fraction) * 2 ** (exponent - 25);
}

/** Decodes the body of an array file. */
export function decodeElements(
  body: Uint8Array,
  shape: readonly number[],
  element: Element,
): Numbers | string[] {
  const { kind, width } = element;
  const length = sizeOf(shape) * width;
  if (body.length < length) {
    throw new InputError(
      `it is cut short: a ${formatShape(shape)} array needs ${length} bytes, and it has ${body.length}`,
    );
  }
  const bytes = body.subarray(0, length);
  if (width === 1 && (kind === 'u' || kind === 'b')) return bytes;
  if (kind === 'S' || kind === 'U') return decodeStrings(bytes, element);
  const view = VIEWS[`${kind}${width}`];
  if (!view) throw new InputError(`its element type (${kind}${width}) is not supported; save it as float32`);
  checkMemory('it', Math.max(length, 4 * sizeOf(shape)));
  const copy = new Uint8Array(bytes);
  if (element.bigEndian && width > 1) {
    const words = Buffer.from(copy.buffer);
    if (width === 2) words.swap16();
    else if (width === 4) words.swap32();
    else words.swap64();
  }
  return view(copy.buffer);
}

function decodeStrings(bytes: Uint8Array, { kind, width, bigEndian }: Element): string[] {
  checkSamples(bytes.length / width);
  if (width > LONGEST_TEXT) throw new InputError(`its texts take ${width} bytes each, over ${LONGEST_TEXT}`);
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const utf8 = new TextDecoder();
  const character = (at: number): string =>
    String.fromCodePoint(Math.min(view.getUint32(at, !bigEndian), 0x10ffff));
  const text = (start: number): string =>
    kind === 'S'
      ? utf8.decode(bytes.subarray(start, start + width))
      : Array.from({ length: width / 4 }, (_, at) => character(start + 4 * at)).join('');
  return Array.from({ length: bytes.length / width }, (_, at) => text(at * width).split('\0')[0]);
}

/** Reorders values whose first index runs fastest, as Fortran and MATLAB store them. */
export function toRowMajor<Values extends Numbers | string[]>(
  values: Values,
  shape: readonly number[],
): Values {
  const result = (Array.isArray(values) ? [...values] : structuredClone(values)) as Values;
  const strides = shape.map((_, axis) => sizeOf(shape.slice(0, axis)));
  let to = 0;
  const copy = (axis: number, from: number): void => {
    if (axis === shape.length) result[to++] = values[from];
    else for (let index = 0; index < shape[axis]; index++) copy(axis + 1, from + index * strides[axis]);
  };
  if (values.length > 0) copy(0, 0);
  return result;
}
