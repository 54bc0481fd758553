import { demand, InputError } from '../base/errors.ts';
import type { Dims, Shape, WeightShape } from '../base/shape.ts';
import type { Geometry } from '../kernels/geometry.ts';
import { weightShapeOf } from '../kernels/geometry.ts';
import { add, multiply } from './binary.ts';
import { concat } from './concat.ts';
import type { Convolution } from './conv.ts';
import { conv } from './conv.ts';
import type { Dense } from './dense.ts';
import { dense } from './dense.ts';
import { elu } from './elu.ts';
import { batchNorm, clampOperation } from './endings.ts';
import { erf } from './erf.ts';
import { gelu } from './gelu.ts';
import type { OperationKind, OperationOf, ParameterForm, TensorRole } from './operation.ts';
import { pad } from './pad.ts';
import type { Pool } from './pools.ts';
import { averagePool, maxPool } from './pools.ts';
import { select } from './select.ts';
import { sigmoid } from './sigmoid.ts';
import { softmax } from './softmax.ts';
import { tanh } from './tanh.ts';
import { trees } from './trees.ts';
import { dropout, reshape, unflatten } from './views.ts';

const KINDS = [
  conv,
  dense,
  maxPool,
  averagePool,
  batchNorm,
  clampOperation,
  add,
  multiply,
  concat,
  reshape,
  unflatten,
  dropout,
  pad,
  select,
  elu,
  sigmoid,
  tanh,
  erf,
  gelu,
  softmax,
  trees,
] as const;

export type Operation = OperationOf<(typeof KINDS)[number]>;

/** Something for each operation, such as its form in another format. It does not compile without an entry. */
export type OperationTable<Extra, Context, Result> = {
  [Name in Operation['op']]: (node: Extract<Operation, { op: Name }> & Extra, context: Context) => Result;
};

export const OPERATIONS = KINDS as readonly unknown[] as readonly OperationKind<Operation>[];

const BY_NAME = new Map(OPERATIONS.map((kind) => [kind.op, kind]));

export function kindOf({ op }: Pick<Operation, 'op'>): OperationKind<Operation> {
  const kind = BY_NAME.get(op);
  if (!kind) throw new InputError(`unknown operation "${op}"`);
  return kind;
}

export function convertBy<Extra, Context, Result>(
  table: OperationTable<Extra, Context, Result>,
  node: Operation & Extra,
  context: Context,
): Result {
  return (table[node.op] as (node: Operation & Extra, context: Context) => Result)(node, context);
}

export function hasWeights<T extends Operation>(node: T): node is T & (Convolution | Dense) {
  return node.op === 'conv' || node.op === 'dense';
}

/** Whether an operation only moves values, so that its output keeps the number format of its input. */
export function keepsFormat(operation: Operation): boolean {
  return kindOf(operation).values !== 'computed';
}

export function geometryOf(layer: Convolution | Dense | Pool, input: Shape): Geometry {
  return kindOf(layer).geometry?.(layer as Operation, input) as Geometry;
}

export function weightShape(layer: Convolution | Dense, input: Shape): WeightShape {
  return weightShapeOf(geometryOf(layer, input));
}

export function outputDims(operation: Operation, inputs: readonly Dims[]): Dims {
  const kind = kindOf(operation);
  const fits = kind.inputs === 'any' ? inputs.length >= 1 : inputs.length === kind.inputs;
  demand(
    fits,
    `${operation.op} takes ${kind.inputs === 2 ? 'two inputs' : 'one input'}, not ${inputs.length}`,
  );
  return kind.shape(operation, inputs);
}

export function parametersOf(operation: Operation, input: Shape): [TensorRole, ParameterForm][] {
  return Object.entries(kindOf(operation).parameters?.(operation, input) ?? {}) as [
    TensorRole,
    ParameterForm,
  ][];
}
