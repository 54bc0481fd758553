// Which channels of a graph are made from which. Every channel of every block's output has a number.
import { hasWeights, kindOf, weightShape } from '../../ops/operations.ts';
import { type Block, blocksOf } from '../blocks.ts';
import { type Graph, INPUT, tensorOf } from '../graph.ts';
import { Shapes } from '../shapes.ts';

/** A layer with weights. Each row reads `inputs` channels, those of its group, at every tap of the kernel. */
export interface Matrix {
  block: Block;
  weights: Float32Array;
  /** The channel that each row makes. */
  outputs: number[];
  /** The channels of its input. */
  sources: number[];
  groups: number;
  rowLength: number;
}

/** Calls `visit` for each weight, with the channel that it helps to make and the one that it reads. */
export function forEachWeight(
  { outputs, sources, groups, rowLength }: Matrix,
  visit: (at: number, output: number, source: number) => void,
): void {
  const inputs = sources.length / groups;
  outputs.forEach((output, row) => {
    const first = Math.floor((row * groups) / outputs.length) * inputs;
    for (let tap = row * rowLength; tap < (row + 1) * rowLength; tap += inputs) {
      for (let input = 0; input < inputs; input++) visit(tap + input, output, sources[first + input]);
    }
  });
}

interface WiredBlock {
  block: Block;
  outputs: number[];
  inputs: number[][];
  matrix?: Matrix;
  /** Present if the block treats its channels one by one. */
  sources?: number[][];
}

export class Wiring {
  readonly blocks: WiredBlock[];
  readonly matrices: Matrix[];
  /** By the name of a block, or of the graph's input. */
  readonly activations = new Map<string, number[]>();
  /** Channels that no shrinking may touch: those of the input and output, and around what mixes them. */
  readonly pinned: number[];
  count = 0;

  constructor(graph: Graph) {
    const shapes = new Shapes(graph.input.shape, graph.nodes);
    const number = (name: string): number[] => {
      const channels = Array.from({ length: shapes.of(name)[2] }, () => this.count++);
      this.activations.set(name, channels);
      return channels;
    };
    const input = number(INPUT);
    this.blocks = blocksOf(graph).map((block) => {
      const { name, node } = block;
      const outputs = number(name);
      const inputs = block.inputs.map((tensor) => this.of(tensor));
      if (!hasWeights(node))
        return { block, outputs, inputs, sources: kindOf(node).wiring.sources(node, inputs, outputs.length) };
      const weights = tensorOf(node, 'weights');
      const groups = inputs[0].length / weightShape(node, shapes.of(node.inputs[0]))[3];
      const rowLength = weights.length / outputs.length;
      return {
        block,
        outputs,
        inputs,
        matrix: { block, weights, outputs, sources: inputs[0], groups, rowLength },
      };
    });
    this.matrices = this.blocks.flatMap(({ matrix }) => matrix ?? []);
    const mixing = this.blocks.filter(({ matrix, sources }) => !matrix && !sources);
    this.pinned = [
      input,
      this.of(outputTensor(graph, this.activations)),
      ...mixing.flatMap(({ inputs, outputs }) => [...inputs, outputs]),
    ].flat();
  }

  of(tensor: string): number[] {
    const channels = this.activations.get(tensor);
    if (!channels) throw new Error(`${tensor} is not a block`);
    return channels;
  }

  /** Labels the channels so that those which can only go together, as across an add, share a label. */
  ties(further: readonly number[][] = []): Int32Array {
    const labels = new Int32Array(this.count).map((_, channel) => channel);
    const find = (channel: number): number => {
      let at = channel;
      for (; labels[at] !== at; at = labels[at]) labels[at] = labels[labels[at]];
      return at;
    };
    const tie = (channels: readonly number[]): void => {
      for (const channel of channels) labels[find(channel)] = find(channels[0]);
    };
    for (const { sources, outputs } of this.blocks)
      for (const [index, from] of sources?.entries() ?? []) tie([...from, outputs[index]]);
    for (const channels of further) tie(channels);
    return labels.map((_, channel) => find(channel));
  }
}

/** The block that holds the graph's last node, which need not be the block that starts last. */
function outputTensor({ nodes }: Graph, activations: ReadonlyMap<string, unknown>): string {
  let name = nodes.at(-1)?.name ?? INPUT;
  for (const node of nodes.toReversed())
    if (node.name === name && !activations.has(name)) [name] = node.inputs;
  return name;
}

/** The input and output channels of each group of a layer. */
export function groupsOf({ sources, outputs, groups }: Matrix): [inputs: number[], outputs: number[]][] {
  const part = (channels: number[], group: number): number[] =>
    channels.slice((group * channels.length) / groups, ((group + 1) * channels.length) / groups);
  return Array.from({ length: groups }, (_, group) => [part(sources, group), part(outputs, group)]);
}
