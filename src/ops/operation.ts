// An operation is defined once, in one file: its attributes, its shape, its parameters, how channels pass through it,
// its floats with their gradient, and the instruction that it becomes.

import { demand } from '../base/errors.ts';
import type { Field } from '../base/fields.ts';
import { record } from '../base/fields.ts';
import type { Dims, Shape } from '../base/shape.ts';
import { folded, formatShape } from '../base/shape.ts';
import type { Geometry } from '../kernels/geometry.ts';
import type { Work } from '../program/program.ts';
import type { Requantization } from '../program/requantization.ts';
import type { Port, Quantization, Weights } from '../program/tensor.ts';
import type { ChannelWiring } from './wiring.ts';

/** Weights are in the canonical order [output, kernel row, kernel column, input of the group]. */
export type TensorRole = 'weights' | 'bias' | 'gamma' | 'beta' | 'mean' | 'variance';

export interface ParameterForm {
  length: number;
  /** The value that each element starts from. */
  initial: number | 'random';
  optional?: boolean;
}

/** An operation among its tensors. */
export interface FloatSite {
  inputs: readonly Shape[];
  output: Shape;
}

/** What a gradient is made from. The operands are the inputs, and then any weights. */
export interface Backward {
  operands: readonly Float32Array[];
  y: Float32Array;
  dy: Float32Array;
  /** Whether anything trained comes before, so that the inputs' gradients are looked at. */
  learnsInput: boolean;
  /** Gives an array to fill. */
  take(length: number): Float32Array;
}

/** For any number of whole samples. Bias, norm and clamp come after it. */
export interface FloatForm {
  forward(operands: readonly Float32Array[], out: Float32Array): void;
  /** One for each operand. */
  gradients(backward: Backward): Float32Array[];
}

export interface IntegerSite {
  inputs: readonly Port[];
  output: Port;
  weights?: Weights;
  readsTrees: boolean;
  /** The requantization for sums whose unit has this real value, before the layer's gains: one, or one for each channel. */
  requantize(units: number[]): Requantization;
}

export interface Definition<Op> {
  /** Stands for it in files, for ever. Undefined if lowering leaves no layer of it. */
  code: number | undefined;
  /** What a file holds of the attributes, if not all of them. */
  stored?: Record<string, Field<unknown>>;
  /** With these, a recipe's list of layers can name it. */
  defaults?: Partial<Op>;
  inputs: 1 | 2 | 'any';
  /** Throws an `InputError` for inputs that it cannot take. */
  shape(operation: Op, inputs: readonly Dims[]): Dims;
  /** For an operation that slides a window, or has weights. */
  geometry?(operation: Op, input: Shape): Geometry;
  parameters?(operation: Op, input: Shape): Partial<Record<TensorRole, ParameterForm>>;
  wiring: ChannelWiring<Op>;
  /** `moved` values keep the number format of the input, and a `view` takes no work and no memory either. */
  values: 'computed' | 'moved' | 'view';
  /** What its layer in a file ends with: a gain and a bias for each channel and then a clamp, or the clamp alone. */
  ending?: 'affine' | 'clamp';
  /** The number format of its output, where that needs no calibration. */
  format?: Quantization;
  /** Whether it needs a table with an entry for each input code. */
  isTabled?: boolean;
  canBeNegative(operation: Op, inputCanBe: boolean): boolean;
  /** Undefined where it leaves its input as it is. `noise` keys any random draws, in training only. */
  floats(operation: Op, site: FloatSite, noise?: number): FloatForm | undefined;
  /** Whether it draws noise. */
  isRandom?: boolean;
  instruction(operation: Op, site: IntegerSite): Work;
}

export interface OperationKind<Op extends { op: string }> extends Omit<Definition<Op>, 'stored'> {
  op: Op['op'];
  attributes: Record<string, Field<unknown>>;
  stored: Field<object>;
}

type ValueOf<Given> = Given extends Field<infer Value> ? Value : never;
type Values<Fields> = {
  [Key in keyof Fields as undefined extends ValueOf<Fields[Key]> ? never : Key]: ValueOf<Fields[Key]>;
} & {
  [Key in keyof Fields as undefined extends ValueOf<Fields[Key]> ? Key : never]?: ValueOf<Fields[Key]>;
};
export type Attributed<Name extends string, Fields> = { op: Name } & Values<Fields>;
export type OperationOf<Kind> = Kind extends OperationKind<infer Op> ? Op : never;

/** A file holds the attributes in the order in which they are listed. */
export function defineOperation<const Name extends string, Fields extends Record<string, Field<unknown>>>(
  op: Name,
  attributes: Fields,
  definition: NoInfer<Definition<Attributed<Name, Fields>>>,
): OperationKind<Attributed<Name, Fields>> {
  const stored = record<object>(definition.stored ?? attributes);
  return { ...definition, op: op as never, attributes, stored };
}

/** For an operation that knows rows and columns. */
export function imageOf(dims: Dims): Shape {
  demand(dims.length === 3, `it takes rows, columns and channels, not ${formatShape(dims)}`);
  return folded(dims);
}

export const likeInput = <Op>(_: Op, inputCanBe: boolean): boolean => inputCanBe;
