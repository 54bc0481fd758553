// A model in training: a graph of float shadow weights, and the constraints in force on it.
import { type Arithmetic, FloatEngine, type Tap } from '../../backends/float/float-engine.ts';
import type { Network } from '../../backends/network.ts';
import { type Graph, type GraphNode, tensorOf } from '../../graph/graph.ts';
import { hasWeights } from '../../ops/operations.ts';
import {
  type Constraint,
  type ConstraintKind,
  type ConstraintSite,
  makeConstraint,
  ROLES,
  type Saved,
} from './constraint.ts';
import { restoreConstraint, saveConstraint } from './constraints.ts';

export interface Model {
  graph: Graph;
  constraints: Constraint[];
}

export interface SavedModel {
  graph: Graph;
  constraints: Saved[];
}

export function saveModel({ graph, constraints }: Model): SavedModel {
  return { graph, constraints: constraints.map(saveConstraint) };
}

export function restoreModel({ graph, constraints }: SavedModel): Model {
  return { graph, constraints: constraints.map(restoreConstraint) };
}

export function cloneModel(model: Model): Model {
  return restoreModel(structuredClone(saveModel(model)));
}

export function weightLayers(model: Model): GraphNode[] {
  return model.graph.nodes.filter(hasWeights);
}

/** The constraints on one site of a layer, in the order in which they apply. */
export function constraintsOn(model: Model, layer: string, site: ConstraintSite): Constraint[] {
  const found = model.constraints.filter(
    (constraint) => constraint.layer === layer && constraint.site === site,
  );
  return found.sort((a, b) => ROLES.indexOf(a.role) - ROLES.indexOf(b.role));
}

export function stateOf<State>(
  model: Model,
  kind: ConstraintKind<State>,
  layer: string,
  site: ConstraintSite,
): State | undefined {
  return constraintsOn(model, layer, site).find((constraint) => constraint.kind === kind.name)?.state as
    | State
    | undefined;
}

/** Adds a constraint, in place of one of its kind or, if it is a quantizer, of any earlier quantizer. */
export function impose<State>(
  model: Model,
  kind: ConstraintKind<State>,
  layer: string,
  site: ConstraintSite,
  state: State,
): void {
  const replaced = constraintsOn(model, layer, site).filter(
    (earlier) => earlier.kind === kind.name || (earlier.role === 'quantizer' && kind.role === 'quantizer'),
  );
  model.constraints = model.constraints.filter((constraint) => !replaced.includes(constraint));
  model.constraints.push(makeConstraint(kind, layer, site, state));
}

/** How far along the order of roles to go. A file holds what the quantizers give; faults come on top. */
type Through = Constraint['role'];

function inForce(model: Model, layer: string, site: ConstraintSite, through: Through): Constraint[] {
  return constraintsOn(model, layer, site).filter(
    ({ role }) => ROLES.indexOf(role) <= ROLES.indexOf(through),
  );
}

function applyAll(
  model: Model,
  layer: string,
  site: ConstraintSite,
  through: Through,
  values: Float32Array,
): void {
  for (const constraint of inForce(model, layer, site, through)) constraint.apply?.(values, values);
}

/** What multiplies in each layer whose products are constrained. */
export function arithmeticOf(model: Model, through: Through): Arithmetic {
  return new Map(
    weightLayers(model).flatMap(({ name }) => {
      const multiply = inForce(model, name, 'products', through).at(-1)?.multiply;
      return multiply ? [[name, multiply] as const] : [];
    }),
  );
}

export function constrainedWeights(
  model: Model,
  node: GraphNode,
  through: Through = 'quantizer',
): Float32Array {
  const weights = tensorOf(node, 'weights').slice();
  applyAll(model, node.name, 'weights', through, weights);
  return weights;
}

/** The graph with constrained weights in place of the shadow weights. */
export function constrainedGraph(model: Model, through: Through = 'quantizer'): Graph {
  const nodes = model.graph.nodes.map((node) =>
    hasWeights(node)
      ? { ...node, tensors: { ...node.tensors, weights: constrainedWeights(model, node, through) } }
      : node,
  );
  return { ...model.graph, nodes };
}

/** Constrains each tensor of a float engine. `watch` sees a tensor before its own constraints apply. */
export function activationTap(model: Model, through: Through, watch?: Tap): Tap {
  return (block, values, firstSample) => {
    watch?.(block, values, firstSample);
    applyAll(model, block, 'activations', through, values);
  };
}

/** The model as the trainer evaluates it. */
export function networkOf(model: Model, through: Through = 'quantizer', watch?: Tap): Network {
  const tap = activationTap(model, through, watch);
  return new FloatEngine(constrainedGraph(model, through), tap, arithmeticOf(model, through));
}
