// The order of work for an integer graph: where each edge lives, and for how long.
import type { Edge, IntegerGraph, IntegerLayer } from '../blob/integer-graph.ts';
import { hasWeights, INPUT } from '../graph/graph.ts';
import { Shapes, sizeOf } from '../graph/shapes.ts';
import { type RunLayer, type Site, weightlessLayer } from './layers.ts';
import type { Port } from './steps.ts';
import { WeightedLayer } from './weighted-layer.ts';
import type { Workspace } from './workspace.ts';

/** Edge 0 is the input, and edge i + 1 the output of layer i. */
export interface PlannedEdge extends Port {
  name: string;
  size: number;
  /** The edges that its layer reads. */
  sources: number[];
  /** The last edge that is made from it. The output outlasts them all. */
  lastUse: number;
  /** Edges whose lives do not overlap share a buffer, which keeps them in the cache. */
  buffer: number;
}

export function planEdges(graph: IntegerGraph): PlannedEdge[] {
  const shapes = new Shapes(graph.input.shape, graph.layers);
  const steps: { name: string; edge: Edge; inputs: readonly string[] }[] = [
    { name: INPUT, edge: graph.inputEdge, inputs: [] },
    ...graph.layers,
  ];
  const places = new Map(steps.map(({ name }, place) => [name, place]));
  const edges = steps.map(({ name, edge, inputs }, place): PlannedEdge => {
    const sources = inputs.map((input) => places.get(input) ?? 0);
    return {
      name,
      edge,
      shape: shapes.of(name),
      size: sizeOf(shapes.of(name)),
      sources,
      lastUse: place,
      buffer: 0,
    };
  });
  for (const [place, { sources }] of edges.entries())
    for (const source of sources) edges[source].lastUse = place;
  edges[edges.length - 1].lastUse = edges.length;

  const busyUntil: number[] = [];
  for (const [place, edge] of edges.entries()) {
    const free = busyUntil.findIndex((until) => until < place);
    edge.buffer = free < 0 ? busyUntil.length : free;
    busyUntil[edge.buffer] = edge.lastUse;
  }
  return edges;
}

function compile(site: Site): RunLayer {
  const { layer } = site;
  if (!hasWeights(layer) || !layer.weights) return weightlessLayer(site);
  const weighted = new WeightedLayer(site, layer, layer.weights);
  return (inputs, output, batch, firstSample, hooks) =>
    weighted.run(inputs[0], output, batch, firstSample, hooks);
}

/** The layer derives its constants and packs its weights when it first runs. */
export function compileLayer(
  layer: IntegerLayer,
  edges: readonly PlannedEdge[],
  place: number,
  workspace: Workspace,
): RunLayer {
  const { sources, shape } = edges[place];
  let run: RunLayer | undefined;
  return (inputs, output, batch, firstSample, hooks) => {
    run ??= compile({ layer, inputs: sources.map((source) => edges[source]), shape, workspace });
    run(inputs, output, batch, firstSample, hooks);
  };
}
