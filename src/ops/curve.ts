// What all functions of one value share. In integers, each is a table.

import type { Field } from '../base/fields.ts';
import { codeOf, integerRange } from '../program/tensor.ts';
import { filled } from './loops.ts';
import type { Attributed, OperationKind } from './operation.ts';
import { defineOperation } from './operation.ts';
import { VALUE_BY_VALUE } from './wiring.ts';

interface Curve<Op> {
  code: number;
  defaults: Partial<Op>;
  /** From the four basic operations alone, so that every machine makes the same table. */
  value(x: number, operation: Op): number;
  /** A quicker form for floats, whose last bits may depend on the machine. */
  quick?(x: number, operation: Op): number;
  slope(x: number, y: number, operation: Op): number;
  /** Unless it has the sign of its input. */
  isPositive?: boolean;
}

export function defineCurve<const Name extends string, Fields extends Record<string, Field<unknown>>>(
  op: Name,
  attributes: Fields,
  { code, defaults, value, quick = value, slope, isPositive }: NoInfer<Curve<Attributed<Name, Fields>>>,
): OperationKind<Attributed<Name, Fields>> {
  return defineOperation(op, attributes, {
    code,
    defaults,
    inputs: 1,
    shape: (_, [input]) => input,
    wiring: VALUE_BY_VALUE,
    values: 'computed',
    isTabled: true,
    canBeNegative: (_, inputCanBe) => inputCanBe && !isPositive,

    floats: (operation) => ({
      forward: ([x], out) => filled(out, (at) => quick(x[at], operation)),
      gradients: ({ operands: [x], y, dy, take }) => [
        filled(take(y.length), (at) => dy[at] * slope(x[at], y[at], operation)),
      ],
    }),

    instruction(operation, { inputs: [{ quantization: input }], output }) {
      const [low, high] = integerRange(input);
      const integers = input.codebook ?? new Int32Array(high - low + 1).map((_, at) => low + at);
      const table = integers.map((integer) =>
        codeOf(value(integer * input.scale, operation), output.quantization),
      );
      return { kind: 'table', table, first: input.codebook ? 0 : low };
    },
  });
}
