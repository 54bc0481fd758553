// The first graph of a .tflite file, as plain data.

import {
  BUFFER,
  CODE,
  GRAPH,
  IDENTIFIER,
  METADATA,
  MODEL,
  OPERATOR,
  OPERATORS,
  QUANTIZATION,
  SCHEMA_VERSION,
  TENSOR,
  TYPES,
} from '../../backends/tflite/schema.ts';
import { demand } from '../../base/errors.ts';
import { checkDims } from '../../base/layout.ts';
import { formatShape, sizeOf } from '../../base/shape.ts';
import type { Quantization } from '../../program/tensor.ts';
import { type Constant, halfToNumber } from '../constant.ts';
import { storedFormat } from '../quantized.ts';
import { Table } from './table.ts';

export interface Tensor {
  name: string;
  dims: number[];
  /** As `dims`, with -1 for a size that is left open. */
  signature: number[];
  type: string;
  /** Empty unless it is a constant. */
  data: Uint8Array;
  isSparse: boolean;
  /** Empty unless it is quantised; one, or one for each place along `axis`. */
  scales: number[];
  zeros: number[];
  axis: number;
}

export interface Operator {
  kind: string;
  /** Undefined for an optional input that is left out. */
  inputs: (Tensor | undefined)[];
  outputs: Tensor[];
  options?: Table;
}

export interface TfliteModel {
  metadata: Map<string, Uint8Array>;
  inputs: Tensor[];
  outputs: Tensor[];
  operators: Operator[];
}

function entryOf<T>(list: readonly T[], index: number, what: string): T {
  demand(index in list, `the file is damaged: it has no ${what} ${index}`);
  return list[index];
}

/** A large model keeps its weights behind the FlatBuffer. */
function contentOf(buffer: Table, file: Uint8Array): Uint8Array {
  const [offset, size] = [buffer.long(BUFFER.offset), buffer.long(BUFFER.size)];
  if (offset <= 1) return buffer.bytes(BUFFER.data);
  demand(offset + size <= file.length, 'the file is cut short: it ends before its weights do');
  return file.subarray(offset, offset + size);
}

function tensorOf(table: Table, buffers: readonly Uint8Array[]): Tensor {
  const [name, type] = [table.text(TENSOR.name), table.byte(TENSOR.type)];
  const quantization = table.table(TENSOR.quantization);
  demand(
    !quantization?.byte(QUANTIZATION.detailsType),
    `"${name}" is quantised in blocks or in a custom way, which is not supported`,
  );
  return {
    name,
    dims: table.ints(TENSOR.shape),
    signature: table.ints(TENSOR.signature),
    type: TYPES[type] ?? `type ${type}`,
    data: entryOf(buffers, table.int(TENSOR.buffer), 'buffer'),
    isSparse: table.table(TENSOR.sparsity) !== undefined,
    scales: quantization?.floats(QUANTIZATION.scales) ?? [],
    zeros: quantization?.longs(QUANTIZATION.zeros) ?? [],
    axis: quantization?.int(QUANTIZATION.axis) ?? 0,
  };
}

function kindOf(table: Table): string {
  const code = Math.max(table.byte(CODE.short), table.int(CODE.builtin));
  const name = OPERATORS[code] ?? `operator ${code}`;
  return name === 'CUSTOM' ? `the custom ${JSON.stringify(table.text(CODE.custom))}` : name;
}

