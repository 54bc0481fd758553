// A graph's blocks, ready to run in floats, for the float engine and the trainer alike.

import type { Shape } from '../../base/shape.ts';
import type { Block } from '../../graph/blocks.ts';
import { blocksOf } from '../../graph/blocks.ts';
import type { Graph, Input } from '../../graph/graph.ts';
import { inputAffine } from '../../graph/graph.ts';
import { Shapes } from '../../graph/shapes.ts';
import type { Geometry } from '../../kernels/geometry.ts';
import type { FloatForm } from '../../ops/operation.ts';
import { hasWeights, kindOf } from '../../ops/operations.ts';
import type { Bounds } from '../../program/requantization.ts';

/** A block with all that can be worked out before the first sample. */
export interface PlannedBlock extends Block {
  inputShapes: Shape[];
  shape: Shape;
  geometry?: Geometry;
  /** Of its first node. Undefined if that leaves its input as it is, at least at inference. */
  form?: FloatForm;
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
    const [inputShapes, shape] = [node.inputs.map((name) => shapes.of(name)), shapes.of(node.name)];
    const kind = kindOf(node);
    const form = kind.floats(node, { inputs: inputShapes, output: shape });
    return {
      ...block,
      learnsInput,
      inputShapes,
      shape,
      form,
      geometry: kind.geometry?.(node, inputShapes[0]),
    };
  });
}

export function limitsOf(bounds: Bounds | undefined): [low: number, high: number] {
  return [bounds?.low ?? -Infinity, bounds?.high ?? Infinity];
}

/** Whether a bias, a norm or a clamp follows. */
export function hasFinish(block: Block): boolean {
  return Boolean(block.norm ?? block.bounds ?? block.node.tensors.bias);
}

/** A model's input scaling as the gain and bias of each channel. */
export function inputScaling(input: Input): [gain: Float32Array, bias: Float32Array] {
  const { gain, bias } = inputAffine(input);
  const perChannel = (values: number[]): Float32Array =>
    Float32Array.from({ length: input.shape[2] }, (_, channel) => values[channel % values.length]);
  return [perChannel(gain), perChannel(bias)];
}
