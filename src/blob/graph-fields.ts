// How the input, an edge and each operation are laid out in a file.
import { InputError } from '../base/errors.ts';
import type { Bounds, Input, Operation, Pads, Pair, Shape } from '../graph/graph.ts';
import {
  ascending,
  byte,
  checked,
  constant,
  converted,
  type Field,
  flag,
  list,
  optional,
  real,
  record,
  repeated,
  usually,
  whole,
} from '../base/fields.ts';
import { positiveFloat } from '../base/float-vector.ts';
import { type Edge, integerRange } from './integer-graph.ts';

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

function each<T>(
  field: Field<readonly T[]>,
  isValid: (value: T) => boolean,
  problem: string,
): Field<readonly T[]> {
  return checked(field, (values) => values.every(isValid), problem);
}

const extent = whole(1, 4);
const shape = tuple<Shape>(3, whole(1, 2));
const pair = alike<Pair>(2, whole(1));
const pads = alike<Pads>(4, whole());
const window = { kernel: pair, stride: pair, pads };
const pool = { ...window, ceil: flag, countPads: flag };

export const inputField: Field<Input> = checked(
  record<Input>({
    shape,
    scale: real,
    mean: list(real, 1),
    std: each(list(real, 1), (std) => std !== 0, 'the input is divided by zero'),
    channelsFirst: flag,
    crop: optional(checked(real, (share) => share > 0 && share <= 1, 'the crop is out of range')),
  }),
  (input) => [input.mean, input.std].every(({ length }) => length === 1 || length === input.shape[2]),
  'the input scaling does not fit the channels',
);

export const boundsField: Field<Bounds | undefined> = optional(
  record<Bounds>({ low: optional(real), high: optional(real) }),
);

export const bitsField: Field<number> = usually(
  8,
  checked(whole(2, 2), (bits) => bits <= 16, 'a width is over 16 bits'),
);

/** The entries below zero and those above it, each counted outwards. */
export const codebookField: Field<Int32Array | undefined> = optional(
  converted(
    repeated(
      2,
      each(ascending, (step) => step < 2 ** 16, 'a codebook entry is over 16 bits'),
    ),
    (entries: Int32Array) => {
      const outwards = (sign: number): number[] =>
        [...entries.map((entry) => sign * entry - 1).sort()].filter((step) => step >= 0);
      return [outwards(-1), outwards(1)];
    },
    ([below, above]) =>
      Int32Array.from([...below.map((step) => -step - 1).reverse(), 0, ...above.map((step) => step + 1)]),
  ),
);

export function codebookFits(format: Pick<Edge, 'bits' | 'signed' | 'codebook'>): boolean {
  const [low, high] = integerRange(format);
  return format.codebook?.every((entry) => entry >= low && entry <= high) ?? true;
}

export const edgeField: Field<Edge> = checked(
  record<Edge>({ bits: bitsField, signed: flag, scale: positiveFloat, codebook: codebookField }),
  (edge) => codebookFits(edge) && (edge.codebook?.length ?? 0) <= 256,
  'the codebook of an edge has too wide an entry, or over 256 entries',
);

/** Each index as the step from the one before, less one. */
const indices: Field<readonly number[]> = converted(
  list({ write: (writer, value: number) => writer.integer(value), read: (reader) => reader.integer() }, 1),
  (values: readonly number[]) => values.map((value, at) => value - (values[at - 1] ?? -1) - 1),
  (steps) => {
    let last = -1;
    return steps.map((step) => (last += step + 1));
  },
);

type FieldsOf<Op> = Omit<Operation & { op: Op }, 'op' | keyof Bounds>;
type Layouts = {
  [Op in Exclude<Operation['op'], 'dropout'>]: { [Key in keyof FieldsOf<Op>]: Field<FieldsOf<Op>[Key]> };
};

/** An operation's place in this list stands for it in files, for ever. */
export const LAYOUTS: Layouts = {
  conv: { filters: extent, ...window, dilation: pair, groups: whole(1) },
  dense: { units: extent },
  maxPool: pool,
  reshape: { shape },
  add: {},
  averagePool: pool,
  batchNorm: { epsilon: constant(0), frozen: constant(true) },
  clamp: {},
  concat: {},
  multiply: {},
  elu: { alpha: real },
  sigmoid: {},
  tanh: {},
  pad: { pads },
  select: {
    axis: checked(whole(), (axis) => axis <= 2, 'an axis is out of range') as Field<0 | 1 | 2>,
    indices,
  },
  softmax: { log: flag },
  trees: { depth: whole(1), tested: indices, thresholds: list(byte), zero: byte, step: positiveFloat },
};

const OPERATIONS = Object.entries(LAYOUTS).map(([op, fields]) => ({ op, field: record<object>(fields) }));

export const operationField: Field<Operation> = {
  write(writer, operation) {
    const code = OPERATIONS.findIndex(({ op }) => op === operation.op);
    writer.natural(code, 1);
    OPERATIONS[code].field.write(writer, operation);
  },
  read(reader) {
    const known = OPERATIONS[reader.natural(1)];
    if (!known) throw new InputError('the file has a kind of layer that needs a newer netpress');
    return { op: known.op, ...known.field.read(reader) } as Operation;
  },
};
