// The parts of an ONNX file that importing needs.

import { Message } from '../../backends/onnx/protobuf.ts';
import {
  ATTRIBUTE,
  DIM,
  GRAPH,
  MODEL,
  NODE,
  OPSET,
  SHAPE,
  TENSOR,
  TENSOR_TYPE,
  TYPE,
  VALUE,
} from '../../backends/onnx/schema.ts';
import { demand } from '../../base/errors.ts';
import { entriesOf } from './tensors.ts';

export interface OnnxNode {
  /** With its domain in front, unless that is the standard one. */
  op: string;
  /** The first output's name, where the node has none. */
  name: string;
  /** An omitted input is the empty string. */
  inputs: string[];
  outputs: string[];
  attributes: Map<string, Message>;
}

interface Declared {
  name: string;
  element: number;
  /** 0 stands for an extent that is left open. */
  dims: number[];
}

export interface OnnxModel {
  /** The length of the file. */
  bytes: number;
  producer: string;
  opset: number;
  metadata: Map<string, string>;
  nodes: OnnxNode[];
  initializers: Map<string, Message>;
  /** Without the initializers that older files list among them. */
  inputs: Declared[];
  outputs: Declared[];
}

function isStandard(domain: string): boolean {
  return domain === '' || domain === 'ai.onnx';
}

function byName(messages: Message[], field: number): Map<string, Message> {
  return new Map(messages.map((message) => [message.text(field), message]));
}

function readNode(node: Message): OnnxNode {
  const [domain, op, outputs] = [node.text(NODE.domain), node.text(NODE.op), node.texts(NODE.outputs)];
  return {
    op: isStandard(domain) ? op : `${domain}.${op}`,
    name: node.text(NODE.name) || (outputs[0] ?? ''),
    inputs: node.texts(NODE.inputs),
    outputs,
    attributes: byName(node.messages(NODE.attributes), ATTRIBUTE.name),
  };
}

function readDeclared(value: Message): Declared {
  const type = value.message(VALUE.type).message(TYPE.tensor);
  const dims = type.message(TENSOR_TYPE.shape).messages(SHAPE.dims);
  return {
    name: value.text(VALUE.name),
    element: type.integer(TENSOR_TYPE.element),
    dims: dims.map((dim) => Math.max(0, dim.integer(DIM.extent))),
  };
}

export function readModel(bytes: Uint8Array): OnnxModel {
  const opening = new TextDecoder().decode(bytes.subarray(0, 32));
  demand(
    !opening.startsWith('version https://git-lfs'),
    'it is a Git LFS pointer; fetch the model with "git lfs pull"',
  );
  const model = new Message(bytes);
  demand(model.has(MODEL.graph), 'it is not an ONNX file: it holds no graph');
  const graph = model.message(MODEL.graph);
  const opset = model.messages(MODEL.opsets).find((entry) => isStandard(entry.text(OPSET.domain)));
  demand(opset, 'it names no ONNX opset, so it may be cut short');
  const initializers = byName(graph.messages(GRAPH.initializers), TENSOR.name);
  return {
    bytes: bytes.length,
    producer: model.text(MODEL.producer),
    opset: opset.integer(OPSET.version),
    metadata: entriesOf(model.messages(MODEL.metadata)),
    nodes: graph.messages(GRAPH.nodes).map(readNode),
    initializers,
    inputs: graph
      .messages(GRAPH.inputs)
      .map(readDeclared)
      .filter(({ name }) => !initializers.has(name)),
    outputs: graph.messages(GRAPH.outputs).map(readDeclared),
  };
}
