// A trained float graph to integers. A batch norm becomes a gain and a bias, and never touches the weights.

import type { Arithmetic } from '../backends/float/float-engine.ts';
import { InputError } from '../base/errors.ts';
import { exponentOf, powerOfTwo, roundToBits, roundToStep } from '../base/rounding.ts';
import type { LoadedSamples } from '../base/samples.ts';
import type { IntegerGraph, IntegerLayer, NormStatistics } from '../format/integer-graph.ts';
import type { Formats, WeightFormat } from '../format/number-formats.ts';
import { type Block, blocksOf, channelAffine, type NormNode } from '../graph/blocks.ts';
import { type Graph, INPUT, parameterCount, tensorOf, withoutFinalSoftmax } from '../graph/graph.ts';
import { meaningOf } from '../graph/meaning.ts';
import { Shapes } from '../graph/shapes.ts';
import { hasWeights, keepsFormat } from '../ops/operations.ts';
import type { Quantization } from '../program/tensor.ts';
import { largestReal } from '../program/tensor.ts';
import { calibrateActivations, logitsTensor } from './calibrate.ts';
import { int8Format, integerWeights } from './weights.ts';

/** Four bits short of a float32, so that a trip through a lifted batch norm rounds back to the same value. */
export const FINEST_BITS = 20;
const STATISTICS_BITS = 10;
/** Anything smaller becomes 0, which keeps every number a normal float32 when it is lifted. */
const TINY = 2 ** -100;

export interface LowerOptions {
  /** Needed if `formats` lacks a tensor. */
  calibration?: LoadedSamples;
  /** The graph whose activations are measured, if not the one that is lowered. */
  calibrated?: Graph;
  /** What that graph multiplies with, if not exactly. */
  arithmetic?: Arithmetic;
  /** Significant bits of a gain, from 1 to `FINEST_BITS`, the default. */
  gainBits?: number;
  /** A bias is a multiple of 2^-biasBits of its tensor's range, taken up to a power of two. Likewise. */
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
  quantization: Quantization,
  scales: Float64Array,
  options: LowerOptions,
): Pick<IntegerLayer, 'gain' | 'bias' | 'statistics'> {
  const { gain, bias } = channelAffine(block, scales.length);
  const step = powerOfTwo(exponentOf(largestReal(quantization)) + 1 - precision('biases', options.biasBits));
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
  quantization: Quantization,
  channels: number,
  given: WeightFormat | undefined,
  options: LowerOptions,
): IntegerLayer {
  const { tensors: _, ...step } = block.node;
  const layer: IntegerLayer = { ...step, quantization };
  const bounds = Object.entries(block.bounds ?? {}).filter(([, bound]) => Number.isFinite(bound));
  if (block.bounds) layer.bounds = Object.fromEntries(bounds);
  const ones = new Float64Array(channels).fill(1);
  if (layer.op === 'batchNorm')
    return { ...layer, epsilon: 0, frozen: true, ...affineOf(block, quantization, ones, options) };
  if (!hasWeights(layer)) return layer;
  const weights = tensorOf(block.node, 'weights');
  const format = given ?? int8Format(weights, channels);
  const scales = ones.map((_, channel) => format.scales[channel % format.scales.length]);
  return {
    ...layer,
    weights: integerWeights(weights, format),
    ...affineOf(block, quantization, scales, options),
  };
}

function checkFinite(graph: Graph): void {
  for (const { name, tensors } of graph.nodes) {
    if (Object.values(tensors).every((tensor) => tensor?.every(Number.isFinite) ?? true)) continue;
    throw new InputError(`layer "${name}" holds numbers that are not finite`);
  }
}

function checkCodebooks({ weights, activations }: Formats): void {
  for (const [name, { codebook }] of [...weights, ...activations]) {
    const ascends = codebook?.every((entry, at) => at === 0 || entry > codebook[at - 1]);
    if (codebook && !(ascends && codebook.includes(0))) {
      throw new InputError(`the codebook of "${name}" must ascend, without repeats, and hold 0`);
    }
  }
}

/** Gives the format of a tensor, and calibrates the first time that one is missing. */
function quantizationSource(
  graph: Graph,
  formats: Formats,
  { calibration, arithmetic }: LowerOptions,
): (name: string) => Quantization {
  const logits = logitsTensor(graph);
  let calibrated: Map<string, Quantization> | undefined;
  return (name) => {
    let quantization = formats.activations.get(name);
    if (!quantization && calibration) {
      calibrated ??= calibrateActivations(
        graph,
        calibration,
        (block) => (block === logits ? 16 : 8),
        arithmetic,
      );
      quantization = calibrated.get(name);
    }
    if (!quantization)
      throw new InputError(`the range of "${name}" is unknown, and there is no data to calibrate on`);
    return { ...quantization, scale: Math.fround(quantization.scale) };
  };
}

export function lower(graph: Graph, formats: Formats, options: LowerOptions = {}): IntegerGraph {
  checkFinite(graph);
  checkCodebooks(formats);
  const shapes = new Shapes(graph.input.shape, graph.nodes);
  const quantizationOf = quantizationSource(options.calibrated ?? graph, formats, options);
  const inputQuantization = quantizationOf(INPUT);
  const blocks = blocksOf(withoutFinalSoftmax(graph));
  const layers: IntegerLayer[] = [];
  // A dropout leaves no layer, so its name leads to the tensor before it.
  const sources = new Map([[INPUT, { name: INPUT, quantization: inputQuantization }]]);
  for (const block of blocks) {
    const { name, node } = block;
    const from = block.inputs.flatMap((input) => sources.get(input) ?? []);
    const inputs = from.map((source) => source.name);
    const quantization = keepsFormat(node) ? from[0].quantization : quantizationOf(name);
    const shape = shapes.of(name);
    sources.set(name, node.op === 'dropout' ? from[0] : { name, quantization });
    if (node.op !== 'dropout') {
      layers.push({
        ...lowerBlock(block, quantization, shape[2], formats.weights.get(name), options),
        inputs,
      });
    } else if (block === blocks.at(-1) && inputs[0] !== layers.at(-1)?.name) {
      layers.push({ op: 'reshape', shape, name, inputs, quantization });
    }
  }
  const { input } = graph;
  return {
    input,
    inputQuantization,
    layers,
    ...meaningOf(withoutFinalSoftmax(graph)),
    parameters: parameterCount(graph),
  };
}
