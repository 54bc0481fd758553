// The field numbers and codes of onnx.proto that we read and write.

export const MODEL = { irVersion: 1, producer: 2, producerVersion: 3, graph: 7, opsets: 8, metadata: 14 };
export const OPSET = { domain: 1, version: 2 };
export const ENTRY = { key: 1, value: 2 };
export const GRAPH = { nodes: 1, name: 2, initializers: 5, inputs: 11, outputs: 12 };
export const NODE = { inputs: 1, outputs: 2, name: 3, op: 4, attributes: 5, domain: 7 };
export const ATTRIBUTE = {
  name: 1,
  float: 2,
  int: 3,
  text: 4,
  tensor: 5,
  graph: 6,
  floats: 7,
  ints: 8,
  texts: 9,
  type: 20,
};
export const ATTRIBUTE_TYPE = { float: 1, int: 2, text: 3, tensor: 4, ints: 7 };
export const VALUE = { name: 1, type: 2 };
export const TYPE = { tensor: 1 };
export const TENSOR_TYPE = { element: 1, shape: 2 };
export const SHAPE = { dims: 1 };
export const DIM = { extent: 1, symbol: 2 };

export const TENSOR = {
  dims: 1,
  element: 2,
  floats: 4,
  int32s: 5,
  texts: 6,
  int64s: 7,
  name: 8,
  raw: 9,
  doubles: 10,
  uint64s: 11,
  external: 13,
  location: 14,
};

export const ELEMENT = {
  float32: 1,
  uint8: 2,
  int8: 3,
  uint16: 4,
  int16: 5,
  int32: 6,
  int64: 7,
  bool: 9,
  float16: 10,
  float64: 11,
  uint32: 12,
  uint64: 13,
  bfloat16: 16,
};

export function isFloatElement(element: number): boolean {
  return [ELEMENT.float32, ELEMENT.float16, ELEMENT.float64, ELEMENT.bfloat16].includes(element);
}
