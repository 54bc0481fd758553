// Operators whose inputs are all constants, worked out at import.

import { ATTRIBUTE, ELEMENT, isFloatElement } from '../../backends/onnx/schema.ts';
import { demand } from '../../base/errors.ts';
import { checkDims } from '../../base/layout.ts';
import { sumBy, upTo } from '../../base/lists.ts';
import { sameShape, sizeOf } from '../../base/shape.ts';
import { type Constant, combined, expanded, floats, holdsIntegers, integers, mapped } from '../constant.ts';
import { type Call, isView, type Operators } from './call.ts';

/** A cast to these drops the high bits. */
const NARROW_INTEGERS: Record<number, (new (values: ArrayLike<number>) => ArrayLike<number>) | undefined> = {
  [ELEMENT.int8]: Int8Array,
  [ELEMENT.uint8]: Uint8Array,
  [ELEMENT.int16]: Int16Array,
  [ELEMENT.uint16]: Uint16Array,
  [ELEMENT.int32]: Int32Array,
  [ELEMENT.uint32]: Uint32Array,
};

function constantsOf(call: Call): Constant[] {
  return call.values().map((_, index) => call.constant(index));
}

function unary(change: (value: number) => number): Operators[string] {
  return (call) => mapped(call.constant(), change);
}

function binary(combine: (a: number, b: number) => number): Operators[string] {
  return (call) => constantsOf(call).reduce((a, b) => combined(a, b, combine));
}

function cast({ dims, values }: Constant, toIntegers: boolean): Constant {
  return { dims, values: toIntegers ? Float64Array.from(values, Math.trunc) : Float32Array.from(values) };
}

function literal(call: Call): Constant {
  const [[kind, attribute] = []] = call.node.attributes;
  if (kind === 'value_int') return integers([call.int(kind, 0)], []);
  if (kind === 'value_ints') return integers(call.ints(kind) ?? []);
  if (kind === 'value_float') return floats([call.float(kind, 0)], []);
  if (kind === 'value_floats') return floats(attribute?.floats(ATTRIBUTE.floats) ?? []);
  const tensor = call.tensor('value');
  demand(tensor, 'only numeric constants are supported');
  return tensor;
}

function concatenate(call: Call): Constant {
  const parts = constantsOf(call);
  const axis = call.axis(call.int('axis', 0));
  const aligned = parts.every(({ dims }) =>
    sameShape(dims.toSpliced(axis, 1), parts[0].dims.toSpliced(axis, 1)),
  );
  demand(aligned, 'its inputs differ in more than one axis');
  const dims = parts[0].dims.with(
    axis,
    sumBy(parts, (part) => part.dims[axis]),
  );
  checkDims(dims);
  const values = holdsIntegers(parts[0]) ? new Float64Array(sizeOf(dims)) : new Float32Array(sizeOf(dims));
  for (let row = 0, next = 0; next < values.length; row++) {
    for (const part of parts) {
      const length = sizeOf(part.dims.slice(axis));
      values.set(part.values.subarray(row * length, (row + 1) * length), next);
      next += length;
    }
  }
  return { dims, values };
}

/** Weights that are stored as integers, with one scale or one for each place along an axis. */
function dequantize(call: Call): Constant {
  demand(call.int('block_size', 0) === 0, 'scales by block are not supported');
  const rank = call.dims().length;
  const aligned = ({ values }: Constant): Constant => {
    const trailing = values.length === 1 ? 0 : rank - 1 - call.axis(call.int('axis', 1));
    return { dims: values.length === 1 ? [] : [values.length, ...upTo(trailing).map(() => 1)], values };
  };
  const centred = combined(
    cast(call.constant(), false),
    aligned(call.optional(2) ?? integers([0])),
    (a, b) => a - b,
  );
  return combined(centred, aligned(call.constant(1)), (a, b) => a * b);
}

export const FOLDING: Operators = {
  Constant: literal,
  ConstantOfShape(call) {
    const { values } = call.tensor('value') ?? floats([0]);
    demand(values.length === 1, 'its value is not one number');
    return expanded({ dims: [], values }, Array.from(call.constant().values));
  },
  Expand: (call) => expanded(call.constant(), Array.from(call.constant(1).values)),
  Concat: concatenate,
  Cast(call) {
    const element = call.int('to', ELEMENT.float32);
    const source =
      element === ELEMENT.bool ? mapped(call.constant(), (value) => Number(value !== 0)) : call.constant();
    const result = cast(source, !isFloatElement(element));
    const Narrow = NARROW_INTEGERS[element];
    return Narrow ? { ...result, values: Float64Array.from(new Narrow(result.values)) } : result;
  },
  CastLike(call) {
    const like = call.value(1);
    return cast(call.constant(), !isView(like) && holdsIntegers(like));
  },
  DequantizeLinear: dequantize,
  Add: binary((a, b) => a + b),
  Sub: binary((a, b) => a - b),
  Mul: binary((a, b) => a * b),
  Div: (call) => binary(holdsIntegers(call.constant()) ? (a, b) => Math.trunc(a / b) : (a, b) => a / b)(call),
  Mod: (call) => binary(call.int('fmod', 0) ? (a, b) => a % b : (a, b) => ((a % b) + b) % b)(call),
  Pow: (call) =>
    binary(holdsIntegers(call.constant()) ? (a, b) => Math.trunc(a ** b) : (a, b) => a ** b)(call),
  Max: binary(Math.max),
  Min: binary(Math.min),
  Equal: binary((a, b) => Number(a === b)),
  Less: binary((a, b) => Number(a < b)),
  LessOrEqual: binary((a, b) => Number(a <= b)),
  Greater: binary((a, b) => Number(a > b)),
  GreaterOrEqual: binary((a, b) => Number(a >= b)),
  And: binary((a, b) => a && b),
  Or: binary((a, b) => a || b),
  Not: unary((value) => Number(!value)),
  Neg: unary((value) => -value),
  Sqrt: unary(Math.sqrt),
  Reciprocal: unary((value) => 1 / value),
  Floor: unary(Math.floor),
  Ceil: unary(Math.ceil),
  Where(call) {
    const [condition, yes, no] = [0, 1, 2].map((index) => call.constant(index));
    const chosen = expanded(expanded(yes, condition.dims), no.dims);
    const [flags, others] = [condition, no].map((part) => expanded(part, chosen.dims).values);
    return mapped(chosen, (value, index) => (flags[index] ? value : others[index]));
  },
  ReduceProd(call) {
    const { dims, values } = call.constant();
    demand(dims.length === 1, 'it is only supported on a list');
    return {
      dims: call.int('keepdims', 1) ? [1] : [],
      values: values.slice(0, 1).fill(sizeOf(Array.from(values))),
    };
  },
};
