// Writes an ONNX file node by node.
import { packageVersion } from '../../base/files.ts';
import { Names } from '../../base/names.ts';
import { PRODUCER } from '../exporting.ts';
import { encode } from './protobuf.ts';
import {
  ATTRIBUTE,
  ATTRIBUTE_TYPE,
  DIM,
  ELEMENT,
  ENTRY,
  GRAPH,
  MODEL,
  NODE,
  OPSET,
  SHAPE,
  TENSOR,
  TENSOR_TYPE,
  TYPE,
  VALUE,
} from './schema.ts';

/** A plain number is an integer. */
export type Attributes = Record<string, number | string | readonly number[] | { float: number }>;

export type Values =
  | Float32Array
  | Float64Array
  | Int8Array
  | Uint8Array
  | Int16Array
  | Uint16Array
  | Int32Array
  | BigInt64Array;

const ELEMENTS = new Map<unknown, number>([
  [Float32Array, ELEMENT.float32],
  [Float64Array, ELEMENT.float64],
  [Int8Array, ELEMENT.int8],
  [Uint8Array, ELEMENT.uint8],
  [Int16Array, ELEMENT.int16],
  [Uint16Array, ELEMENT.uint16],
  [Int32Array, ELEMENT.int32],
  [BigInt64Array, ELEMENT.int64],
]);

/** The file format of ONNX 1.8, which brought opset 13. */
const IR_VERSION = 7;

/** A float32 input or output. An extent given as text is left open. */
interface Port {
  name: string;
  dims: readonly (number | string)[];
}

interface Header {
  input: Port;
  output: Port;
  opset: number;
  producer?: string;
  metadata?: Record<string, string>;
}

function attributeKind(value: Attributes[string]): keyof typeof ATTRIBUTE_TYPE {
  if (typeof value === 'object') return 'float' in value ? 'float' : 'ints';
  return typeof value === 'string' ? 'text' : 'int';
}

function encodeAttribute([name, value]: [string, Attributes[string]]): Uint8Array {
  const kind = attributeKind(value);
  return encode({ [ATTRIBUTE.name]: name, [ATTRIBUTE[kind]]: value, [ATTRIBUTE.type]: ATTRIBUTE_TYPE[kind] });
}

function encodePort({ name, dims }: Port): Uint8Array {
  const extents = dims.map((dim) => encode({ [typeof dim === 'string' ? DIM.symbol : DIM.extent]: dim }));
  const tensor = encode({
    [TENSOR_TYPE.element]: ELEMENT.float32,
    [TENSOR_TYPE.shape]: encode({ [SHAPE.dims]: extents }),
  });
  return encode({ [VALUE.name]: name, [VALUE.type]: encode({ [TYPE.tensor]: tensor }) });
}

/** Each method returns the name of the value it made: the wanted one, numbered if that was taken. */
export class OnnxWriter {
  readonly initializers: Uint8Array[] = [];
  private readonly nodes: Uint8Array[] = [];
  readonly names = new Names();

  tensor(wanted: string, values: Values, dims: readonly number[] = [values.length]): string {
    const name = this.names.claim(wanted);
    this.initializers.push(
      encode({
        [TENSOR.name]: name,
        [TENSOR.dims]: dims,
        [TENSOR.element]: ELEMENTS.get(values.constructor),
        [TENSOR.raw]: new Uint8Array(values.buffer, values.byteOffset, values.byteLength),
      }),
    );
    return name;
  }

  integers(wanted: string, values: readonly number[]): string {
    return this.tensor(wanted, BigInt64Array.from(values, BigInt));
  }

  /** A node with one output, which shares its name. */
  node(wanted: string, op: string, inputs: readonly string[], attributes: Attributes = {}): string {
    const name = this.names.claim(wanted);
    this.nodes.push(
      encode({
        [NODE.inputs]: inputs,
        [NODE.outputs]: name,
        [NODE.name]: name,
        [NODE.op]: op,
        [NODE.attributes]: Object.entries(attributes).map(encodeAttribute),
      }),
    );
    return name;
  }

  finish({ input, output, opset, producer = PRODUCER, metadata = {} }: Header): Uint8Array {
    return encode({
      [MODEL.irVersion]: IR_VERSION,
      [MODEL.producer]: producer,
      [MODEL.producerVersion]: packageVersion(),
      [MODEL.graph]: encode({
        [GRAPH.nodes]: this.nodes,
        [GRAPH.name]: 'model',
        [GRAPH.initializers]: this.initializers,
        [GRAPH.inputs]: encodePort(input),
        [GRAPH.outputs]: encodePort(output),
      }),
      [MODEL.opsets]: encode({ [OPSET.version]: opset }),
      [MODEL.metadata]: Object.entries(metadata).map(([key, value]) =>
        encode({ [ENTRY.key]: key, [ENTRY.value]: value }),
      ),
    });
  }
}
