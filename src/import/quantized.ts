// What the importers of quantised models share. They draft the float graph that the integers stand for, and mark
// each tensor with its format; here that graph becomes the model's own integers again.

import { demand } from '../base/errors.ts';
import { sumBy } from '../base/lists.ts';
import { largestMagnitude } from '../base/rounding.ts';
import { realBiases } from '../format/imported-fields.ts';
import type { IntegerGraph, IntegerLayer } from '../format/integer-graph.ts';
import type { Formats, WeightFormat } from '../format/number-formats.ts';
import { type Block, blocksOf, channelAffine } from '../graph/blocks.ts';
import { type Graph, type GraphNode, INPUT } from '../graph/graph.ts';
import { lower } from '../lower/lower.ts';
import { hasWeights, keepsFormat } from '../ops/operations.ts';
import type { ImportedArithmetic } from '../program/imported.ts';
import { largestReal, type Quantization, valueRange } from '../program/tensor.ts';
import type { Draft, View } from './draft.ts';
import { isImage, type Scaling } from './scaling.ts';

/** What an importer knows of a node beyond its floats. */
export interface Origin {
  /** Absent where our arithmetic stands in for the model's. */
  rule?: ImportedArithmetic['rule'];
  weights?: WeightFormat;
  /** In units of the sums. Without them, the real ones are rounded. */
  biases?: ArrayLike<number>;
  /** On a mark: the format of the tensor before it. */
  format?: Quantization;
}

type Traced = GraphNode & { origin?: Origin };

export interface Imported {
  /** Real values throughout. */
  graph: Graph;
  /** Of the weights that the file holds as integers, by layer. */
  weights: Formats['weights'];
  /** If the model computes in integers from its first layer with weights to its last. */
  integers?: IntegerGraph;
  notes: string[];
}

/** The format of a stored tensor. Its zero point is taken off, so that 0 stays exact. */
export function storedFormat(bits: number, signed: boolean, scale: number, zero: number): Quantization {
  demand(scale > 0 && Number.isFinite(scale), `${scale} cannot be the scale of a tensor`);
  const zeroPoint = signed ? zero : zero - 2 ** (bits - 1);
  demand(
    Number.isInteger(zero) && Math.abs(zeroPoint + 0.5) < 2 ** (bits - 1),
    `${zero} cannot be the zero point of ${bits} bits`,
  );
  if (zeroPoint === 0 || zeroPoint === -(2 ** (bits - 1))) return { bits, signed: zeroPoint === 0, scale };
  demand(bits === 8, `a tensor of ${bits} bits with the zero point ${zero} is not supported`);
  return { bits: 9, signed: true, scale, zeroPoint };
}

/** For weights whose zero points are taken off already. */
export function weightFormat(
  integers: Float32Array | Float64Array,
  scales: ArrayLike<number>,
  least = 8,
): WeightFormat {
  let bits = least;
  for (const integer of integers) while (integer >= 2 ** (bits - 1) || integer < -(2 ** (bits - 1))) bits++;
  demand(bits <= 16, 'its weights have more than 16 bits');
  const positive = Float32Array.from(scales);
  demand(
    positive.every((scale) => scale > 0 && Number.isFinite(scale)),
    'a scale of its weights is not positive',
  );
  return { bits, scales: positive };
}

/** Keeps track of the formats while a draft grows. A mark is a dropout of rate 0, across which nothing is fused. */
export class Marks {
  readonly draft: Draft;
  /** The format of the model's input, unless it computes something before its first mark. */
  input?: Quantization;

  constructor(draft: Draft) {
    this.draft = draft;
  }

  private nodeOf(name: string): Traced | undefined {
    return name === INPUT ? undefined : this.draft.nodes[Number(name.slice(1))];
  }

  /** The mark or the node that sets a tensor's format. Undefined for the input. */
  private ownerOf(source: string): Traced | undefined {
    let node = this.nodeOf(source);
    while (node && !node.origin?.format && keepsFormat(node)) node = this.nodeOf(node.inputs[0]);
    return node;
  }

