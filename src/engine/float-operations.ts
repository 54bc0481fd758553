// The forward pass of each operation in floats, for the float engine and the trainer alike.
import { sumBy } from '../base/lists.ts';
import type { Block } from '../graph/blocks.ts';
import { blocksOf } from '../graph/blocks.ts';
import { type Bounds, type Curve, type Graph, hasWeights, type Shape } from '../graph/graph.ts';
import { Shapes, sizeOf, sourcesOf } from '../graph/shapes.ts';
import { markLeaves, realThresholds } from '../program/trees.ts';
import { convolve } from '../kernels/convolution.ts';
import { addArrays } from '../kernels/elementwise.ts';
import { type Geometry, geometryOf, poolDivisors } from '../kernels/geometry.ts';
import { pool } from '../kernels/pooling.ts';

/** A block with all that can be worked out before the first sample. */
export interface PlannedBlock extends Block {
  inputShapes: Shape[];
  shape: Shape;
  geometry?: Geometry;
  divisors?: Int32Array;
  /** For an operation that rearranges one input: where each value of a sample comes from, or -1 for a zero. */
  sources?: Int32Array;
  /** For trees, in real units. */
  thresholds?: Float32Array;
  /** Whether anything trained comes before it, so that its input needs a gradient. */
  learnsInput: boolean;
}

export function planBlocks(graph: Graph): PlannedBlock[] {
  const shapes = new Shapes(graph.input.shape, graph.nodes);
  const learned = new Set<string>();
  return blocksOf(graph).map((block) => {
    const { node } = block;
    const learnsInput = block.inputs.some((name) => learned.has(name));
    if (learnsInput || hasWeights(node) || block.norm) learned.add(block.name);
    const inputShapes = node.inputs.map((name) => shapes.of(name));
    const shape = shapes.of(node.name);
    const slides = hasWeights(node) || node.op === 'maxPool' || node.op === 'averagePool';
    const geometry = slides ? geometryOf(node, inputShapes[0]) : undefined;
    const divisors =
      geometry && node.op === 'averagePool' ? poolDivisors(geometry, node.countPads) : undefined;
    return {
      ...block,
      learnsInput,
      inputShapes,
      shape,
      geometry,
      divisors,
      thresholds: node.op === 'trees' ? realThresholds(node) : undefined,
      sources: node.op === 'pad' || node.op === 'select' ? sourcesOf(node, inputShapes[0]) : undefined,
    };
  });
}

export function limitsOf(bounds: Bounds | undefined): [low: number, high: number] {
  return [bounds?.low ?? -Infinity, bounds?.high ?? Infinity];
}

/** Whether the block's first node leaves its input as it is, at least at inference. */
export function passesThrough({ node }: Block): boolean {
  return ['batchNorm', 'clamp', 'reshape', 'dropout'].includes(node.op);
}

/** Whether a bias, a norm or a clamp follows. */
export function hasFinish(block: Block): boolean {
  return Boolean(block.norm ?? block.bounds ?? block.node.tensors.bias);
}

/** For an add or a multiply: maps a position in the first input to its partner in the second. */
export function partnerOf({ inputShapes: [first, second] }: PlannedBlock): (at: number) => number {
  const [size, channels] = [sizeOf(first), first[2]];
  return sizeOf(second) === size ? (at) => at : (at) => Math.floor(at / size) * channels + (at % channels);
}

/** For a concat: maps a position in one of the inputs to its place in the output. */
export function placeOf({ inputShapes, shape }: PlannedBlock, input: number): (at: number) => number {
  const channels = inputShapes[input][2];
  const offset = sumBy(inputShapes.slice(0, input), (earlier) => earlier[2]);
  return (at) => Math.floor(at / channels) * shape[2] + offset + (at % channels);
}

function curveOf(curve: Curve): (x: number) => number {
  if (curve.op === 'elu') return (x) => (x > 0 ? x : curve.alpha * Math.expm1(x));
  return curve.op === 'tanh' ? Math.tanh : (x) => 1 / (1 + Math.exp(-x));
}

/** The softmax, or its logarithm, of each row of `channels` values. */
export function softmaxRows(x: Float32Array, out: Float32Array, channels: number, log: boolean): void {
  for (let start = 0; start < x.length; start += channels) {
    const end = start + channels;
    let largest = -Infinity;
    let sum = 0;
    for (let at = start; at < end; at++) largest = Math.max(largest, x[at]);
    for (let at = start; at < end; at++) sum += Math.exp(x[at] - largest);
    const shift = largest + Math.log(sum);
    for (let at = start; at < end; at++) out[at] = log ? x[at] - shift : Math.exp(x[at] - shift);
  }
}

function fillWith(out: Float32Array, value: (at: number) => number): void {
  for (let at = 0; at < out.length; at++) out[at] = value(at);
}

/**
 * Runs the first node of a block that does not pass its input through, without bias, norm or clamp.
 * The operands are the block's inputs, and then its weights.
 */
export function runOperation(block: PlannedBlock, operands: Float32Array[], out: Float32Array): void {
  const { node, geometry, sources } = block;
  const [x, other] = operands;
  const size = sizeOf(block.shape);
  const batch = out.length / size;
  if (geometry && hasWeights(node)) {
    convolve(geometry, batch, x, other, out);
  } else if (geometry) {
    pool(geometry, batch, block.divisors, x, out);
  } else if (sources) {
    const inputSize = x.length / batch;
    fillWith(out, (at) =>
      sources[at % size] < 0 ? 0 : x[Math.floor(at / size) * inputSize + sources[at % size]],
    );
  } else if (node.op === 'add' && other.length === x.length) {
    addArrays(x, out, other);
  } else if (node.op === 'add' || node.op === 'multiply') {
    const partner = partnerOf(block);
    fillWith(
      out,
      node.op === 'add' ? (at) => x[at] + other[partner(at)] : (at) => x[at] * other[partner(at)],
    );
  } else if (node.op === 'concat') {
    operands.forEach((values, input) => {
      const place = placeOf(block, input);
      for (let at = 0; at < values.length; at++) out[place(at)] = values[at];
    });
  } else if (node.op === 'trees' && block.thresholds) {
    markLeaves(node, block.thresholds, { values: x, size: x.length / batch, batch }, out.fill(0), 1);
  } else if (node.op === 'softmax') {
    softmaxRows(x, out, block.shape[2], node.log);
  } else if (node.op === 'elu' || node.op === 'sigmoid' || node.op === 'tanh') {
    const curve = curveOf(node);
    fillWith(out, (at) => curve(x[at]));
  } else {
    throw new Error(`${node.op} has no forward pass of its own`);
  }
}
