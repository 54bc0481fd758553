// The attributes and arrays of an HDF5 file. The library runs as WebAssembly on a file system in memory, so nothing
// in a file can reach the real one.

import { runInNewContext } from 'node:vm';
import type * as H5 from 'h5wasm';
import { demand, InputError } from '../../base/errors.ts';
import { checkDims } from '../../base/layout.ts';
import { sizeOf } from '../../base/shape.ts';
import { type Constant, halfToNumber } from '../constant.ts';

export interface Hdf5 {
  /** Those of the root that are text. */
  attributes: Map<string, string>;
  /** Those of numbers, by path. */
  arrays: Map<string, Constant>;
}

const SIGNATURE = [0x89, 0x48, 0x44, 0x46, 0x0d, 0x0a, 0x1a, 0x0a];
const [INTEGER_CLASS, FLOAT_CLASS] = [0, 1];
const MOST_ENTRIES = 100_000;
const DEEPEST_GROUP = 64;
/** Compressed or unwritten arrays take next to no bytes. */
const FREE_VALUES = 2 ** 22;
const VALUES_PER_BYTE = 8;
/** A damaged file can send the library round in circles. */
const MILLISECONDS = { least: 10_000, perByte: 1e-3 };

let files = 0;

export function isHdf5(bytes: Uint8Array): boolean {
  return SIGNATURE.every((byte, at) => bytes[at] === byte);
}

/** The oldest superblocks, which h5py writes, say where the file ends. The library's own message would not. */
function checkLength(bytes: Uint8Array): void {
  demand(bytes.length > 0, 'the file is empty');
  demand(isHdf5(bytes), 'this is not an HDF5 file');
  demand(bytes.length >= 48, 'the file is cut short');
  if (bytes[8] !== 0 || bytes[13] !== 8) return;
  const length = Number(new DataView(bytes.buffer, bytes.byteOffset).getBigUint64(40, true));
  demand(length <= bytes.length, `the file is cut short: it has ${bytes.length} of its ${length} bytes`);
}

function valuesOf(h5: typeof H5, array: H5.Dataset, count: number): Float32Array {
  const { type, size, littleEndian } = array.metadata;
  const { Module } = h5;
  demand(littleEndian || size === 1, `"${array.path}" is big-endian, which is not supported`);
  if (type !== FLOAT_CLASS || size !== 2) {
    const value = array.value as ArrayLike<number | bigint> | number | bigint;
    return value instanceof Float32Array
      ? value
      : Float32Array.from(typeof value === 'object' ? value : [value], Number);
  }
  // The library has no float16 before Node 24, but gives the bytes.
  const pointer = Module._malloc(2 * count);
  Module.get_dataset_data(array.file_id, array.path, null, null, null, BigInt(pointer));
  const halves = new Uint16Array(Module.HEAPU8.slice(pointer, pointer + 2 * count).buffer);
  Module._free(pointer);
  return Float32Array.from(halves, halfToNumber);
}

function contentsOf(h5: typeof H5, root: H5.File, bytes: number, isWanted: (path: string) => boolean): Hdf5 {
  const arrays = new Map<string, Constant>();
  let [entries, allowance] = [0, FREE_VALUES + VALUES_PER_BYTE * bytes];
  const visit = (group: H5.Group, prefix: string, depth: number): void => {
    demand(depth <= DEEPEST_GROUP, 'its groups are nested too deep, or in a circle');
    for (const key of group.keys().filter((name) => isWanted(prefix + name))) {
      demand(++entries <= MOST_ENTRIES, `it has more than ${MOST_ENTRIES} entries`);
      const entry = group.get(key);
      if (entry instanceof h5.Group) visit(entry, `${prefix}${key}/`, depth + 1);
      if (!(entry instanceof h5.Dataset) || ![INTEGER_CLASS, FLOAT_CLASS].includes(entry.metadata.type))
        continue;
      const dims = entry.shape ?? [0];
      checkDims(dims);
      allowance -= sizeOf(dims);
      demand(
        allowance >= 0 && entry.metadata.size <= 8,
        `"${prefix}${key}" would take far more memory than the file does`,
      );
      arrays.set(prefix + key, { dims, values: valuesOf(h5, entry, sizeOf(dims)) });
    }
  };
  visit(root, '', 0);
  const texts = Object.entries(root.attrs).map(([name, { value }]) => [name, value] as const);
  return {
    attributes: new Map(texts.flatMap(([name, value]) => (typeof value === 'string' ? [[name, value]] : []))),
    arrays,
  };
}

export async function readHdf5(bytes: Uint8Array, isWanted: (path: string) => boolean): Promise<Hdf5> {
  checkLength(bytes);
  const h5 = await import('h5wasm');
  const module = await h5.ready;
  module.activate_throwing_error_handler();
  const name = `model-${files++}.h5`;
  module.FS.writeFile(name, bytes);
  const read = (): Hdf5 => {
    const file = new h5.File(name, 'r');
    try {
      return contentsOf(h5, file, bytes.length, isWanted);
    } finally {
      file.close();
    }
  };
  try {
    return runInNewContext(
      'read()',
      { read },
      { timeout: Math.ceil(MILLISECONDS.least + MILLISECONDS.perByte * bytes.length) },
    );
  } catch (error) {
    if (error instanceof InputError) throw error;
    const causes = String((error as Error)?.message ?? error).match(/(?<=\(\): ).*/g);
    throw new InputError(`the HDF5 file is damaged${causes ? `: ${causes.at(-1)}` : ''}`);
  } finally {
    module.FS.unlink(name);
  }
}
