// What a file computes, as plain integers: a list of instructions over activation tensors. The kinds are few and
// closed. The engine, the exports and the targets all read this, and none derives any arithmetic of its own.

import type { Pads } from '../base/shape.ts';
import type { FixedStep } from '../kernels/fixed-point.ts';
import type { Geometry } from '../kernels/geometry.ts';
import type { Axis } from './gather.ts';
import type { InputRequant, Requantization } from './requantization.ts';
import type { SoftmaxConstants } from './softmax.ts';
import type { ActivationTensor, Weights } from './tensor.ts';
import type { Forest } from './trees.ts';

/** Of the kinds that add something up: how their sums become codes. */
interface Summing {
  requant: Requantization;
}

interface Kinds {
  /** With `isLookup`, the inputs are the 0 and 1 of trees, so the sums need no multiplier. */
  product: Summing & {
    geometry: Geometry;
    weights: Weights;
    accumulatorBits: 32 | 64;
    isDense: boolean;
    isLookup: boolean;
  };
  /** The sums are the inputs themselves, joined along the channels if there are several. */
  rescale: Summing;
  /**
   * `a * multipliers[0] + b * multipliers[1]`, in units of 2^-shift of the output's. `b` may be one pixel.
   * A `fixedPoint` requantization comes with `terms`: each product first goes through its own, rounding `twice`.
   */
  add: Summing & { multipliers: number[]; shift: number; terms?: FixedStep[] };
  multiply: Summing;
  /** Each window's total times its factor, which brings all windows over one `divisor`. */
  sumPool: Summing & { geometry: Geometry; countPads: boolean; factors: Int32Array; divisor: number };
  softmax: Summing & SoftmaxConstants;
  maxPool: { geometry: Geometry };
  /** The output code for each input code, from `first` up. */
  table: { table: Int32Array; first: number };
  /** For each node of the trees, `levels` has the least integer that goes right. */
  trees: Forest & { levels: Int32Array };
  pad: { pads: Pads };
  select: { axis: Axis; indices: readonly number[] };
  copy: object;
}

export type InstructionKind = keyof Kinds;

/** What an operation asks for. */
export type Work<Kind extends InstructionKind = InstructionKind> = {
  [Own in Kind]: { kind: Own } & Kinds[Own];
}[Kind];

export type Instruction<Kind extends InstructionKind = InstructionKind> = Work<Kind> & {
  /** The operation that it comes from, for labels. */
  op: string;
  inputs: ActivationTensor[];
  /** It bears the layer's name. */
  output: ActivationTensor;
};

export interface Program {
  /** From raw inputs to tensor 0. */
  input: InputRequant;
  tensors: ActivationTensor[];
  instructions: Instruction[];
}

/** A back end has an entry for each kind, and does not compile without one. */
export type BackEnd<Context, Result> = {
  [Kind in InstructionKind]: (instruction: Instruction<Kind>, context: Context) => Result;
};

export function dispatch<Context, Result>(
  backEnd: BackEnd<Context, Result>,
  instruction: Instruction,
  context: Context,
): Result {
  return (backEnd[instruction.kind] as (instruction: Instruction, context: Context) => Result)(
    instruction,
    context,
  );
}

export function requantIn(instruction: Instruction): Requantization | undefined {
  return 'requant' in instruction ? instruction.requant : undefined;
}
