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
  /** Of an If: what it does when its condition holds, and when not. The outer values that they read join `inputs`. */
  branches?: Body[];
}

interface Declared {
  name: string;
  element: number;
  /** 0 stands for an extent that is left open. */
  dims: number[];
}

export interface Body {
  /** Each after those that make its inputs. */
  nodes: OnnxNode[];
  initializers: Map<string, Message>;
  outputs: Declared[];
}

export interface OnnxModel extends Body {
  /** The length of the file. */
  bytes: number;
  producer: string;
  opset: number;
  metadata: Map<string, string>;
  /** Without the initializers that older files list among them. */
  inputs: Declared[];
}

const DEEPEST_BRANCH = 16;
/** For a model that uses other domains alone. */
const USUAL_OPSET = 13;

function isStandard(domain: string): boolean {
  return domain === '' || domain === 'ai.onnx';
}

function byName(messages: Message[], field: number): Map<string, Message> {
  return new Map(messages.map((message) => [message.text(field), message]));
}

function outerValues({ nodes, initializers, outputs }: Body): string[] {
  const own = new Set([...initializers.keys(), ...nodes.flatMap((node) => node.outputs)]);
  return [...nodes.flatMap(({ inputs }) => inputs), ...outputs.map(({ name }) => name)].filter(
    (name) => !own.has(name),
  );
}

function readNode(node: Message, depth: number): OnnxNode {
  const [domain, kind, outputs] = [node.text(NODE.domain), node.text(NODE.op), node.texts(NODE.outputs)];
  const [op, attributes] = [
    isStandard(domain) ? kind : `${domain}.${kind}`,
    byName(node.messages(NODE.attributes), ATTRIBUTE.name),
  ];
  const branches = (op === 'If' ? ['then_branch', 'else_branch'] : []).map((name) =>
    readBody(attributes.get(name)?.message(ATTRIBUTE.graph) ?? new Message(), depth + 1),
  );
  return {
    op,
    name: node.text(NODE.name) || (outputs[0] ?? ''),
    inputs: [...node.texts(NODE.inputs), ...new Set(branches.flatMap(outerValues))],
    outputs,
    attributes,
    ...(op === 'If' && { branches }),
  };
}

/** The standard asks for this order, but converters break it and ONNX Runtime does not mind. */
function sorted(nodes: readonly OnnxNode[]): OnnxNode[] {
  const unmade = new Set(nodes.flatMap(({ outputs }) => outputs.filter(Boolean)));
  const waiting = new Map<string, OnnxNode[]>();
  const [order, pending] = [[] as OnnxNode[], nodes.toReversed()];
  for (let node = pending.pop(); node; node = pending.pop()) {
    const missing = node.inputs.find((name) => unmade.has(name));
    if (missing) {
      if (!waiting.get(missing)?.push(node)) waiting.set(missing, [node]);
      continue;
    }
    order.push(node);
    for (const name of node.outputs.filter((output) => unmade.delete(output))) {
      for (const freed of waiting.get(name)?.toReversed() ?? []) pending.push(freed);
      waiting.delete(name);
    }
  }
  demand(waiting.size === 0, `its nodes form a loop, so the value "${[...waiting.keys()][0]}" is never made`);
  return order;
}

function readBody(graph: Message, depth = 0): Body {
  demand(depth <= DEEPEST_BRANCH, `its branches are nested more than ${DEEPEST_BRANCH} deep`);
  return {
    nodes: sorted(graph.messages(GRAPH.nodes).map((node) => readNode(node, depth))),
    initializers: byName(graph.messages(GRAPH.initializers), TENSOR.name),
    outputs: graph.messages(GRAPH.outputs).map(readDeclared),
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
  demand(opset || model.has(MODEL.opsets), 'it names no ONNX opset, so it may be cut short');
  const body = readBody(graph);
  return {
    ...body,
    bytes: bytes.length,
    producer: model.text(MODEL.producer),
    opset: opset?.integer(OPSET.version) ?? USUAL_OPSET,
    metadata: entriesOf(model.messages(MODEL.metadata)),
    inputs: graph
      .messages(GRAPH.inputs)
      .map(readDeclared)
      .filter(({ name }) => !body.initializers.has(name)),
  };
}
