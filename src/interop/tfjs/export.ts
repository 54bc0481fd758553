// A graph as a TF.js layers model that needs no custom layers.
import { InputError } from '../../base/errors.ts';
import { edgeReach, type IntegerGraph } from '../../blob/integer-graph.ts';
import { type Graph, type GraphNode, INPUT, inputAffine, type Shape, tensorOf } from '../../graph/graph.ts';
import { Shapes } from '../../graph/shapes.ts';
import type { Formats } from '../../lower/formats.ts';
import { lift } from '../../lower/lift.ts';
import { type Exported, inputNotes, isVector } from '../exporting.ts';
import { gather, rowMajor, transposed } from '../importing/layout.ts';
import { Emitter, type NormTensors, type Tensor } from './emitter.ts';
import { convolution, needsZeros, pooling } from './export-windows.ts';
import { LayersWriter, layerName, type Weights } from './write.ts';

function convert(
  out: Emitter,
  node: GraphNode,
  inputs: Tensor[],
  shape: Shape,
  grid: Weights['grid'],
): string {
  const [input, other] = inputs;
  const bias = node.tensors.bias && { dims: [shape[2]], values: node.tensors.bias };
  switch (node.op) {
    case 'conv':
      return out.settle(
        convolution(out, node, input, { dims: [], values: tensorOf(node, 'weights'), grid }, bias),
        shape,
      );
    case 'dense': {
      const values = gather(
        tensorOf(node, 'weights'),
        transposed(rowMajor([node.units, input.shape[2]]), [1, 0]),
      );
      const kernel = { dims: [input.shape[2], node.units], values, grid };
      return out.main(
        'Dense',
        [input.name],
        { units: node.units, use_bias: bias !== undefined },
        { kernel, ...(bias && { bias }) },
      );
    }
    case 'maxPool':
    case 'averagePool':
      return out.settle(pooling(out, node, input, shape), shape);
    case 'batchNorm':
      return out.norm(input.name, node.tensors as NormTensors, node.epsilon, node.frozen);
    case 'clamp':
      return out.clamp(input.name, node);
    case 'elu': {
      // TF.js's ELU has no alpha but 1.
      const plain = out.main('ELU', [input.name]);
      return node.alpha === 1 ? plain : out.helper('LeakyReLU', [plain], { alpha: node.alpha });
    }
    case 'sigmoid':
    case 'tanh':
      return out.main('Activation', [input.name], { activation: node.op });
    case 'softmax':
      return out.main('Activation', [input.name], { activation: node.log ? 'log_softmax' : 'softmax' });
    case 'add':
    case 'multiply':
      return out.main(node.op === 'add' ? 'Add' : 'Multiply', [
        input.name,
        isVector(shape) ? other.name : out.image(other),
      ]);
    case 'concat':
      return other
        ? out.main(
            'Concatenate',
            inputs.map(({ name }) => name),
            { axis: -1 },
          )
        : input.name;
    case 'reshape':
      return out.main('Reshape', [input.name], { target_shape: sampleDims(shape) });
    case 'pad':
      return out.settle(out.pad(out.image(input), node.pads), shape);
    case 'select':
      return out.settle(out.select(out.image(input), input.shape[node.axis], node.axis, node.indices), shape);
    case 'trees':
      throw new InputError(
        `TF.js layers cannot express the decision trees of "${node.name}"; export to ONNX, C or hex`,
      );
    case 'dropout':
      return node.rate > 0 ? out.main('Dropout', [input.name], { rate: node.rate }) : input.name;
  }
}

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
    const grid = format?.scales.length === 1 ? { bits: format.bits, scale: format.scales[0] } : undefined;
    last = convert(new Emitter(writer, node.name), node, inputs, shapes.of(node.name), grid);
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

/** A ReLU's cap stands in for the saturation of its edge, which training may have come to rely on. */
function withCaps(graph: IntegerGraph): IntegerGraph {
  const layers = graph.layers.map((layer) => {
    if (layer.bounds?.low !== 0) return layer;
    const high = Math.min(layer.bounds.high ?? Number.POSITIVE_INFINITY, edgeReach(layer.edge));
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
    const coded = [...formats.edges.values()].some((edge) => edge.codebook)
      ? ', look up their codebooks'
      : '';
    notes.push(
      `TF.js layers cannot round activations${coded} or saturate them except after a ReLU, so the outputs differ from the engine's. The ONNX export keeps all that.`,
      'TF.js has no compressed weights: each takes at least a byte, zeros included.',
    );
  }
  return { files: filesOf(graph, shapes, formats), notes };
}
