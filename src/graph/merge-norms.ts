// Moves a batch norm through the linear layer that follows it: w . (a x + b) = (w a) . x + w . b.
// Nothing is divided by a gain, so gains of 0 are exact too.

import { hasWeights, weightShape } from '../ops/operations.ts';
import { type Block, blocksOf, type ChannelAffine, channelAffine, type NormNode } from './blocks.ts';
import { freeName, type Graph, type GraphNode, tensorOf } from './graph.ts';
import { Shapes } from './shapes.ts';

interface MergeLimits {
  /** Whether a block's output must stay as it is, as it must where it is rounded. */
  keepsOutput(block: string): boolean;
  /** The weights in force, for a layer whose weights must not be multiplied: shared, masked or on a uniform quantizer. */
  fixedWeights(layer: GraphNode): Float32Array | undefined;
}

const NO_LIMITS: MergeLimits = { keepsOutput: () => false, fixedWeights: () => undefined };

function affineOf(norm: NormNode): ChannelAffine {
  return channelAffine({ ...norm, node: norm, norm }, tensorOf(norm, 'gamma').length);
}

/** A frozen norm that computes `gain * x + bias`. */
export function frozenNorm(
  { name, inputs }: Pick<GraphNode, 'name' | 'inputs'>,
  affine: ChannelAffine,
): GraphNode {
  const [gamma, beta] = [Float32Array.from(affine.gain), Float32Array.from(affine.bias)];
  const tensors = { gamma, beta, mean: gamma.map(() => 0), variance: gamma.map(() => 1) };
  return { op: 'batchNorm', epsilon: 0, frozen: true, name, inputs, tensors };
}

/** What the norm makes of a layer: each weight's gain, and what its biases add to each output. */
function effectOf(
  norm: NormNode,
  weights: Float32Array,
  outputs: number,
  inputs: number,
): { gains: Float64Array; offsets: Float64Array; fanIn: number } {
  const { gain, bias } = affineOf(norm);
  const [fanIn, groups] = [weights.length / outputs, gain.length / inputs];
  const [gains, offsets] = [new Float64Array(weights.length), new Float64Array(outputs)];
  weights.forEach((weight, at) => {
    const output = Math.floor(at / fanIn);
    const channel = Math.floor((output * groups) / outputs) * inputs + (at % inputs);
    gains[at] = gain[channel];
    offsets[output] += weight * bias[channel];
  });
  return { gains, offsets, fanIn };
}

/** The nodes that take the place of the block's first node and its norm, or undefined if there are none. */
function absorbing(graph: Graph, norm: NormNode, block: Block, limits: MergeLimits): GraphNode[] | undefined {
  const { node } = block;
  // Padding is 0 after the norm, and would have to be something else before it.
  if (!hasWeights(node) || (node.op === 'conv' && node.pads.some((pad) => pad > 0))) return undefined;
  const [outputs, , , inputs] = weightShape(node, new Shapes(graph.input.shape, graph.nodes).of(norm.name));
  const [fixed, weights] = [limits.fixedWeights(node), tensorOf(node, 'weights')];
  const { gains, offsets, fanIn } = effectOf(norm, fixed ?? weights, outputs, inputs);
  const layer = { ...node, inputs: norm.inputs };

  // With one input channel in each sum, its gain can wait until after the sum.
  if (inputs === 1 && (block.norm || fixed)) {
    const own = channelAffine(block, outputs);
    const gain = own.gain.map((value, output) => value * gains[output * fanIn]);
    const bias = own.bias.map((value, output) => value + own.gain[output] * offsets[output]);
    const place = block.norm ?? { name: freeName(graph, `${node.name}.batchNorm`), inputs: [node.name] };
    return [{ ...layer, tensors: { weights } }, frozenNorm(place, { gain, bias })];
  }
  if (fixed) return undefined;
  const bias = Float32Array.from(offsets, (offset, output) => offset + (node.tensors.bias?.[output] ?? 0));
  const scaled = { ...layer, tensors: { weights: weights.map((weight, at) => weight * gains[at]), bias } };
  return block.norm ? [scaled, block.norm] : [scaled];
}

function withoutNorm(graph: Graph, name: string, limits: MergeLimits): Graph | undefined {
  const blocks = blocksOf(graph);
  const owner = blocks.find(({ norm }) => norm?.name === name);
  const readers = graph.nodes.filter(({ inputs }) => inputs.includes(name));
  const block = blocks.find(({ node }) => node === readers[0]);
  if (!owner?.norm || !block || readers.length > 1 || limits.keepsOutput(owner.name)) return undefined;
  const replacements = absorbing(graph, owner.norm, block, limits);
  if (!replacements) return undefined;
  const [before, after] = [(block.norm ?? block.node).name, replacements[replacements.length - 1].name];
  const nodes = graph.nodes.flatMap((node) => {
    if (node === owner.norm || node === block.norm) return [];
    if (node === block.node) return replacements;
    return { ...node, inputs: node.inputs.map((input) => (input === before ? after : input)) };
  });
  return { ...graph, nodes };
}

/** A graph with the same outputs at inference, and the names of the norms that it no longer has. */
export function mergeNorms(original: Graph, limits = NO_LIMITS): { graph: Graph; merged: string[] } {
  let graph = original;
  const merged: string[] = [];
  for (const { name } of original.nodes.filter(({ op }) => op === 'batchNorm')) {
    const simpler = withoutNorm(graph, name, limits);
    if (simpler) merged.push(name);
    graph = simpler ?? graph;
  }
  return { graph, merged };
}
