// How the input, a tensor and each operation are laid out in a file.

import { InputError } from '../base/errors.ts';
import {
  ascending,
  checked,
  converted,
  each,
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
import type { Input } from '../graph/graph.ts';
import { shapeField } from '../ops/attributes.ts';
import type { Operation } from '../ops/operations.ts';
import { kindOf, OPERATIONS } from '../ops/operations.ts';
import type { Bounds } from '../program/requantization.ts';
import type { Quantization } from '../program/tensor.ts';
import { integerRange } from '../program/tensor.ts';

export const inputField: Field<Omit<Input, 'table'>> = checked(
  record<Omit<Input, 'table'>>({
    shape: shapeField,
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

export function codebookFits(format: Pick<Quantization, 'bits' | 'signed' | 'codebook'>): boolean {
  const [low, high] = integerRange(format);
  return format.codebook?.every((entry) => entry >= low && entry <= high) ?? true;
}

export const quantizationField: Field<Quantization> = checked(
  record<Omit<Quantization, 'zeroPoint'>>({
    bits: bitsField,
    signed: flag,
    scale: positiveFloat,
    codebook: codebookField,
  }),
  (quantization) => codebookFits(quantization) && (quantization.codebook?.length ?? 0) <= 256,
  'the codebook of a tensor has too wide an entry, or over 256 entries',
);

export const operationField: Field<Operation> = {
  write(writer, operation) {
    const { code, stored } = kindOf(operation);
    if (code === undefined) throw new Error(`${operation.op} has no place in a file`);
    writer.natural(code, 1);
    stored.write(writer, operation);
  },
  read(reader) {
    const code = reader.natural(1);
    const kind = OPERATIONS.find((known) => known.code === code);
    if (!kind) throw new InputError('the file has a kind of layer that needs a newer netpress');
    return { op: kind.op, ...kind.stored.read(reader) } as Operation;
  },
};
