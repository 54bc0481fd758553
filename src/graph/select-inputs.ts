// Cuts a graph down to some of the rows, columns or channels of its input. Each is followed through the layers
// that treat it on its own, up to the weights that mix it with the others.

import { InputError } from '../base/errors.ts';
import { upTo } from '../base/lists.ts';
import type { Shape } from '../base/shape.ts';
import { sameShape } from '../base/shape.ts';
import { kindOf } from '../ops/operations.ts';
import type { Track, Visit } from '../ops/wiring.ts';
import type { Axis } from '../program/gather.ts';
import { freeName, type Graph, type GraphNode, INPUT, tensorOf } from './graph.ts';
import { Shapes } from './shapes.ts';
import type { BlockCut } from './shrink/cut.ts';

export const AXES = ['rows', 'columns', 'channels'] as const;

function visit(node: GraphNode, tracks: readonly (Track | undefined)[], shape: Shape): Visit | undefined {
  const [input] = tracks;
  const alike = (track?: Track): boolean =>
    track !== undefined && track.axis === input?.axis && sameShape(track.origins, input.origins);
  return input && tracks.every(alike)
    ? kindOf(node).wiring.follow(node, input, shape, tracks.length)
    : undefined;
}

export class InputSelection {
  /** The positions that the graph reads today. */
  readonly candidates: readonly number[];
  private readonly graph: Graph;
  private readonly axis: Axis;
  /** An earlier selection along the same axis, which this one narrows. */
  private readonly earlier?: GraphNode;
  private readonly visits = new Map<string, Visit>();

  constructor(graph: Graph, axis: Axis) {
    this.graph = graph;
    this.axis = axis;
    const [first, ...others] = graph.nodes.filter(({ inputs }) => inputs.includes(INPUT));
    const earlier = first.op === 'select' && first.axis === axis && others.length === 0 ? first : undefined;
    this.earlier = earlier;
    this.candidates = earlier?.indices ?? upTo(graph.input.shape[axis]);
    const shapes = new Shapes(graph.input.shape, graph.nodes);
    const tracks = new Map([[earlier?.name ?? INPUT, { axis, origins: this.candidates }]]);
    for (const node of graph.nodes) {
      const inputs = node.inputs.map((name) => tracks.get(name));
      if (inputs.every((track) => !track)) continue;
      const found = visit(node, inputs, shapes.of(node.inputs[0]));
      if (!found || (found.output && node === graph.nodes.at(-1))) {
        throw new InputError(`layer "${node.name}" needs all ${AXES[axis]} of the input, in their places`);
      }
      this.visits.set(node.name, found);
      if (found.output) tracks.set(node.name, found.output);
    }
  }

  /** For each position, the sum of the magnitudes of the weights that mix it with the others. */
  scores(weightsOf = (node: GraphNode) => tensorOf(node, 'weights')): Float64Array {
    const scores = new Float64Array(this.graph.input.shape[this.axis]);
    for (const node of this.graph.nodes) {
      const { output, weights: origin } = this.visits.get(node.name) ?? {};
      if (!output && origin)
        for (const [at, weight] of weightsOf(node).entries()) scores[origin(at)] += Math.abs(weight);
    }
    return scores;
  }

  /** Takes what remains from arrays that have a value for each of a node's weights, or for each of its channels. */
  cutOf(name: string, kept: ReadonlySet<number>): BlockCut {
    const { output, weights: origin } = this.visits.get(name) ?? {};
    return {
      weights: (array) => array.filter((_, at) => !origin || kept.has(origin(at))),
      outputs: (array) => array.filter((_, at) => output?.axis !== 2 || kept.has(output.origins[at])),
    };
  }

  /** A graph that takes the same inputs, and computes as if the weights of the other positions were 0. */
  keep(kept: ReadonlySet<number>): Graph {
    const { graph, axis, earlier } = this;
    const name = earlier?.name ?? freeName(graph, 'select1');
    const indices = this.candidates.filter((index) => kept.has(index));
    const selection: GraphNode = { op: 'select', axis, indices, name, inputs: [INPUT], tensors: {} };
    const nodes = graph.nodes
      .filter((node) => node !== earlier)
      .map((node) => {
        const cut = this.cutOf(node.name, kept);
        const tensors = Object.entries(node.tensors).map(([role, values]) => [
          role,
          role === 'weights' ? cut.weights(values) : cut.outputs(values),
        ]);
        const inputs = node.inputs.map((input) => (input === INPUT ? name : input));
        return { ...this.resized(node, kept), inputs, tensors: Object.fromEntries(tensors) };
      });
    return { ...graph, nodes: [selection, ...nodes] };
  }

  private resized(node: GraphNode, kept: ReadonlySet<number>): GraphNode {
    const count = ({ origins }: Track): number => origins.filter((origin) => kept.has(origin)).length;
    const found = this.visits.get(node.name);
    return { ...node, ...(found && kindOf(node).wiring.narrowed?.(node, found, count)) } as GraphNode;
  }
}
