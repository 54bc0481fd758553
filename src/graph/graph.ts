// The one form of a network: plain data that the trainer, the engines, targets and importers all read.

import { sum, upTo } from '../base/lists.ts';
import type { Shape } from '../base/shape.ts';
import type { TensorRole } from '../ops/operation.ts';
import type { Operation } from '../ops/operations.ts';
import type { TableLayout } from './columns.ts';
import type { Meaning } from './meaning.ts';

/** An operation and its place in a graph. */
export type Step = Operation & { name: string; inputs: readonly string[] };

export type GraphNode = Step & { tensors: Partial<Record<TensorRole, Float32Array>> };

/** The name by which nodes refer to the graph's input. */
export const INPUT = 'input';

/** The network sees `(raw * scale - mean) / std`, where raw pixels are 0..255. */
export interface Input {
  shape: Shape;
  scale: number;
  /** One value, or one for each channel. */
  mean: readonly number[];
  std: readonly number[];
  /** Whether the model came from a framework whose arrays put the channels first, as the user's will. */
  channelsFirst: boolean;
  /** An image of another size is resized, and this share of it cut from the centre. Absent: stretched. */
  crop?: number;
  /** If it was trained on a table. */
  table?: TableLayout;
}

/** The input's scaling as `gain * raw + bias`, with one value or one for each channel. */
export function inputAffine({ scale, mean, std }: Input): { gain: number[]; bias: number[] } {
  const channels = upTo(Math.max(mean.length, std.length));
  return {
    gain: channels.map((channel) => scale / std[channel % std.length]),
    bias: channels.map((channel) => -mean[channel % mean.length] / std[channel % std.length]),
  };
}

export interface Graph extends Meaning {
  input: Input;
  /** Each node comes after its inputs, and the last one is the output. */
  nodes: GraphNode[];
  /** The parameter count before any channel was removed, where that differs from today's. */
  originalParameters?: number;
}

export const TRAINED_ROLES: readonly TensorRole[] = ['weights', 'bias', 'gamma', 'beta'];

export function tensorOf(node: GraphNode, role: TensorRole): Float32Array {
  const tensor = node.tensors[role];
  if (!tensor) throw new Error(`${node.name} has no ${role}`);
  return tensor;
}

/** The size that compression is measured against, in parameters. */
export function parameterCount(graph: Graph): number {
  const lengths = graph.nodes.flatMap((node) => TRAINED_ROLES.map((role) => node.tensors[role]?.length ?? 0));
  return graph.originalParameters ?? sum(lengths);
}

/** Training and the integer engine work on logits, and a closing softmax changes no prediction. */
export function withoutFinalSoftmax(graph: Graph): Graph {
  const closing = graph.nodes.length > 1 && graph.nodes.at(-1)?.op === 'softmax';
  return closing ? { ...graph, nodes: graph.nodes.slice(0, -1), ending: 'softmax' } : graph;
}

/** Hands out conv1, conv2, dense1, ...: the names that a file need not store. */
export function defaultNames(): (op: string) => string {
  const counts = new Map<string, number>();
  return (op) => {
    const count = (counts.get(op) ?? 0) + 1;
    counts.set(op, count);
    return `${op}${count}`;
  };
}

/** The wanted name, made longer if a node has it already. */
export function freeName(graph: Pick<Graph, 'nodes'>, wanted: string): string {
  return graph.nodes.some(({ name }) => name === wanted) ? freeName(graph, `${wanted}_`) : wanted;
}
