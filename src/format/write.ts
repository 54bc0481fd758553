// Writes an integer graph as a .press file; docs/file-format.md has the layout.

import { type Bits, BitWriter } from '../base/bits.ts';
import { withContext } from '../base/errors.ts';
import type { Field } from '../base/fields.ts';
import { floatVector } from '../base/float-vector.ts';
import type { WeightShape } from '../base/shape.ts';
import { defaultNames, INPUT } from '../graph/graph.ts';
import { meaningOf } from '../graph/meaning.ts';
import { Shapes } from '../graph/shapes.ts';
import { hasWeights, keepsFormat, weightShape } from '../ops/operations.ts';
import type { CodecOptions } from './codecs/codec.ts';
import { encodeTensor, type Stored } from './codecs/codecs.ts';
import { xor } from './codecs/xor.ts';
import { joinSections, type Sections } from './container.ts';
import { boundsField, inputField, operationField, quantizationField } from './graph-fields.ts';
import { hasImportedSection, writeImported } from './imported-fields.ts';
import type { IntegerGraph, IntegerLayer, IntegerWeights } from './integer-graph.ts';
import * as fields from './layer-fields.ts';
import { tableField, taskField } from './meaning-fields.ts';
import { isProtected, writeProtection } from './protection/record.ts';
import { measurePress } from './read.ts';
import type { Schedule } from './schedule.ts';
import { redundancyField, slotsField } from './schedule-fields.ts';
import { toSymbols } from './symbols.ts';

interface WriteOptions {
  /** A codec's name or `auto`, for all layers or for each. Without it, streams that exist are kept, with their protection. */
  format?: string | ((layer: string) => string);
  codecOptions?: (layer: string) => CodecOptions | undefined;
  /** False leaves the layer names out, so that they read back as conv1, conv2, dense1, ... */
  names?: boolean;
}

function storedOf(
  { name, pinned }: IntegerLayer,
  weights: IntegerWeights,
  shape: WeightShape,
  options: WriteOptions,
): Stored {
  const format = typeof options.format === 'function' ? options.format(name) : options.format;
  if (format === undefined && weights.stored) return weights.stored;
  const chosen = format ?? 'auto';
  if (pinned && chosen === 'auto' && weights.stored?.codec === xor) return weights.stored;
  return encodeTensor(
    toSymbols(weights, shape),
    pinned && chosen === 'auto' ? 'fixed' : chosen,
    options.codecOptions?.(name),
  );
}

/** Writes what describes the weights, and returns their streams. */
function writeWeights(writer: BitWriter, weights: IntegerWeights): Bits[] {
  writer.flag(weights.floats !== undefined);
  if (weights.floats) floatVector(weights.floats.length).write(writer, weights.floats);
  if (!weights.stored) return [];
  const { codec, parameters, streams } = weights.stored;
  const lengths = streams.map((stream) => stream.length);
  fields.weightFormatField.write(writer, weights);
  fields.codecField.write(writer, codec);
  fields.codecParametersField.write(writer, parameters);
  fields.streamLengthsField(codec).write(writer, lengths);
  return streams;
}

function writeLayer(writer: BitWriter, layer: IntegerLayer, sources: readonly number[]): void {
  operationField.write(writer, layer);
  fields.sourcesField(layer).write(writer, sources);
  if (!keepsFormat(layer)) quantizationField.write(writer, layer.quantization);
  if (fields.hasBounds(layer)) boundsField.write(writer, layer.bounds);
  // Whole biases have a section of their own, and the real ones follow from them.
  const bias = layer.imported?.biases ? layer.bias?.map(() => 0) : layer.bias;
  for (const vector of [layer.gain, bias]) if (vector) floatVector(vector.length).write(writer, vector);
}

/** The layers with the streams that the file will hold. A float32 tensor has none. */
function encodeLayers(graph: IntegerGraph, options: WriteOptions): IntegerLayer[] {
  const shapes = new Shapes(graph.input.shape, graph.layers);
  return graph.layers.map((layer) => {
    const { weights } = layer;
    if (!hasWeights(layer) || !weights) return layer;
    const shape = weightShape(layer, shapes.of(layer.inputs[0]));
    const stored = weights.floats ? undefined : storedOf(layer, weights, shape, options);
    return { ...layer, weights: { ...weights, stored } };
  });
}

