// Turns an importer's draft into a graph: drops what the output does not need, folds what exporters
// split up, and names the layers.

import { Names } from '../base/names.ts';
import type { Pads } from '../base/shape.ts';
import { sizeOf } from '../base/shape.ts';
import { defaultNames, type Graph, type GraphNode, INPUT, tensorOf } from '../graph/graph.ts';
import { Shapes } from '../graph/shapes.ts';
import { hasWeights } from '../ops/operations.ts';
import type { Draft, DraftNode, View } from './draft.ts';
import { type Scaling, scaledInput } from './scaling.ts';

const LONGEST_NAME = 48;

function neededFor(nodes: readonly DraftNode[], output: string): DraftNode[] {
  const needed = new Set([output]);
  for (const node of nodes.toReversed()) {
    if (needed.has(node.name)) for (const input of node.inputs) needed.add(input);
  }
  return nodes.filter((node) => needed.has(node.name));
}

function isAffine(node: DraftNode): boolean {
  if (node.op !== 'batchNorm' || !node.frozen || node.epsilon !== 0) return false;
  const [mean, variance] = [tensorOf(node, 'mean'), tensorOf(node, 'variance')];
  return mean.every((value, channel) => value === 0 && variance[channel] === 1);
}

function withAffine(before: DraftNode, node: DraftNode): DraftNode | undefined {
  const [gain, bias] = [tensorOf(node, 'gamma'), tensorOf(node, 'beta')];
  const applied = (values?: Float32Array): Float32Array =>
    bias.map((offset, channel) => offset + gain[channel] * (values?.[channel] ?? 0));
  const { tensors } = before;
  if (before.op === 'batchNorm') {
    const gamma = tensorOf(before, 'gamma').map((value, channel) => value * gain[channel]);
    return { ...before, tensors: { ...tensors, gamma, beta: applied(tensors.beta) } };
  }
  // A gain stays out of the weights, which may be shared values.
  if (!hasWeights(before) || gain.some((value) => value !== 1)) return undefined;
  return { ...before, tensors: { ...tensors, bias: applied(tensors.bias) } };
}

function withPads(pads: Pads, node: DraftNode): DraftNode | undefined {
  if (node.op === 'conv' || node.op === 'pad') {
    const [top, left, bottom, right] = node.pads.map((pad, side) => pad + pads[side]);
    return { ...node, pads: [top, left, bottom, right] };
  }
  if (node.op !== 'averagePool' || node.ceil || node.pads.some((pad) => pad > 0)) return undefined;
  return pads.every((pad, side) => pad < node.kernel[side % 2])
    ? { ...node, pads, countPads: true }
    : undefined;
}

/** One node that does the work of `before` and then of `node`, if there is one. */
function fused(before: DraftNode, node: DraftNode): DraftNode | undefined {
  if (isAffine(node)) return withAffine(before, node);
  if (before.op === 'pad') return withPads(before.pads, node);
  if (before.op === 'reshape' && node.op === 'reshape') return node;
  if (before.op !== 'clamp' || node.op !== 'clamp' || before.high !== undefined) return undefined;
  const { low = Number.NEGATIVE_INFINITY } = before;
  return node.low === undefined && (node.high ?? low) >= low ? { ...before, high: node.high } : undefined;
}

function fuse(nodes: readonly DraftNode[]): DraftNode[] {
  const readers = new Map<string, number>();
  for (const name of nodes.flatMap((node) => node.inputs)) readers.set(name, (readers.get(name) ?? 0) + 1);
  const kept = new Map<string, DraftNode>();
  for (const node of nodes) {
    const before = readers.get(node.inputs[0]) === 1 ? kept.get(node.inputs[0]) : undefined;
    const both = before && fused(before, node);
    if (both) kept.delete(before.name);
    kept.set(node.name, both ? { ...both, name: node.name, inputs: before.inputs } : node);
  }
  return [...kept.values()];
}

/** A name that is safe in a recipe and under a glob, or nothing if the file's would not help. */
function usable(label: string | undefined): string | undefined {
  const name = label?.replace(/[^\p{L}\p{N}_.-]+/gu, '_').replace(/^[_.-]+|[_.-]+$/g, '');
  return name && name.length <= LONGEST_NAME && /^\p{L}/u.test(name) ? name : undefined;
}

/** Of the nodes that one layer of the file gave, those with weights share its name, or else the first has it. */
function named(nodes: readonly DraftNode[]): GraphNode[] {
  const taken = new Names([INPUT]);
  const names = new Map<string, string>();
  for (const node of nodes.toSorted((a, b) => Number(hasWeights(b)) - Number(hasWeights(a)))) {
    const label = usable(node.label);
    if (label && (hasWeights(node) || !taken.has(label))) names.set(node.name, taken.claim(label));
  }
  const nextName = defaultNames();
  for (const node of nodes.filter(({ name }) => !names.has(name))) {
    let name = nextName(node.op);
    while (taken.has(name)) name = nextName(node.op);
    names.set(node.name, name);
  }
  const rename = (name: string): string => names.get(name) ?? INPUT;
  return nodes.map(({ label: _, ...node }) => ({
    ...node,
    name: rename(node.name),
    inputs: node.inputs.map(rename),
  }));
}

export interface Hints {
  /** The model is known to take raw values. */
  raw: boolean;
  /** Used if it is a list with one name for each output. */
  classes?: unknown;
}

/** The graph's outputs are those of `output`, in the file's order. */
export function finish(draft: Draft, output: View, scaling: Scaling, { raw, classes }: Hints): Graph {
  const shape = draft.shapeFor(output);
  const nodes = fuse(neededFor(draft.nodes, draft.store(output, shape)));
  const readers = nodes.filter((node) => node.inputs.includes(INPUT));
  const folds =
    readers.length === 1 && isAffine(nodes[0]) && tensorOf(nodes[0], 'gamma').every((gain) => gain > 0);
  const opening = folds ? { gain: tensorOf(nodes[0], 'gamma'), bias: tensorOf(nodes[0], 'beta') } : undefined;
  if (folds) nodes.shift();
  if (nodes.length === 0) nodes.push({ op: 'reshape', shape, name: '#', inputs: [INPUT], tensors: {} });
  const listed =
    Array.isArray(classes) &&
    classes.length === sizeOf(shape) &&
    classes.every((name) => typeof name === 'string');
  const graph = { input: scaledInput(draft.form, scaling, raw, opening), nodes: named(nodes) };
  // Holds it to the limits now, while a refusal still names the file.
  new Shapes(graph.input.shape, graph.nodes);
  return { ...graph, ...(listed && { classes }) };
}
