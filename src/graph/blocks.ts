// Groups nodes into the layers that run as one. The trainer, both engines and lowering share this grouping,
// so activations are rounded at the same places in all of them.
import { hasWeights, kindOf } from '../ops/operations.ts';
import type { Bounds } from '../program/requantization.ts';
import { type Graph, type GraphNode, tensorOf } from './graph.ts';

export type NormNode = GraphNode & { op: 'batchNorm' };

/** A node, then perhaps a batch norm, then perhaps a clamp. It and its output go by the first node's name. */
export interface Block {
  name: string;
  /** Names of blocks, or the graph's input. */
  inputs: readonly string[];
  node: GraphNode;
  /** The norm that follows a layer with weights, or the node itself if that is a norm. */
  norm?: NormNode;
  /** The clamp that follows a layer with weights, a norm or an add, or the node itself if that is a clamp. */
  bounds?: Bounds;
}

/** Takes `node` into `block` if it can be the block's next part. */
function absorb(block: Block, node: GraphNode): boolean {
  if (block.bounds) return false;
  if (node.op === 'batchNorm' && hasWeights(block.node) && !block.norm) {
    block.norm = node;
    return true;
  }
  if (node.op === 'clamp' && kindOf(block.node).ending) {
    block.bounds = { low: node.low, high: node.high };
    return true;
  }
  return false;
}

export function blocksOf(graph: Graph): Block[] {
  const readers = new Map<string, number>();
  for (const name of graph.nodes.flatMap((node) => node.inputs))
    readers.set(name, (readers.get(name) ?? 0) + 1);

  const blocks: Block[] = [];
  const owners = new Map<string, Block>();
  for (const node of graph.nodes) {
    const before = readers.get(node.inputs[0]) === 1 ? owners.get(node.inputs[0]) : undefined;
    if (before && absorb(before, node)) {
      owners.set(node.name, before);
      continue;
    }
    const block: Block = {
      name: node.name,
      inputs: node.inputs.map((name) => owners.get(name)?.name ?? name),
      node,
    };
    if (node.op === 'batchNorm') block.norm = node;
    if (node.op === 'clamp') block.bounds = { low: node.low, high: node.high };
    owners.set(node.name, block);
    blocks.push(block);
  }
  return blocks;
}

export interface ChannelAffine {
  gain: Float64Array;
  bias: Float64Array;
}

/** The bias and the batch norm of a block at inference, as `gain * x + bias` for each channel. */
export function channelAffine(block: Block, channels: number): ChannelAffine {
  const gain = new Float64Array(channels).fill(1);
  const bias = new Float64Array(block.node.tensors.bias ?? new Float32Array(channels));
  const { norm } = block;
  if (!norm) return { gain, bias };
  for (let channel = 0; channel < channels; channel++) {
    gain[channel] =
      tensorOf(norm, 'gamma')[channel] / Math.sqrt(tensorOf(norm, 'variance')[channel] + norm.epsilon);
    bias[channel] =
      tensorOf(norm, 'beta')[channel] + gain[channel] * (bias[channel] - tensorOf(norm, 'mean')[channel]);
  }
  return { gain, bias };
}