export function readTflite(file: Uint8Array): TfliteModel {
  demand(file.length > 0, 'the file is empty');
  demand(new TextDecoder().decode(file.subarray(4, 8)) === IDENTIFIER, 'this is not a TFLite file');
  const model = Table.root(file);
  const version = model.int(MODEL.version);
  demand(
    version === SCHEMA_VERSION,
    `the file has schema version ${version}, and only ${SCHEMA_VERSION} is known`,
  );
  const buffers = model.tables(MODEL.buffers).map((buffer) => contentOf(buffer, file));
  const kinds = model.tables(MODEL.codes).map(kindOf);
  const graph = entryOf(model.tables(MODEL.graphs), 0, 'graph');
  const tensors = graph.tables(GRAPH.tensors).map((tensor) => tensorOf(tensor, buffers));
  const tensorAt = (index: number): Tensor => entryOf(tensors, index, 'tensor');
  return {
    metadata: new Map(
      model
        .tables(MODEL.metadata)
        .map((entry) => [entry.text(METADATA.name), entryOf(buffers, entry.int(METADATA.buffer), 'buffer')]),
    ),
    inputs: graph.ints(GRAPH.inputs).map(tensorAt),
    outputs: graph.ints(GRAPH.outputs).map(tensorAt),
    operators: graph.tables(GRAPH.operators).map((operator) => ({
      kind: entryOf(kinds, operator.int(OPERATOR.code), 'operator code'),
      inputs: operator.ints(OPERATOR.inputs).map((index) => (index < 0 ? undefined : tensorAt(index))),
      outputs: operator.ints(OPERATOR.outputs).map(tensorAt),
      options: operator.table(OPERATOR.options),
    })),
  };
}

const ELEMENTS: Record<string, [bytes: number, read: (data: DataView, index: number) => number]> = {
  float32: [4, (data, index) => data.getFloat32(4 * index, true)],
  float16: [2, (data, index) => halfToNumber(data.getUint16(2 * index, true))],
  int4: [1 / 2, (data, index) => (data.getInt8(index >> 1) << (index % 2 ? 24 : 28)) >> 28],
  int8: [1, (data, index) => data.getInt8(index)],
  uint8: [1, (data, index) => data.getUint8(index)],
  int16: [2, (data, index) => data.getInt16(2 * index, true)],
  int32: [4, (data, index) => data.getInt32(4 * index, true)],
  int64: [8, (data, index) => Number(data.getBigInt64(8 * index, true))],
};

/** For each element of a constant, which of its scales and zero points it has. */
function channelsOf({ name, dims, scales, axis }: Tensor): (index: number) => number {
  if (scales.length <= 1) return () => 0;
  // Old converters gave a bias the axis of its weights.
  const own = dims.length === 1 ? 0 : axis;
  demand(
    dims[own] === scales.length,
    `"${name}" has ${scales.length} scales for the shape ${formatShape(dims)}`,
  );
  const run = sizeOf(dims.slice(own + 1));
  return (index) => Math.floor(index / run) % scales.length;
}

/** The stored numbers of a constant, less their zero points. */
export function storedValues(tensor: Tensor): Float64Array {
  const { name, dims, type, data, zeros } = tensor;
  demand(!tensor.isSparse, `"${name}" is stored sparse; convert the model without EXPERIMENTAL_SPARSITY`);
  demand(Object.hasOwn(ELEMENTS, type), `"${name}" holds ${type}, which is not supported`);
  checkDims(dims);
  const [[bytes, read], channelAt] = [ELEMENTS[type], channelsOf(tensor)];
  demand(
    data.length === Math.ceil(bytes * sizeOf(dims)),
    `"${name}" has ${data.length} bytes for ${formatShape(dims)} of ${type}`,
  );
  const view = new DataView(data.buffer, data.byteOffset, data.length);
  return new Float64Array(sizeOf(dims)).map(
    (_, index) => read(view, index) - (zeros[channelAt(index)] ?? zeros[0] ?? 0),
  );
}

export function isQuantized({ type, scales }: Tensor): boolean {
  return scales.length > 0 && !type.startsWith('float');
}

/** What a constant stands for. */
export function realValues(tensor: Tensor): Constant {
  const { dims, scales } = tensor;
  const [values, channelAt] = [storedValues(tensor), channelsOf(tensor)];
  return {
    dims,
    values: isQuantized(tensor) ? values.map((value, index) => value * scales[channelAt(index)]) : values,
  };
}

/** The format of a tensor that is computed. Undefined for floats. */
export function formatOf(tensor: Tensor): Quantization | undefined {
  const { name, type, scales, zeros } = tensor;
  if (type.startsWith('float')) return undefined;
  demand(
    /^(u?int8|int16)$/.test(type) && scales.length === 1,
    `"${name}" holds ${type} without one scale, which is not supported`,
  );
  return storedFormat(type === 'int16' ? 16 : 8, type !== 'uint8', scales[0], zeros[0] ?? 0);
}
