// A tensor has one step, so raw features of different ranges would drown the small ones. Each feature gets its own
// scale and offset in the input's scaling instead, and the layers that read the input take the inverse.

import { sumBy, upTo } from '../base/lists.ts';
import type { LoadedSamples } from '../base/samples.ts';
import { type Graph, type GraphNode, INPUT, inputAffine, tensorOf } from '../graph/graph.ts';

/** Up to this, the narrowest feature loses two of its bits, which is not worth the bytes of a scaling for each. */
const MOST_RATIO = 4;

/** What a layer read is `half * x + centre`, for each channel. */
interface Range {
  half: number;
  centre: number;
}

function rangesOf({ input }: Graph, { values, shape }: LoadedSamples): Range[] {
  const { gain, bias } = inputAffine(input);
  return upTo(shape[2]).map((channel) => {
    let [low, high] = [Infinity, -Infinity];
    for (let at = channel; at < values.length; at += shape[2])
      [low, high] = [Math.min(low, values[at]), Math.max(high, values[at])];
    const [factor, offset] = [gain[channel % gain.length], bias[channel % bias.length]];
    return { half: (factor * (high - low)) / 2, centre: (factor * (high + low)) / 2 + offset };
  });
}

function rescaledNorm(node: GraphNode & { op: 'batchNorm' }, ranges: readonly Range[]): GraphNode {
  const squares = tensorOf(node, 'variance').map(
    (variance, at) => (variance + node.epsilon) / ranges[at].half ** 2,
  );
  const epsilon = squares.reduce((least, square) => Math.min(least, square / 2), node.epsilon);
  const mean = tensorOf(node, 'mean').map((value, at) => (value - ranges[at].centre) / ranges[at].half);
  return {
    ...node,
    epsilon,
    tensors: { ...node.tensors, mean, variance: squares.map((square) => square - epsilon) },
  };
}

function rescaledWeights(node: GraphNode, rows: number, groups: number, ranges: readonly Range[]): GraphNode {
  const weights = tensorOf(node, 'weights');
  const [length, perGroup] = [weights.length / rows, ranges.length / groups];
  const rangeAt = (at: number): Range =>
    ranges[Math.floor(at / (weights.length / groups)) * perGroup + (at % perGroup)];
  const bias = Float32Array.from(upTo(rows), (row) => {
    const own = weights.subarray(row * length, (row + 1) * length);
    return (
      (node.tensors.bias?.[row] ?? 0) + sumBy(own, (weight, at) => weight * rangeAt(row * length + at).centre)
    );
  });
  return { ...node, tensors: { weights: weights.map((weight, at) => weight * rangeAt(at).half), bias } };
}

/** Scaling would undo the sharing. */
function sharesWeights({ tensors: { weights = new Float32Array() } }: GraphNode): boolean {
  return new Set(weights.filter(Boolean)).size < weights.filter(Boolean).length / 4;
}

/** The same function with every input feature in -1..1, if the samples call for that and the first layers allow it. */
export function withFeatureScales(graph: Graph, samples: LoadedSamples): Graph {
  const { input, nodes } = graph;
  if (samples.values instanceof Uint8Array || input.shape[2] === 1) return graph;
  const seen = rangesOf(graph, samples);
  const widest = seen.reduce((most, { half, centre }) => Math.max(most, half + Math.abs(centre)), 0);
  if (!seen.some(({ half }) => half > 0 && half * MOST_RATIO < widest)) return graph;

  const moved = new Set([INPUT]);
  for (const { op, name, inputs } of nodes)
    if ((op === 'reshape' || op === 'dropout') && moved.has(inputs[0])) moved.add(name);
  const readers = nodes.filter(
    ({ name, inputs }) => !moved.has(name) && inputs.some((source) => moved.has(source)),
  );
  const canTakeIt = (node: GraphNode): boolean =>
    !sharesWeights(node) &&
    (node.op === 'dense' || (['conv', 'batchNorm'].includes(node.op) && node.inputs[0] === INPUT));
  if (readers.length === 0 || !readers.every(canTakeIt)) return graph;

  // Padding stands for zeros of the old input, so it allows no offset.
  const isPadded = readers.some((node) => node.op === 'conv' && node.pads.some(Boolean));
  const ranges = seen.map(({ half, centre }) =>
    isPadded
      ? { half: half + Math.abs(centre) || 1, centre: 0 }
      : { half: half || Math.abs(centre) || 1, centre },
  );
  const rescaled = (node: GraphNode): GraphNode => {
    if (!readers.includes(node)) return node;
    if (node.op === 'batchNorm') return rescaledNorm(node, ranges);
    if (node.op === 'conv') return rescaledWeights(node, node.filters, node.groups, ranges);
    return node.op === 'dense' ? rescaledWeights(node, node.units, 1, ranges) : node;
  };
  const [meanAt, stdAt] = [input.mean, input.std].map((values) => (at: number) => values[at % values.length]);
  const mean = ranges.map(({ centre }, at) => Math.fround(meanAt(at) + centre * stdAt(at)));
  const std = ranges.map(({ half }, at) => Math.fround(half * stdAt(at)));
  return { ...graph, input: { ...input, mean, std }, nodes: nodes.map(rescaled) };
}
