// An integer graph back to a trainable one, which lowers again to the same file.

import { sumBy } from '../base/lists.ts';
import { exponentOf, powerOfTwo } from '../base/rounding.ts';
import { type Graph, type GraphNode, INPUT } from '../graph/graph.ts';
import { meaningOf } from '../graph/meaning.ts';
import type { Operation } from '../ops/operations.ts';
import { keepsFormat } from '../ops/operations.ts';
import type { IntegerGraph, IntegerLayer, NormStatistics } from './integer-graph.ts';
import { hasBounds } from './layer-fields.ts';
import { FLOAT_BITS, type Formats, type WeightFormat } from './number-formats.ts';

const EPSILON = 1e-5;

type Part = Operation & Pick<GraphNode, 'tensors'>;

/** A power of two near the mean magnitude. Scaling by it is exact. */
function typical(values: Float32Array): number {
  const mean = sumBy(values, Math.abs) / values.length;
  return powerOfTwo(exponentOf(mean || 1));
}

/** A norm that turns `unit * sum` into `gain * sum + bias`. */
function normOf(gain: Float32Array, bias: Float32Array, unit: number, statistics?: NormStatistics): Part {
  if (!statistics) {
    const [mean, variance] = [gain.map(() => 0), gain.map(() => 1)];
    const tensors = { gamma: gain.map((value) => value / unit), beta: bias.slice(), mean, variance };
    return { op: 'batchNorm', epsilon: 0, frozen: true, tensors };
  }
  const squares = Float64Array.from(statistics.deviation, (deviation) => (deviation * unit) ** 2);
  const epsilon = squares.reduce((least, square) => Math.min(least, square), EPSILON);
  const variance = Float32Array.from(squares, (square) => square - epsilon);
  const deviation = (channel: number): number => Math.sqrt(variance[channel] + epsilon);
  const mean = statistics.mean.map((value) => value * unit);
  const gamma = gain.map((value, channel) => (value / unit) * deviation(channel));
  const beta = bias.map((value, channel) => value + (gamma[channel] / deviation(channel)) * mean[channel]);
  return { op: 'batchNorm', epsilon, frozen: false, tensors: { gamma, beta, mean, variance } };
}

/** The nodes of a layer up to its clamp, and the format of its weights. */
function liftLayer(layer: IntegerLayer): { parts: Part[]; format?: WeightFormat } {
  const {
    name: _name,
    inputs: _inputs,
    quantization: _quantization,
    pinned: _pinned,
    imported: _imported,
    bounds,
    weights,
    gain,
    bias,
    statistics,
    ...operation
  } = layer;
  if (operation.op === 'clamp') return { parts: [{ op: 'clamp', ...bounds, tensors: {} }] };
  if (!gain || !bias) return { parts: [{ ...operation, tensors: {} }] };
  if (!weights) return { parts: [normOf(gain, bias, 1, statistics)] };

  const { codebook, floats } = weights;
  // Only a power of two leaves float32 weights as they are.
  const isExact = !floats || gain[0] === typical(gain);
  const isPlain = !statistics && isExact && gain.every((value) => value > 0 && value === gain[0]);
  const unit = isPlain ? gain[0] : statistics ? 1 / typical(statistics.deviation) : typical(gain);
  const real = new Float32Array(floats ?? weights.values).map((value) => value * unit);
  const bits = floats ? FLOAT_BITS : weights.bits;
  const format = { bits, scales: Float32Array.of(unit), ...(codebook && { codebook }) };
  if (isPlain) return { parts: [{ ...operation, tensors: { weights: real, bias: bias.slice() } }], format };
  return {
    parts: [{ ...operation, tensors: { weights: real } }, normOf(gain, bias, unit, statistics)],
    format,
  };
}

export function lift(integers: IntegerGraph): { graph: Graph; formats: Formats } {
  const formats: Formats = {
    weights: new Map(),
    activations: new Map([[INPUT, integers.inputQuantization]]),
  };
  const nodes: GraphNode[] = [];
  const layers = new Map(integers.layers.map((layer) => [layer.name, layer]));
  const taken = new Set([INPUT, ...layers.keys()]);
  const append = (part: Part, wanted: string, input: string): string => {
    let name = `${wanted}.${part.op}`;
    while (taken.has(name)) name += '_';
    taken.add(name);
    nodes.push({ ...part, name, inputs: [input] });
    return name;
  };

  const lastNodes = new Map<string, string>();
  for (const layer of integers.layers) {
    const { name, op, bounds } = layer;
    const { parts, format } = liftLayer(layer);
    if (bounds && op !== 'clamp') parts.push({ op: 'clamp', ...bounds, tensors: {} });
    let inputs = layer.inputs.map((input) => lastNodes.get(input) ?? input);
    // A norm or a clamp with a quantization of its own must not join the block before it.
    const before = layers.get(layer.inputs[0]);
    if ((op === 'batchNorm' || op === 'clamp') && before && hasBounds(before) && !before.bounds) {
      inputs = [append({ op: 'dropout', rate: 0, tensors: {} }, name, inputs[0])];
    }
    nodes.push({ ...parts[0], name, inputs });
    const last = parts.slice(1).reduce((input, part) => append(part, name, input), name);
    lastNodes.set(name, last);
    if (format) formats.weights.set(name, format);
    if (!keepsFormat(layer)) formats.activations.set(name, layer.quantization);
  }
  // Lowering drops a closing softmax, so one that belongs to the network must not come last.
  const last = nodes[nodes.length - 1];
  if (last.op === 'softmax') append({ op: 'dropout', rate: 0, tensors: {} }, last.name, last.name);

  const { input, parameters } = integers;
  return { graph: { input, nodes, ...meaningOf(integers), originalParameters: parameters }, formats };
}
