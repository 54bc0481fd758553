// The attributes that several operations have. A field gives an attribute its type, its form in a file and its check.

import type { Field } from '../base/fields.ts';
import { constant, converted, list, repeated, whole } from '../base/fields.ts';
import type { Pads, Pair, Shape } from '../base/shape.ts';

function tuple<T extends readonly number[]>(length: T['length'], field: Field<number>): Field<T> {
  return repeated(length, field) as Field<T>;
}

/** Numbers that are mostly all the same: a flag, and then one of them or all. */
function alike<T extends readonly number[]>(length: T['length'], field: Field<number>): Field<T> {
  const all = tuple<T>(length, field);
  return {
    write(writer, values) {
      const same = values.every((value) => value === values[0]);
      writer.flag(same);
      if (same) field.write(writer, values[0]);
      else all.write(writer, values);
    },
    read: (reader) => (reader.flag() ? tuple<T>(length, constant(field.read(reader))) : all).read(reader),
  };
}

export const extentField: Field<number> = whole(1, 4);
export const shapeField: Field<Shape> = tuple<Shape>(3, whole(1, 2));
export const pairField: Field<Pair> = alike<Pair>(2, whole(1));
export const padsField: Field<Pads> = alike<Pads>(4, whole());
export const WINDOW_FIELDS = { kernel: pairField, stride: pairField, pads: padsField };

/** Each index as the step from the one before, less one. */
export const indicesField: Field<readonly number[]> = converted(
  list({ write: (writer, value: number) => writer.integer(value), read: (reader) => reader.integer() }, 1),
  (values: readonly number[]) => values.map((value, at) => value - (values[at - 1] ?? -1) - 1),
  (steps) => {
    let last = -1;
    return steps.map((step) => (last += step + 1));
  },
);
