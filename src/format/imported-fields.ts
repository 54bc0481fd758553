// The section of a model that came in as integers: zero points, rounding rules and whole biases.

import type { BitReader, BitWriter } from '../base/bits.ts';
import { InputError } from '../base/errors.ts';
import {
  byte,
  checked,
  checkIntact,
  converted,
  each,
  type Field,
  naturals,
  optional,
  whole,
} from '../base/fields.ts';
import { hasWeights, keepsFormat } from '../ops/operations.ts';
import { type ImportedArithmetic, RULES } from '../program/imported.ts';
import type { Quantization } from '../program/tensor.ts';
import type { IntegerGraph, IntegerLayer } from './integer-graph.ts';

function ruleAt(place: number): ImportedArithmetic['rule'] {
  if (place >= RULES.length) throw new InputError('the file has a rounding that needs a newer netpress');
  return RULES[place];
}

const ruleField = optional(
  converted(whole(), (rule: ImportedArithmetic['rule']) => RULES.indexOf(rule), ruleAt),
);

function zeroPointField({ bits, signed, codebook }: Quantization): Field<number | undefined> {
  const zeroPoint = converted(
    byte,
    (value: number) => value + 128,
    (stored) => stored - 128,
  );
  return optional(
    checked(zeroPoint, () => bits === 9 && signed && !codebook, 'a zero point does not fit its tensor'),
  );
}

function biasesField(count: number): Field<Int32Array> {
  return converted(
    each(naturals(count), (code) => code < 2 ** 32, 'a bias is over 32 bits'),
    (biases: Int32Array) => Array.from(biases, (bias) => (bias < 0 ? -2 * bias - 1 : 2 * bias)),
    (codes) => Int32Array.from(codes, (code) => (code % 2 === 1 ? -(code + 1) / 2 : code / 2)),
  );
}

function ownFormats({ inputQuantization, layers }: IntegerGraph): Quantization[] {
  return [
    inputQuantization,
    ...layers.filter((layer) => !keepsFormat(layer)).map((layer) => layer.quantization),
  ];
}

/** What whole biases stand for. Training starts from these. */
export function realBiases(biases: Int32Array, gain: Float32Array, input: Quantization): Float32Array {
  return gain.map((scale, channel) => biases[channel] * scale * input.scale);
}

export function hasImportedSection(graph: IntegerGraph): boolean {
  return (
    graph.layers.some((layer) => layer.imported) ||
    ownFormats(graph).some((own) => own.zeroPoint !== undefined)
  );
}

export function writeImported(writer: BitWriter, graph: IntegerGraph): void {
  for (const format of ownFormats(graph)) zeroPointField(format).write(writer, format.zeroPoint);
  for (const { imported } of graph.layers) {
    ruleField.write(writer, imported?.rule);
    if (imported?.biases) biasesField(imported.biases.length).write(writer, imported.biases);
  }
}

export function readImported(reader: BitReader, graph: IntegerGraph): void {
  for (const format of ownFormats(graph)) {
    const zeroPoint = zeroPointField(format).read(reader);
    if (zeroPoint !== undefined) format.zeroPoint = zeroPoint;
  }
  const layers = new Map<string, IntegerLayer>(graph.layers.map((layer) => [layer.name, layer]));
  for (const layer of graph.layers) {
    const rule = ruleField.read(reader);
    if (!rule) continue;
    layer.imported = { rule };
    if (!hasWeights(layer) || !layer.gain) continue;
    const input = layers.get(layer.inputs[0])?.quantization ?? graph.inputQuantization;
    layer.imported.biases = biasesField(layer.gain.length).read(reader);
    layer.bias = realBiases(layer.imported.biases, layer.gain, input);
  }
  checkIntact(reader.remaining < 8, 'its imported arithmetic does not fill its section');
}
