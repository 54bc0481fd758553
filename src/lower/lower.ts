// A trained float graph to integers. A batch norm becomes a gain and a bias, and never touches the weights.

import type { Arithmetic } from '../backends/float/float-engine.ts';
import { InputError } from '../base/errors.ts';
import { exponentOf, powerOfTwo, roundToBits, roundToStep } from '../base/rounding.ts';
import type { LoadedSamples } from '../base/samples.ts';
import type { IntegerGraph, IntegerLayer, NormStatistics } from '../format/integer-graph.ts';
import type { Formats, WeightFormat } from '../format/number-formats.ts';
import { type Block, blocksOf, channelAffine, type NormNode } from '../graph/blocks.ts';
import { type Graph, INPUT, parameterCount, tensorOf, withoutFinalSoftmax } from '../graph/graph.ts';
import { Shapes } from '../graph/shapes.ts';
import { hasWeights, keepsFormat } from '../ops/operations.ts';
import type { Edge } from '../program/tensor.ts';
import { edgeReach } from '../program/tensor.ts';
import { calibrateEdges, logitsEdge } from './calibrate.ts';
import { int8Format, integerWeights } from './weights.ts';

/** Four bits short of a float32, so that a trip through a lifted batch norm rounds back to the same value. */
export const FINEST_BITS = 20;
const STATISTICS_BITS = 10;
/** Anything smaller becomes 0, which keeps every number a normal float32 when it is lifted. */
const TINY = 2 ** -100;

export interface LowerOptions {
  /** Needed if `formats` lacks an edge. */
  calibration?: LoadedSamples;
  /** The graph whose activations are measured, if not the one that is lowered. */
  calibrated?: Graph;
  /** What that graph multiplies with, if not exactly. */
  arithmetic?: Arithmetic;
  /** Significant bits of a gain, from 1 to `FINEST_BITS`, the default. */
  gainBits?: number;
  /** A bias is a multiple of 2^-biasBits of its edge's range, taken up to a power of two. Likewise. */
  biasBits?: number;
  /** Keep what the batch norms measured, so that lifting gives real ones. */
  normStatistics?: boolean;
}

function rounded(values: Float64Array, bits: number): Float32Array {
  return Float32Array.from(values, (value) => (Math.abs(value) < TINY ? 0 : roundToBits(value, bits)));
}

function precision(what: string, bits = FINEST_BITS): number {
  if (Number.isInteger(bits) && bits >= 1 && bits <= FINEST_BITS) return bits;
  throw new InputError(`${what} take 1 to ${FINEST_BITS} bits, not ${bits}`);
}

function statisticsOf(block: Block, norm: NormNode, scales: Float64Array): NormStatistics {
  const [means, variances] = [tensorOf(norm, 'mean'), tensorOf(norm, 'variance')];
  const mean = scales.map((scale, at) => (means[at] - (block.node.tensors.bias?.[at] ?? 0)) / scale);
  const deviation = scales.map((scale, at) => Math.sqrt(variances[at] + norm.epsilon) / scale);
  return { mean: rounded(mean, STATISTICS_BITS), deviation: rounded(deviation, STATISTICS_BITS) };
}

/** `scales` has the real value of one integer weight, for each channel. */
function affineOf(
  block: Block,
  edge: Edge,
  scales: Float64Array,
  options: LowerOptions,
): Pick<IntegerLayer, 'gain' | 'bias' | 'statistics'> {
  const { gain, bias } = channelAffine(block, scales.length);
  const step = powerOfTwo(exponentOf(edgeReach(edge)) + 1 - precision('biases', options.biasBits));
  const gains = gain.map((value, channel) => value * scales[channel]);
  const biases = bias.map((value) => roundToStep(value, step));
  const affine = {
    gain: rounded(gains, precision('gains', options.gainBits)),
    bias: rounded(biases, FINEST_BITS),
  };
  if (!affine.gain.every(Number.isFinite) || !affine.bias.every(Number.isFinite)) {
    throw new InputError(`layer "${block.name}" has a gain or a bias that is not finite`);
  }
  const { norm } = block;
  if (!options.normStatistics || !norm || norm.frozen) return affine;
  return { ...affine, statistics: statisticsOf(block, norm, scales) };
}

