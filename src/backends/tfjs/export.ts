// A graph as a TF.js layers model that needs no custom layers.

import { InputError } from '../../base/errors.ts';
import { gather, rowMajor, transposed } from '../../base/layout.ts';
import type { Shape } from '../../base/shape.ts';
import type { IntegerGraph } from '../../format/integer-graph.ts';
import { lift } from '../../format/lift.ts';
import type { Formats } from '../../format/number-formats.ts';
import { type Graph, type GraphNode, INPUT, inputAffine } from '../../graph/graph.ts';
import { Shapes } from '../../graph/shapes.ts';
import { CUBIC, SLOPE } from '../../ops/gelu.ts';
import type { Operation, OperationTable } from '../../ops/operations.ts';
import { convertBy } from '../../ops/operations.ts';
import type { Pool } from '../../ops/pools.ts';
import { largestReal } from '../../program/tensor.ts';
import { type Exported, inputNotes, isVector } from '../exporting.ts';
import { Emitter, type NormTensors, type Tensor } from './emitter.ts';
import { convolution, needsZeros, pooling } from './export-windows.ts';
import { LayersWriter, layerName, type Weights } from './write.ts';

interface Writing {
  out: Emitter;
  inputs: Tensor[];
  /** The first of them. */
  input: Tensor;
  shape: Shape;
  weights: Weights;
  bias?: Weights;
}

function activation(name: string, { out, input }: Writing): string {
  return out.main('Activation', [input.name], { activation: name });
}

function refuse(what: string, layer: string): never {
  throw new InputError(`TF.js layers cannot express ${what} of "${layer}"; export to ONNX, C or hex`);
}

function merge(kind: string, { out, inputs: [first, second], shape }: Writing): string {
  return out.main(kind, [first.name, isVector(shape) ? second.name : out.image(second)]);
}

const pool = (node: Pool, { out, input, shape }: Writing): string =>
  out.settle(pooling(out, node, input, shape), shape);
const reshape = (_: unknown, { out, input, shape }: Writing): string =>
  out.main('Reshape', [input.name], { target_shape: sampleDims(shape) });

const TFJS_FORMS: OperationTable<Omit<GraphNode, keyof Operation>, Writing, string> = {
  conv: (node, { out, input, shape, weights, bias }) =>
    out.settle(convolution(out, node, input, weights, bias), shape),
  dense({ units }, { out, input, weights, bias }) {
    const values = gather(weights.values, transposed(rowMajor([units, input.shape[2]]), [1, 0]));
    const kernel = { ...weights, dims: [input.shape[2], units], values };
    return out.main(
      'Dense',
      [input.name],
      { units, use_bias: bias !== undefined },
      { kernel, ...(bias && { bias }) },
    );
  },
  maxPool: pool,
  averagePool: pool,
  batchNorm: ({ tensors, epsilon, frozen }, { out, input }) =>
    out.norm(input.name, tensors as NormTensors, epsilon, frozen),
  clamp: (bounds, { out, input }) => out.clamp(input.name, bounds),
  add: (_, writing) => merge('Add', writing),
  multiply: (_, writing) => merge('Multiply', writing),
  concat: (_, { out, inputs, input }) =>
    inputs.length > 1
      ? out.main(
          'Concatenate',
          inputs.map(({ name }) => name),
          { axis: -1 },
        )
      : input.name,
  reshape,
  unflatten: reshape,
  dropout: ({ rate }, { out, input }) =>
    rate > 0 ? out.main('Dropout', [input.name], { rate }) : input.name,
  pad: ({ pads }, { out, input, shape }) => out.settle(out.pad(out.image(input), pads), shape),
  select: ({ axis, indices }, { out, input, shape }) =>
    out.settle(out.select(out.image(input), input.shape[axis], axis, indices), shape),
  elu({ alpha }, { out, input }) {
    // TF.js's ELU has no alpha but 1.
    const plain = out.main('ELU', [input.name]);
    return alpha === 1 ? plain : out.helper('LeakyReLU', [plain], { alpha });
  },
  sigmoid: (_, writing) => activation('sigmoid', writing),
  tanh: (_, writing) => activation('tanh', writing),
  gelu({ approximate }, writing) {
    if (!approximate) return activation('gelu', writing);
    // TF.js has the form with tanh, but cannot load it from a file.
    const [{ out }, x] = [writing, writing.input.name];
    const small = out.helper('Rescaling', [x], { scale: SLOPE * CUBIC, offset: 0 });
    const factor = out.helper('Rescaling', [out.helper('Multiply', [x, small])], { scale: 1, offset: SLOPE });
    const gate = out.helper('Activation', [out.helper('Multiply', [x, factor])], { activation: 'sigmoid' });
    return out.main('Multiply', [x, gate]);
  },
  softmax: ({ log }, writing) => activation(log ? 'log_softmax' : 'softmax', writing),
  erf: ({ name }) => refuse('the error function', name),
  trees: ({ name }) => refuse('the decision trees', name),
};

