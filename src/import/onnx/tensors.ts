// Reads a TensorProto, wherever and in whichever type it keeps its values.

import type { Message } from '../../backends/onnx/protobuf.ts';
import { ELEMENT, ENTRY, isFloatElement, TENSOR } from '../../backends/onnx/schema.ts';
import { demand, withContext } from '../../base/errors.ts';
import { checkDims } from '../../base/layout.ts';
import { formatShape, sizeOf } from '../../base/shape.ts';
import { type Constant, halfToNumber } from '../constant.ts';

export type ReadFile = (name: string) => Uint8Array;

interface ElementType {
  bytes: number;
  /** The field that holds the values when they are not raw. */
  field: number;
  read(data: DataView, at: number): number;
  /** Turns the bit pattern of a 16-bit float into its value. */
  widen?(bits: number): number;
}

const { floats, doubles, int32s, int64s, uint64s } = TENSOR;
const uint8: ElementType = { bytes: 1, field: int32s, read: (data, at) => data.getUint8(at) };
const uint16: ElementType = { bytes: 2, field: int32s, read: (data, at) => data.getUint16(at, true) };

const ELEMENT_TYPES: Record<number, ElementType | undefined> = {
  [ELEMENT.float32]: { bytes: 4, field: floats, read: (data, at) => data.getFloat32(at, true) },
  [ELEMENT.float64]: { bytes: 8, field: doubles, read: (data, at) => data.getFloat64(at, true) },
  [ELEMENT.float16]: { ...uint16, widen: halfToNumber },
  [ELEMENT.bfloat16]: { ...uint16, widen: (bits) => new Float32Array(Uint32Array.of(bits << 16).buffer)[0] },
  [ELEMENT.bool]: uint8,
  [ELEMENT.uint8]: uint8,
  [ELEMENT.uint16]: uint16,
  [ELEMENT.uint32]: { bytes: 4, field: uint64s, read: (data, at) => data.getUint32(at, true) },
  [ELEMENT.uint64]: { bytes: 8, field: uint64s, read: (data, at) => Number(data.getBigUint64(at, true)) },
  [ELEMENT.int8]: { bytes: 1, field: int32s, read: (data, at) => data.getInt8(at) },
  [ELEMENT.int16]: { bytes: 2, field: int32s, read: (data, at) => data.getInt16(at, true) },
  [ELEMENT.int32]: { bytes: 4, field: int32s, read: (data, at) => data.getInt32(at, true) },
  [ELEMENT.int64]: { bytes: 8, field: int64s, read: (data, at) => Number(data.getBigInt64(at, true)) },
};

const EXTERNAL = 1;

export function entriesOf(messages: readonly Message[]): Map<string, string> {
  return new Map(messages.map((entry) => [entry.text(ENTRY.key), entry.text(ENTRY.value)]));
}

function externalBytes(tensor: Message, length: number, readFile: ReadFile): Uint8Array {
  const entries = entriesOf(tensor.messages(TENSOR.external));
  const name = entries.get('location') ?? '';
  const file = readFile(name);
  const offset = Number(entries.get('offset') ?? 0);
  const inside = Number.isInteger(offset) && offset >= 0 && offset + length <= file.length;
  demand(inside, `the weight file "${name}" is cut short`);
  return file.subarray(offset, offset + Number(entries.get('length') ?? length));
}

/** How many values the tensor really holds, and a way to read each. */
function storedValues(
  tensor: Message,
  type: ElementType,
  size: number,
  readFile: ReadFile,
): [number, (index: number) => number] {
  const external = tensor.integer(TENSOR.location) === EXTERNAL;
  const field = tensor.has(type.field) ? type.field : TENSOR.raw;
  if (!external && [int32s, int64s, uint64s].includes(field)) {
    const listed = tensor.integers(field);
    return [listed.length, (index) => listed[index]];
  }
  const bytes = external ? externalBytes(tensor, size * type.bytes, readFile) : tensor.bytes(field);
  const data = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  return [bytes.length / type.bytes, (index) => type.read(data, index * type.bytes)];
}

export function readTensor(tensor: Message, readFile: ReadFile): Constant {
  return withContext(`tensor "${tensor.text(TENSOR.name)}"`, () => {
    const element = tensor.integer(TENSOR.element);
    const type = ELEMENT_TYPES[element];
    demand(type, `ONNX element type ${element} is not supported`);
    const dims = tensor.integers(TENSOR.dims);
    const size = sizeOf(dims);
    // The file's own length limits a tensor, unless it is empty.
    checkDims(dims, size > 0 ? size : undefined);
    const [count, read] = storedValues(tensor, type, size, readFile);
    demand(count === size, `it holds ${count} values, and its shape is ${formatShape(dims)}`);
    const values = isFloatElement(element) ? new Float32Array(size) : new Float64Array(size);
    for (let index = 0; index < size; index++)
      values[index] = type.widen ? type.widen(read(index)) : read(index);
    return { dims, values };
  });
}