  formatOf(source: string): Quantization | undefined {
    return this.ownerOf(source)?.origin?.format;
  }

  /** Whether this is the model's input, at most moved about, and without a mark. */
  isInput(source: string): boolean {
    return this.ownerOf(source) === undefined;
  }

  /** Puts a view in a format. One that has another already is requantized by `rule`. */
  mark(view: View, format: Quantization, rule?: Origin['rule']): View {
    const present = this.formatOf(view.source);
    if (JSON.stringify(present) === JSON.stringify(format)) return view;
    if (this.isInput(view.source)) this.input ??= format;
    const { label } = this.draft;
    this.draft.label = undefined;
    const source = present
      ? this.trace(this.draft.add({ op: 'clamp' }, [view.source]), { rule })
      : view.source;
    const marked = this.trace(this.draft.add({ op: 'dropout', rate: 0 }, [source]), { format });
    this.draft.label = label;
    return { ...view, source: marked };
  }

  trace(source: string, origin: Origin): string {
    Object.assign(this.nodeOf(source) ?? {}, { origin });
    return source;
  }
}

/** The ranges over which models spread pixels. */
const PIXEL_RANGES = [
  [0, 1],
  [-1, 1],
  [-128, 127],
];

/** Pixels fill the input's range where it is one of theirs. Anything else is taken as real values. */
export function scalingFor({ input, draft }: Marks, given: Scaling, notes: string[]): Scaling {
  if (!input || [given.scale, given.mean, given.std].some((value) => value !== undefined)) return given;
  const [low, high] = valueRange(input).map((end) => end * input.scale);
  const spans = ([from, to]: number[]): boolean =>
    Math.max(Math.abs(low - from), Math.abs(high - to)) < (to - from) / 100;
  if (!isImage(draft.form.shape) || !PIXEL_RANGES.some(spans)) return { ...given, scale: 1 };
  const [scale, mean] = [Math.fround(1 / 255) === input.scale ? 1 / 255 : (high - low) / 255, 0 - low];
  const short = (value: number): number => Number(value.toPrecision(6));
  notes.push(
    `The input runs from ${short(low)} to ${short(high)}, so pixels are read with --scale ${short(scale)} --mean ${short(mean)}.`,
  );
  return { ...given, scale, mean };
}

/** The largest magnitude of a value inside one of the file's operators, which therefore has no format. */
function reachInside(block: Block, inputs: Quantization[]): number {
  const reaches = inputs.map(largestReal);
  const { node, bounds: { low = -Infinity, high = Infinity } = {} } = block;
  let reach = node.op === 'add' ? sumBy(reaches, Number) : Math.max(1, ...reaches);
  if (node.op === 'multiply') reach = reaches[0] * reaches[1];
  if (node.op === 'batchNorm') {
    const { gain, bias } = channelAffine(block, node.tensors.gamma?.length ?? 0);
    reach = largestMagnitude(gain) * reaches[0] + largestMagnitude(bias);
  }
  return Math.min(reach, Math.max(Math.abs(low), Math.abs(high))) || 1;
}

/** The format of every tensor, or the name of a layer with weights that computes in floats. */
function activationFormats(blocks: readonly Block[]): Formats['activations'] | string {
  const [formats, owners] = [new Map<string, Quantization>(), new Map([[INPUT, INPUT]])];
  const ownerOf = (name: string): string => owners.get(name) ?? name;
  for (const { name, node, inputs } of blocks) {
    if (keepsFormat(node)) owners.set(name, ownerOf(inputs[0]));
    const format = (node as Traced).origin?.format;
    if (format && !formats.has(ownerOf(name))) formats.set(ownerOf(name), format);
  }
  const floating = blocks.find(
    ({ name, node, inputs }) =>
      hasWeights(node) &&
      !((node as Traced).origin?.weights && formats.has(name) && formats.has(ownerOf(inputs[0]))),
  );
  if (floating || !formats.has(INPUT)) return floating?.name ?? INPUT;
  for (const block of blocks.filter(({ name, node }) => !keepsFormat(node) && !formats.has(name))) {
    const inputs = block.inputs.map((input) => formats.get(ownerOf(input)) as Quantization);
    const isKept = block.node.op === 'clamp';
    const scale = reachInside(block, inputs) / (2 ** 15 - 1);
    formats.set(block.name, isKept ? inputs[0] : { bits: 16, signed: true, scale });
  }
  return formats;
}

