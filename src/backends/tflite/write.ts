// Writes a .tflite file, tensor by tensor and operator by operator.

import { Builder } from 'flatbuffers';
import { PRODUCER } from '../exporting.ts';
import {
  BUFFER,
  CODE,
  GRAPH,
  IDENTIFIER,
  METADATA,
  MODEL,
  OPERATOR,
  OPERATORS,
  OPTIONS,
  QUANTIZATION,
  SCHEMA_VERSION,
  TENSOR,
  TYPES,
} from './schema.ts';

type Numbers = Int8Array | Uint8Array | Int16Array | Int32Array | BigInt64Array | Float32Array;

/** A plain number has 32 bits. */
type Field =
  number | string | { byte: number } | { float: number } | Numbers | { table: Fields } | Fields[] | undefined;
/** By slot. */
export type Fields = { [slot: number]: Field };

/** Runtimes load weights with vector instructions. */
const ALIGNMENT = 16;

function writeNumbers(builder: Builder, values: Numbers): number {
  const bytes = new Uint8Array(values.buffer, values.byteOffset, values.byteLength);
  const width = values.BYTES_PER_ELEMENT;
  builder.startVector(width, values.length, width === 1 ? ALIGNMENT : width);
  for (let at = bytes.length - 1; at >= 0; at--) builder.writeInt8(bytes[at]);
  return builder.endVector();
}

/** Writes whatever a field points to, and gives the step that adds the field to its table. */
function prepared(builder: Builder, slot: number, field: NonNullable<Field>): () => void {
  if (typeof field === 'number') return () => builder.addFieldInt32(slot, field, null);
  const pointing = (offset: number) => () => builder.addFieldOffset(slot, offset, 0);
  if (typeof field === 'string') return pointing(builder.createString(field));
  if (ArrayBuffer.isView(field)) return pointing(writeNumbers(builder, field));
  if ('byte' in field) return () => builder.addFieldInt8(slot, field.byte, null);
  if ('float' in field) return () => builder.addFieldFloat32(slot, field.float, null);
  if ('table' in field) return pointing(writeTable(builder, field.table));
  const tables = field.map((fields) => writeTable(builder, fields));
  builder.startVector(4, tables.length, 4);
  for (const table of tables.toReversed()) builder.addOffset(table);
  return pointing(builder.endVector());
}

function writeTable(builder: Builder, fields: Fields): number {
  const present = Object.entries(fields).filter(([, field]) => field !== undefined);
  const steps = present.map(([slot, field]) => prepared(builder, Number(slot), field as NonNullable<Field>));
  builder.startObject(Number(present.at(-1)?.[0] ?? -1) + 1);
  for (const step of steps) step();
  return builder.endObject();
}

export interface TensorForm {
  name: string;
  dims: readonly number[];
  type: string;
  data?: Numbers;
  scales?: ArrayLike<number>;
  /** The same for each scale. */
  zero?: number;
  axis?: number;
}

/** Each operator's first version that takes int8. Older runtimes go by it. */
const VERSIONS: Record<string, number> = {
  CONV_2D: 3,
  DEPTHWISE_CONV_2D: 3,
  FULLY_CONNECTED: 4,
  RESHAPE: 1,
  ELU: 1,
};
const USUAL_VERSION = 2;
/** Higher codes do not fit the field that old runtimes read. */
const LAST_SHORT_CODE = 127;

export class TfliteWriter {
  private readonly tensors: Fields[] = [];
  private readonly operators: Fields[] = [];
  private readonly kinds: string[] = [];
  /** Buffer 0 is empty, for every tensor that is computed. */
  private readonly buffers: Fields[] = [{}];

  private buffer({ buffer, byteOffset, byteLength }: Numbers): number {
    return this.buffers.push({ [BUFFER.data]: new Uint8Array(buffer, byteOffset, byteLength) }) - 1;
  }

  /** Gives the tensor's number. */
  tensor({ name, dims, type, data, scales, zero = 0, axis }: TensorForm): number {
    const quantization = scales && {
      [QUANTIZATION.scales]: Float32Array.from(scales),
      [QUANTIZATION.zeros]: new BigInt64Array(scales.length).fill(BigInt(zero)),
      [QUANTIZATION.axis]: axis,
    };
    const tensor = {
      [TENSOR.shape]: Int32Array.from(dims),
      [TENSOR.type]: { byte: TYPES.indexOf(type) },
      [TENSOR.buffer]: data && this.buffer(data),
      [TENSOR.name]: name,
      [TENSOR.quantization]: quantization && { table: quantization },
    };
    return this.tensors.push(tensor) - 1;
  }

  operator(kind: string, inputs: readonly number[], outputs: readonly number[], options?: Fields): void {
    if (!this.kinds.includes(kind)) this.kinds.push(kind);
    this.operators.push({
      [OPERATOR.code]: this.kinds.indexOf(kind),
      [OPERATOR.inputs]: Int32Array.from(inputs),
      [OPERATOR.outputs]: Int32Array.from(outputs),
      [OPERATOR.optionsType]: options && { byte: OPTIONS[kind] },
      [OPERATOR.options]: options && { table: options },
    });
  }

  finish(input: number, output: number, metadata: Record<string, unknown> = {}): Uint8Array {
    const entries = Object.entries(metadata).filter(([, value]) => value !== undefined);
    const graph = {
      [GRAPH.tensors]: this.tensors,
      [GRAPH.inputs]: Int32Array.of(input),
      [GRAPH.outputs]: Int32Array.of(output),
      [GRAPH.operators]: this.operators,
    };
    const model = {
      [MODEL.version]: SCHEMA_VERSION,
      [MODEL.codes]: this.kinds.map((kind) => ({
        [CODE.short]: { byte: Math.min(OPERATORS.indexOf(kind), LAST_SHORT_CODE) },
        [CODE.version]: VERSIONS[kind] ?? USUAL_VERSION,
        [CODE.builtin]: OPERATORS.indexOf(kind),
      })),
      [MODEL.graphs]: [graph],
      [MODEL.description]: PRODUCER,
      [MODEL.metadata]: entries.map(([name, value]) => ({
        [METADATA.name]: name,
        [METADATA.buffer]: this.buffer(new TextEncoder().encode(JSON.stringify(value))),
      })),
      [MODEL.buffers]: this.buffers,
    };
    const builder = new Builder();
    builder.finish(writeTable(builder, model), IDENTIFIER);
    return builder.asUint8Array();
  }
}
