// Takes dead channels out of a model, without changing what it computes.

import { FloatEngine } from '../../backends/float/float-engine.ts';
import { sizeOf } from '../../base/shape.ts';
import { type Graph, type GraphNode, parameterCount, tensorOf } from '../../graph/graph.ts';
import { cutGraph, cutOf } from '../../graph/shrink/cut.ts';
import { type Survey, survey } from '../../graph/shrink/survey.ts';
import { forEachWeight, type Matrix, Wiring } from '../../graph/shrink/wiring.ts';
import { restoreConstraint } from './constraints.ts';
import { type MaskState, mask } from './mask.ts';
import { constrainedGraph, constraintsOn, impose, type Model, stateOf } from './model.ts';

/** A layer's mask. One that has none gets one that keeps everything. */
export function maskOf(model: Model, node: GraphNode): MaskState {
  const found = stateOf(model, mask, node.name, 'weights');
  if (found) return found;
  const state = { kept: new Float32Array(tensorOf(node, 'weights').length).fill(1) };
  impose(model, mask, node.name, 'weights', state);
  return state;
}

/** One value of every channel. A constant is measured, so it has passed through its tensor's rounding too. */
function probeChannels(model: Model, graph: Graph, wiring: Wiring): Float32Array {
  const probe = new Float32Array(wiring.count);
  const engine = new FloatEngine(graph, (tensor, values) => {
    for (const { apply } of constraintsOn(model, tensor, 'activations')) apply?.(values, values);
    for (const [index, channel] of wiring.of(tensor).entries()) probe[channel] = values[index];
  });
  engine.run(new Float32Array(sizeOf(graph.input.shape)));
  return probe;
}

/** Moves a layer's constant inputs into its bias, and masks the weights that then have no effect. */
function settleLayer(model: Model, matrix: Matrix, found: Survey, probe: Float32Array): void {
  const { block, weights, outputs, sources } = matrix;
  const absorbed = new Set(sources.filter((source) => found.absorbs(matrix, source)));
  const isWhole =
    outputs.every((output) => found.needed[output]) && sources.every((source) => found.kept[source]);
  if (isWhole && absorbed.size === 0) return;
  const node = model.graph.nodes.find(({ name }) => name === block.name) as GraphNode;
  const state = maskOf(model, node);
  state.original ??= { weights: weights.length, outputs: outputs.length };
  const bias = Float64Array.from(node.tensors.bias ?? outputs.map(() => 0));
  forEachWeight(matrix, (at, output, source) => {
    const isAbsorbed = absorbed.has(source);
    if (isAbsorbed) bias[output - outputs[0]] += weights[at] * probe[source];
    if (isAbsorbed || !found.needed[output]) state.kept[at] = 0;
  });
  if (node.tensors.bias || bias.some((value) => value !== 0)) node.tensors.bias = Float32Array.from(bias);
}

/**
 * Removes the channels that are constant or unread, and slices the constraints to match.
 * A model that trains for a device stays as it is, since the device's faults belong to its shapes.
 */
export function shrinkModel(model: Model): void {
  if (model.constraints.some(({ role }) => role === 'device')) return;
  const graph = constrainedGraph(model);
  const wiring = new Wiring(graph);
  const probe = probeChannels(model, graph, wiring);
  const found = survey(wiring, probe);
  const originalParameters = parameterCount(model.graph);
  for (const matrix of wiring.matrices) settleLayer(model, matrix, found, probe);
  model.graph = cutGraph({ ...model.graph, originalParameters }, wiring, found.kept);
  model.constraints = model.constraints.map((constraint) => {
    const state = constraint.slice?.(cutOf(wiring, found.kept, constraint.layer));
    return state === undefined ? constraint : restoreConstraint({ ...constraint, state });
  });
}