function sampleDims(shape: Shape): readonly number[] {
  return isVector(shape) ? [shape[2]] : shape;
}

function filesOf(graph: Graph, shapes: Shapes, formats?: Formats): Exported['files'] {
  const writer = new LayersWriter();
  const raw = writer.layer(INPUT, 'InputLayer', [], {
    batch_input_shape: [null, ...sampleDims(graph.input.shape)],
    dtype: 'float32',
  });
  const { gain, bias } = inputAffine(graph.input);
  let last = new Emitter(writer, `${INPUT}.scaling`).affine(
    raw,
    Float32Array.from(gain),
    Float32Array.from(bias),
  );
  const names = new Map([[INPUT, last]]);
  for (const node of graph.nodes) {
    const inputs = node.inputs.map((name) => ({ name: names.get(name) as string, shape: shapes.of(name) }));
    const format = formats?.weights.get(node.name);
    const uniform = format?.scales.length === 1 ? { bits: format.bits, scale: format.scales[0] } : undefined;
    const { weights: values = new Float32Array(), bias } = node.tensors;
    last = convertBy(TFJS_FORMS, node, {
      out: new Emitter(writer, node.name),
      inputs,
      input: inputs[0],
      shape: shapes.of(node.name),
      weights: { dims: [], values, uniform },
      bias: bias && { dims: [bias.length], values: bias },
    });
    names.set(node.name, last);
  }
  return writer.finish(last, graph.classes);
}

function notesOn(graph: Graph, shapes: Shapes): string[] {
  const notes = inputNotes(graph.input);
  const { shape, channelsFirst } = graph.input;
  if (channelsFirst && !isVector(shape))
    notes.push(`The input is channels last, as TF.js has it: [batch, ${shape.join(', ')}].`);
  const filled = graph.nodes.filter(
    (node) => node.op === 'conv' && needsZeros(node, shapes.of(node.inputs[0])),
  );
  if (filled.length > 0) {
    notes.push(
      `TF.js lacks the groups or the dilation of ${filled.map(({ name }) => name).join(', ')}: zeros in a larger kernel stand for them.`,
    );
  }
  const renamed = graph.nodes.filter(({ name }) => layerName(name) !== name);
  if (renamed.length > 0) {
    notes.push(
      `TF.js does not allow some names: ${renamed.map(({ name }) => `"${name}" is ${layerName(name)}`).join(', ')}.`,
    );
  }
  return notes;
}

/** A ReLU's cap stands in for the saturation of its tensor, which training may have come to rely on. */
function withCaps(graph: IntegerGraph): IntegerGraph {
  const layers = graph.layers.map((layer) => {
    if (layer.bounds?.low !== 0) return layer;
    const high = Math.min(layer.bounds.high ?? Number.POSITIVE_INFINITY, largestReal(layer.quantization));
    return { ...layer, bounds: { low: 0, high } };
  });
  return { ...graph, layers };
}

/** A model.json and its weight file, for `tf.loadLayersModel`. The model takes raw inputs. */
export function exportTfjs(model: IntegerGraph | Graph): Exported {
  const { graph, formats } = 'nodes' in model ? { graph: model, formats: undefined } : lift(withCaps(model));
  const shapes = new Shapes(graph.input.shape, graph.nodes);
  const notes = notesOn(graph, shapes);
  if (formats) {
    const coded = [...formats.activations.values()].some((quantization) => quantization.codebook)
      ? ', look up their codebooks'
      : '';
    notes.push(
      `TF.js layers cannot round activations${coded} or saturate them except after a ReLU, so the outputs differ from the engine's. The ONNX export keeps all that.`,
      'TF.js has no compressed weights: each takes at least a byte, zeros included.',
    );
  }
  return { files: filesOf(graph, shapes, formats), notes };
}
