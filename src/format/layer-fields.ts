// The parts of a layer's record that the writer and the reader share.

import { InputError } from '../base/errors.ts';
import {
  checked,
  converted,
  type Field,
  list,
  optional,
  record,
  repeated,
  text,
  whole,
} from '../base/fields.ts';
import { floatVector } from '../base/float-vector.ts';
import type { Operation } from '../ops/operations.ts';
import { kindOf } from '../ops/operations.ts';
import type { Codec } from './codecs/codec.ts';
import { CODECS } from './codecs/codecs.ts';
import { bitsField, codebookField, codebookFits } from './graph-fields.ts';
import type { NormStatistics, WeightAlphabet } from './integer-graph.ts';

export const parameterCountField = whole(0, 16);
export const layerCountField = whole(1, 3);

export function hasAffine(operation: Operation): boolean {
  return kindOf(operation).ending === 'affine';
}

export function hasBounds(operation: Operation): boolean {
  return kindOf(operation).ending !== undefined;
}

/** For each input, how many tensors lie between it and this layer. */
export function sourcesField(operation: Operation): Field<readonly number[]> {
  const { inputs } = kindOf(operation);
  return inputs === 'any' ? list(whole(), 1) : repeated(inputs, whole());
}

export const weightFormatField: Field<WeightAlphabet> = checked(
  record<WeightAlphabet>({ bits: bitsField, codebook: codebookField }),
  (format) => codebookFits({ ...format, signed: true }),
  'a codebook entry is wider than its weights',
);

function codecWithId(id: number): Codec {
  const codec = CODECS.find((candidate) => candidate.id === id);
  if (!codec) throw new InputError(`the file has a weight format (${id}) that needs a newer netpress`);
  return codec;
}

export const codecField = converted(whole(0, 1), (codec: Codec) => codec.id, codecWithId);
export const codecParametersField = list(whole());

export function streamLengthsField(codec: Codec): Field<readonly number[]> {
  return repeated(codec.streams.length, whole(0, 10));
}

export const classesField = list(text);
export const nameField = optional(text);

export function statisticsField(channels: number): Field<NormStatistics | undefined> {
  const isPositive = (values: Float32Array): boolean => values.every((value) => value > 0);
  const deviation = checked(floatVector(channels), isPositive, 'a deviation is not positive');
  return optional(record<NormStatistics>({ mean: floatVector(channels), deviation }));
}
