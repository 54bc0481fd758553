// Something training must respect. It changes values in the forward pass and lets the gradient through.
import type { FloatProducts } from '../../backends/float/float-engine.ts';

export type ConstraintSite = 'weights' | 'activations' | 'products';

/** The order in which the constraints of one site apply. A later quantizer replaces an earlier one. */
export const ROLES = ['mask', 'quantizer', 'device'] as const;

/** All there is to save: JSON values and Float32Arrays. */
export interface Saved<State = unknown> {
  kind: string;
  /** A block's name, or for activations also the graph's input. */
  layer: string;
  site: ConstraintSite;
  state: State;
}

/** The integers that a quantizer's output stands for: `real = integer * scale`. */
export interface NumberFormat {
  bits: number;
  signed: boolean;
  /** As on a tensor of a file. */
  zeroPoint?: number;
  /** One, or for weights one per output channel. */
  scales: Float32Array;
  codebook?: Int32Array;
}

/** Cuts a layer's arrays down to the channels that remain. */
interface Cut {
  weights(array: Float32Array): Float32Array;
  outputs(array: Float32Array): Float32Array;
}

export interface Behaviour<State = unknown> {
  /** Writes the constrained values. `step` is the training step, and absent in evaluation. */
  apply?(values: Float32Array, out: Float32Array, step?: number): void;
  /** At the site `products`: takes the place of the layer's exact sums of products. `step` is as for `apply`. */
  multiply?(job: FloatProducts, step?: number): void;
  /** Turns the gradient of the output into that of `values`, in place. Absent, it passes straight through. */
  backward?(values: Float32Array, gradient: Float32Array): void;
  /** A loss term on weights: returns it, and adds its gradient. */
  penalty?(values: Float32Array, gradient: Float32Array): number;
  /** A trained array of its own, within its state, with the gradient that `backward` leaves for it. */
  parameter?: { values: Float32Array; gradient: Float32Array };
  /** Whether the layer's weights stay as they are meanwhile. */
  freezesWeights?: boolean;
  /** Runs after each update. At the site `weights` it gets them, and may change them. */
  afterUpdate?(weights?: Float32Array): void;
  format?(): NumberFormat;
  /** The state once channels have gone. Absent, it does not depend on them. */
  slice?(cut: Cut): State;
}

export interface ConstraintKind<State = unknown> {
  name: string;
  role: (typeof ROLES)[number];
  behaviour(state: State, site: ConstraintSite): Behaviour<State>;
}

export interface Constraint<State = unknown> extends Saved<State>, Behaviour<State> {
  role: (typeof ROLES)[number];
}

export function makeConstraint<State>(
  kind: ConstraintKind<State>,
  layer: string,
  site: ConstraintSite,
  state: State,
): Constraint<State> {
  return { kind: kind.name, role: kind.role, layer, site, state, ...kind.behaviour(state, site) };
}