function lowerBlock(
  block: Block,
  edge: Edge,
  channels: number,
  given: WeightFormat | undefined,
  options: LowerOptions,
): IntegerLayer {
  const { tensors: _, ...step } = block.node;
  const layer: IntegerLayer = { ...step, edge };
  const bounds = Object.entries(block.bounds ?? {}).filter(([, bound]) => Number.isFinite(bound));
  if (block.bounds) layer.bounds = Object.fromEntries(bounds);
  const ones = new Float64Array(channels).fill(1);
  if (layer.op === 'batchNorm')
    return { ...layer, epsilon: 0, frozen: true, ...affineOf(block, edge, ones, options) };
  if (!hasWeights(layer)) return layer;
  const weights = tensorOf(block.node, 'weights');
  const format = given ?? int8Format(weights, channels);
  const scales = ones.map((_, channel) => format.scales[channel % format.scales.length]);
  return { ...layer, weights: integerWeights(weights, format), ...affineOf(block, edge, scales, options) };
}

function checkFinite(graph: Graph): void {
  for (const { name, tensors } of graph.nodes) {
    if (Object.values(tensors).every((tensor) => tensor?.every(Number.isFinite) ?? true)) continue;
    throw new InputError(`layer "${name}" holds numbers that are not finite`);
  }
}

function checkCodebooks({ weights, edges }: Formats): void {
  for (const [name, { codebook }] of [...weights, ...edges]) {
    const ascends = codebook?.every((entry, at) => at === 0 || entry > codebook[at - 1]);
    if (codebook && !(ascends && codebook.includes(0))) {
      throw new InputError(`the codebook of "${name}" must ascend, without repeats, and hold 0`);
    }
  }
}

/** Gives the format of an edge, and calibrates the first time that one is missing. */
function edgeSource(
  graph: Graph,
  formats: Formats,
  { calibration, arithmetic }: LowerOptions,
): (name: string) => Edge {
  const logits = logitsEdge(graph);
  let calibrated: Map<string, Edge> | undefined;
  return (name) => {
    let edge = formats.edges.get(name);
    if (!edge && calibration) {
      calibrated ??= calibrateEdges(graph, calibration, (block) => (block === logits ? 16 : 8), arithmetic);
      edge = calibrated.get(name);
    }
    if (!edge)
      throw new InputError(`the range of "${name}" is unknown, and there is no data to calibrate on`);
    return { ...edge, scale: Math.fround(edge.scale) };
  };
}

export function lower(graph: Graph, formats: Formats, options: LowerOptions = {}): IntegerGraph {
  checkFinite(graph);
  checkCodebooks(formats);
  const shapes = new Shapes(graph.input.shape, graph.nodes);
  const edgeOf = edgeSource(options.calibrated ?? graph, formats, options);
  const inputEdge = edgeOf(INPUT);
  const blocks = blocksOf(withoutFinalSoftmax(graph));
  const layers: IntegerLayer[] = [];
  // A dropout leaves no layer, so its name leads to the edge before it.
  const sources = new Map([[INPUT, { name: INPUT, edge: inputEdge }]]);
  for (const block of blocks) {
    const { name, node } = block;
    const from = block.inputs.flatMap((input) => sources.get(input) ?? []);
    const inputs = from.map((source) => source.name);
    const edge = keepsFormat(node) ? from[0].edge : edgeOf(name);
    const shape = shapes.of(name);
    sources.set(name, node.op === 'dropout' ? from[0] : { name, edge });
    if (node.op !== 'dropout') {
      layers.push({ ...lowerBlock(block, edge, shape[2], formats.weights.get(name), options), inputs });
    } else if (block === blocks.at(-1) && inputs[0] !== layers.at(-1)?.name) {
      layers.push({ op: 'reshape', shape, name, inputs, edge });
    }
  }
  const { input, classes } = graph;
  return { input, inputEdge, layers, ...(classes && { classes }), parameters: parameterCount(graph) };
}