function withOwnArithmetic(
  layer: IntegerLayer,
  block: Block,
  origin: Origin,
  input: Quantization,
): IntegerLayer {
  const { rule, weights, biases: given } = origin;
  // Only a norm that is nothing but a gain has a rule.
  if (rule && block.node.op === 'batchNorm' && block.node.tensors.beta?.every((bias) => bias === 0))
    return { ...layer, gain: block.node.tensors.gamma, imported: { rule } };
  if (!rule || block.norm) return layer;
  if (!weights || !layer.gain) return { ...layer, imported: { rule } };
  const gain = layer.gain.map((_, channel) => weights.scales[channel % weights.scales.length]);
  const whole = Array.from(gain, (scale, channel) =>
    Math.round(given?.[channel] ?? (block.node.tensors.bias?.[channel] ?? 0) / (scale * input.scale)),
  );
  const biases = Int32Array.from(whole);
  if (whole.some((bias, channel) => bias !== biases[channel])) return layer;
  return { ...layer, gain, bias: realBiases(biases, gain, input), imported: { rule, biases } };
}

/** Without its marks, and without what the importer noted on its nodes. */
function plainGraph(graph: Graph): Graph {
  const sources = new Map<string, string>();
  const nodes = graph.nodes.flatMap(({ origin, ...node }: Traced): GraphNode[] => {
    const inputs = node.inputs.map((input) => sources.get(input) ?? input);
    if (!origin?.format) return [{ ...node, inputs }];
    sources.set(node.name, inputs[0]);
    return [];
  });
  return nodes.length > 0 ? { ...graph, nodes } : graph;
}

/** Sorts a finished draft into its floats and its integers. */
export function separate(marked: Graph, notes: string[]): Imported {
  const origins = new Map(marked.nodes.map((node: Traced) => [node.name, node.origin ?? {}]));
  const weights = new Map(
    [...origins].flatMap(([name, origin]) => (origin.weights ? [[name, origin.weights]] : [])),
  );
  const floats = { graph: plainGraph(marked), weights, notes };
  if (![...origins.values()].some(({ format }) => format)) return floats;

  // A closing softmax must come last for lowering to leave it out.
  const closes = floats.graph.nodes.at(-1)?.op === 'softmax';
  const kept = marked.nodes.slice(
    0,
    closes ? marked.nodes.findLastIndex(({ op }) => op === 'softmax') + 1 : undefined,
  );
  const blocks = new Map(blocksOf({ ...marked, nodes: kept }).map((block) => [block.name, block]));
  const activations = activationFormats([...blocks.values()]);
  if (typeof activations === 'string') {
    notes.push(`"${activations}" is not quantised, so the whole model is read as floats.`);
    return floats;
  }
  const nodes = kept.map(({ origin: _, ...node }: Traced) => node);
  const lowered = lower({ ...marked, nodes }, { weights, activations });
  const formats = new Map(lowered.layers.map(({ name, quantization }) => [name, quantization]));
  const layers = lowered.layers.map((layer) => {
    const input = formats.get(layer.inputs[0]) ?? lowered.inputQuantization;
    return withOwnArithmetic(layer, blocks.get(layer.name) as Block, origins.get(layer.name) ?? {}, input);
  });
  const ours = layers.filter((layer) => !layer.imported && !keepsFormat(layer)).map(({ name }) => name);
  if (ours.length > 0)
    notes.push(
      `netpress rounds ${ours.join(', ')} in its own way, so a value there may be a step from the model's.`,
    );
  return { ...floats, integers: { ...lowered, layers } };
}
