// Cuts a graph down to some of its channels.
import { kindOf } from '../../ops/operations.ts';
import { type Graph, type GraphNode, INPUT } from '../graph.ts';
import { forEachWeight, groupsOf, type Matrix, type Wiring } from './wiring.ts';

/** Takes what remains from arrays that have a value for each weight of a block, or for each output. */
export interface BlockCut {
  weights(array: Float32Array): Float32Array;
  outputs(array: Float32Array): Float32Array;
}

export function cutOf(wiring: Wiring, kept: Uint8Array, tensor: string): BlockCut {
  const channels = wiring.of(tensor);
  const matrix = wiring.matrices.find(({ block }) => block.name === tensor);
  return {
    outputs: (array) => array.filter((_, index) => kept[channels[index]]),
    weights(array) {
      if (!matrix) throw new Error(`${tensor} has no weights`);
      const remaining = new Float32Array(array.length);
      let count = 0;
      forEachWeight(matrix, (at, output, source) => {
        if (kept[output] && kept[source]) remaining[count++] = array[at];
      });
      return remaining.slice(0, count);
    },
  };
}

/** The graph needs the shapes of the one that was wired, and may have other values. */
export function cutGraph(graph: Graph, wiring: Wiring, kept: Uint8Array): Graph {
  const flagsOf = (tensor: string): number[] => wiring.of(tensor).map((channel) => kept[channel]);
  const liveGroups = (matrix?: Matrix): number =>
    matrix ? groupsOf(matrix).filter(([inputs]) => inputs.some((channel) => kept[channel])).length : 1;
  const owners = new Map([[INPUT, INPUT]]);
  const nodes = graph.nodes.map((node) => {
    const before = owners.get(node.inputs[0]) as string;
    const tensor = wiring.activations.has(node.name) ? node.name : before;
    owners.set(node.name, tensor);
    const cut = cutOf(wiring, kept, tensor);
    const tensors = Object.entries(node.tensors).map(([role, values]) => [
      role,
      role === 'weights' ? cut.weights(values) : cut.outputs(values),
    ]);
    const groups = liveGroups(wiring.matrices.find(({ block }) => block.name === node.name));
    const resized = kindOf(node).wiring.shrunk?.(node, {
      inputs: flagsOf(before),
      outputs: flagsOf(tensor),
      groups,
    });
    return { ...node, ...resized, tensors: Object.fromEntries(tensors) } as GraphNode;
  });
  return { ...graph, nodes };
}
