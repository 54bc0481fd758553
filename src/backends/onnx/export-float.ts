// A float graph as ONNX, node for node.

import type { Shape } from '../../base/shape.ts';
import { channelAffine } from '../../graph/blocks.ts';
import { type Graph, type GraphNode, inputAffine, tensorOf } from '../../graph/graph.ts';
import { Shapes } from '../../graph/shapes.ts';
import type { Convolution } from '../../ops/conv.ts';
import type { Dense } from '../../ops/dense.ts';
import type { Operation, OperationTable } from '../../ops/operations.ts';
import { convertBy, geometryOf } from '../../ops/operations.ts';
import { realThresholds } from '../../ops/trees.ts';
import type { Bounds } from '../../program/requantization.ts';
import { Emitter, type Tensor } from './emitter.ts';
import { markedLeaves } from './trees.ts';

export function affine(
  out: Emitter,
  { name, shape }: Tensor,
  { gain, bias }: Record<'gain' | 'bias', ArrayLike<number>>,
): string {
  const dims = out.channelDims(gain.length, shape);
  const scaled = out.node('Mul', [name, out.constant('gain', Float32Array.from(gain), dims)]);
  return out.node('Add', [scaled, out.constant('bias', Float32Array.from(bias), dims)]);
}

interface Writing {
  out: Emitter;
  inputs: Tensor[];
  /** The first of them. */
  input: Tensor;
  shape: Shape;
}

function scalar(out: Emitter, role: string, value?: number): string {
  return value === undefined ? '' : out.constant(role, Float32Array.of(value), []);
}

export function clamped(out: Emitter, name: string, { low, high }: Bounds): string {
  return low === 0 && high === undefined
    ? out.node('Relu', [name])
    : out.node('Clip', [name, scalar(out, 'low', low), scalar(out, 'high', high)]);
}

function product(node: GraphNode & (Convolution | Dense), { out, input, shape }: Writing): string {
  const form = { geometry: geometryOf(node, input.shape), isDense: node.op === 'dense' };
  const { dims, values } = out.weightsOf(form, tensorOf(node, 'weights'));
  const bias = node.tensors.bias ? [out.constant('bias', node.tensors.bias)] : [];
  return out.product(form, input, shape, [out.constant('weight', values, dims), ...bias]);
}

const reshape = (_: unknown, { out, input, shape }: Writing): string => out.reshaped(input, shape);

export const ONNX_FORMS: OperationTable<Omit<GraphNode, keyof Operation>, Writing, string> = {
  conv: product,
  dense: product,
  maxPool: (node, { out, input, shape }) => out.pool(geometryOf(node, input.shape), input, shape),
  averagePool: (node, { out, input, shape }) =>
    out.pool(geometryOf(node, input.shape), input, shape, node.countPads),
  batchNorm(node, { out, input, shape }) {
    if (node.frozen) return affine(out, input, channelAffine({ ...node, node, norm: node }, shape[2]));
    const parameters = (['gamma', 'beta', 'mean', 'variance'] as const).map((role) =>
      out.constant(role, tensorOf(node, role)),
    );
    return out.node('BatchNormalization', [input.name, ...parameters], { epsilon: { float: node.epsilon } });
  },
  clamp: (bounds, { out, input }) => clamped(out, input.name, bounds),
  add: (_, { out, inputs }) => out.node('Add', out.operands(inputs)),
  multiply: (_, { out, inputs }) => out.node('Mul', out.operands(inputs)),
  concat: (_, { out, inputs }) => out.joined(inputs),
  reshape,
  unflatten: reshape,
  dropout: ({ rate }, { out, input }) => out.node('Dropout', [input.name, scalar(out, 'rate', rate)]),
  pad: ({ pads }, { out, input, shape }) => out.padded(pads, input, shape),
  select: ({ axis, indices }, { out, input, shape }) => out.selected(axis, indices, input, shape),
  elu: ({ alpha }, { out, input }) => out.node('Elu', [input.name], { alpha: { float: alpha } }),
  sigmoid: (_, { out, input }) => out.node('Sigmoid', [input.name]),
  tanh: (_, { out, input }) => out.node('Tanh', [input.name]),
  erf: (_, { out, input }) => out.node('Erf', [input.name]),
  gelu: ({ approximate }, { out, input }) =>
    out.needs(20).node('Gelu', [input.name], { approximate: approximate ? 'tanh' : 'none' }),
  softmax: ({ log }, { out, input }) => out.node(log ? 'LogSoftmax' : 'Softmax', [input.name], { axis: 1 }),
  trees: (node, { out, input }) => markedLeaves(out, node, input.name, realThresholds(node), 1),
};

export function floatModel(graph: Graph): Uint8Array {
  const [out, shapes] = [new Emitter(graph.input), new Shapes(graph.input.shape, graph.nodes)];
  const steps = graph.nodes.map((node) => {
    const shape = shapes.of(node.name);
    return {
      ...node,
      shape,
      convert: (inputs: Tensor[]) => convertBy(ONNX_FORMS, node, { out, inputs, input: inputs[0], shape }),
    };
  });
  return out.model(steps, { scale: (raw) => affine(out, raw, inputAffine(graph.input)) }, graph.classes);
}