function writeNetwork(writer: BitWriter, graph: IntegerGraph): void {
  const places = new Map(
    [INPUT, ...graph.layers.map(({ name }) => name)].map((name, place) => [name, place]),
  );
  inputField.write(writer, graph.input);
  quantizationField.write(writer, graph.inputQuantization);
  fields.parameterCountField.write(writer, graph.parameters);
  fields.layerCountField.write(writer, graph.layers.length);
  const streams = graph.layers.flatMap((layer, index) => {
    const sources = layer.inputs.map((name) => index - (places.get(name) ?? 0));
    writeLayer(writer, layer, sources);
    return hasWeights(layer) && layer.weights ? writeWeights(writer, layer.weights) : [];
  });
  for (const stream of streams) writer.append(stream);
}

function section(write: (writer: BitWriter) => void): Uint8Array {
  const writer = new BitWriter();
  write(writer);
  return writer.finish().bytes;
}

function namesSection(layers: readonly IntegerLayer[]): Uint8Array | undefined {
  const nextName = defaultNames();
  const names = layers.map(({ op, name }) => (name === nextName(op) ? undefined : name));
  if (names.every((name) => name === undefined)) return undefined;
  return section((writer) => {
    for (const name of names) fields.nameField.write(writer, name);
  });
}

function statisticsSection(layers: readonly IntegerLayer[]): Uint8Array | undefined {
  if (!layers.some((layer) => layer.statistics)) return undefined;
  return section((writer) => {
    for (const { gain, statistics } of layers) {
      if (gain) fields.statisticsField(gain.length).write(writer, statistics);
    }
  });
}

function pinnedSection(layers: readonly IntegerLayer[]): Uint8Array | undefined {
  if (!layers.some((layer) => layer.pinned)) return undefined;
  return section((writer) => {
    for (const { weights, pinned = false } of layers) if (weights) writer.flag(pinned);
  });
}

function protectionSection(layers: readonly IntegerLayer[]): Uint8Array | undefined {
  if (!layers.some(({ weights }) => isProtected(weights?.stored))) return undefined;
  return section((writer) => {
    for (const { weights, quantization, gain = [] } of layers)
      if (weights?.stored) writeProtection(writer, weights.stored, quantization, gain.length);
  });
}

function scheduleSection<Key extends keyof Schedule>(
  layers: readonly IntegerLayer[],
  key: Key,
  fieldFor: (rows: number) => Field<Schedule[Key]>,
): Uint8Array | undefined {
  if (!layers.some(({ schedule }) => schedule?.[key])) return undefined;
  return section((writer) => {
    for (const { weights, gain = [], schedule = {} } of layers)
      if (weights) fieldFor(gain.length).write(writer, schedule[key]);
  });
}

export function writePress(graph: IntegerGraph, options: WriteOptions = {}): Uint8Array {
  const { classes, task, ending } = meaningOf(graph);
  const { table } = graph.input;
  const layers = encodeLayers(graph, options);
  const sections: Sections = {
    network: section((writer) => writeNetwork(writer, { ...graph, layers })),
    classes: classes && section((writer) => fields.classesField.write(writer, classes)),
    columns: table && section((writer) => tableField.write(writer, table)),
    task: (task ?? ending) && section((writer) => taskField.write(writer, { task, ending })),
    names: options.names === false ? undefined : namesSection(layers),
    statistics: statisticsSection(layers),
    pinned: pinnedSection(layers),
    protection: protectionSection(layers),
    placement: scheduleSection(layers, 'slots', slotsField),
    redundancy: scheduleSection(layers, 'redundancy', () => redundancyField),
    imported: hasImportedSection(graph) ? section((writer) => writeImported(writer, graph)) : undefined,
  };
  const bytes = joinSections(sections);
  // The reader's checks are the only ones, so nothing is written that it would refuse.
  withContext('cannot pack this network', () => measurePress(bytes));
  return bytes;
}
