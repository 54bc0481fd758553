// A float graph as ONNX, node for node.
import { channelAffine } from '../../graph/blocks.ts';
import { type Graph, type GraphNode, inputAffine, type Shape, tensorOf } from '../../graph/graph.ts';
import { realThresholds } from '../../program/trees.ts';
import { Emitter, type Tensor } from './emitter.ts';
import { markedLeaves } from './trees.ts';

function affine(
  out: Emitter,
  { name, shape }: Tensor,
  { gain, bias }: Record<'gain' | 'bias', ArrayLike<number>>,
): string {
  const dims = out.channelDims(gain.length, shape);
  const scaled = out.node('Mul', [name, out.constant('gain', Float32Array.from(gain), dims)]);
  return out.node('Add', [scaled, out.constant('bias', Float32Array.from(bias), dims)]);
}

function convert(out: Emitter, node: GraphNode, inputs: Tensor[], shape: Shape): string {
  const [input] = inputs;
  const scalar = (role: string, value?: number): string =>
    value === undefined ? '' : out.constant(role, Float32Array.of(value), []);
  switch (node.op) {
    case 'conv':
    case 'dense': {
      const { dims, values } = out.weightsOf(node, input.shape, tensorOf(node, 'weights'));
      const bias = node.tensors.bias ? [out.constant('bias', node.tensors.bias)] : [];
      return out.product(node, input, shape, [out.constant('weight', values, dims), ...bias]);
    }
    case 'batchNorm': {
      if (node.frozen) return affine(out, input, channelAffine({ ...node, node, norm: node }, shape[2]));
      const parameters = (['gamma', 'beta', 'mean', 'variance'] as const).map((role) =>
        out.constant(role, tensorOf(node, role)),
      );
      return out.node('BatchNormalization', [input.name, ...parameters], {
        epsilon: { float: node.epsilon },
      });
    }
    case 'clamp':
      if (node.low === 0 && node.high === undefined) return out.node('Relu', [input.name]);
      return out.node('Clip', [input.name, scalar('low', node.low), scalar('high', node.high)]);
    case 'averagePool':
      return out.pool(node, input, shape);
    case 'add':
    case 'multiply':
      return out.node(node.op === 'add' ? 'Add' : 'Mul', out.operands(inputs));
    case 'concat':
      return out.node(
        'Concat',
        inputs.map(({ name }) => name),
        { axis: 1 },
      );
    case 'elu':
      return out.node('Elu', [input.name], { alpha: { float: node.alpha } });
    case 'sigmoid':
    case 'tanh':
      return out.node(node.op === 'tanh' ? 'Tanh' : 'Sigmoid', [input.name]);
    case 'softmax':
      return out.node(node.log ? 'LogSoftmax' : 'Softmax', [input.name], { axis: 1 });
    case 'dropout':
      return out.node('Dropout', [input.name, scalar('rate', node.rate)]);
    case 'trees':
      return markedLeaves(out, node, input.name, realThresholds(node), 1);
    default:
      return out.move(node, input, shape);
  }
}

export function floatModel(graph: Graph): Uint8Array {
  const out = new Emitter(graph.input);
  return out.model(
    graph.nodes,
    {
      scale: (raw) => affine(out, raw, inputAffine(graph.input)),
      convert: (node, inputs, shape) => convert(out, node, inputs, shape),
    },
    graph.classes,
  );
}
