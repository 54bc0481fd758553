// Writes an integer graph as a .press file; docs/file-format.md has the layout.
import { type Bits, BitWriter } from '../base/bits.ts';
import { withContext } from '../base/errors.ts';
import type { CodecOptions } from '../codecs/codec.ts';
import { encodeTensor, type Stored } from '../codecs/codecs.ts';
import { keepsFormat } from '../graph/blocks.ts';
import { defaultNames, hasWeights, INPUT } from '../graph/graph.ts';
import { Shapes, type WeightShape, weightShape } from '../graph/shapes.ts';
import { joinSections, type Sections } from './container.ts';
import { floatVector } from './float-vector.ts';
import { boundsField, edgeField, inputField, operationField } from './graph-fields.ts';
import type { IntegerGraph, IntegerLayer, IntegerWeights } from './integer-graph.ts';
import * as fields from './layer-fields.ts';
import { measurePress } from './read.ts';
import { toSymbols } from './symbols.ts';

export interface WriteOptions {
  /** A codec's name or `auto`, for all layers or for each. Without it, streams that exist are kept. */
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
  return encodeTensor(
    toSymbols(weights, shape),
    pinned && chosen === 'auto' ? 'fixed' : chosen,
    options.codecOptions?.(name),
  );
}

/** Writes what describes the weights, and returns their streams. */
function writeWeights(writer: BitWriter, weights: IntegerWeights, store: () => Stored): Bits[] {
  writer.flag(weights.floats !== undefined);
  if (weights.floats) {
    floatVector(weights.floats.length).write(writer, weights.floats);
    return [];
  }
  const { codec, parameters, streams } = store();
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
  if (!keepsFormat(layer)) edgeField.write(writer, layer.edge);
  if (fields.hasBounds(layer)) boundsField.write(writer, layer.bounds);
  for (const vector of [layer.gain, layer.bias]) if (vector) floatVector(vector.length).write(writer, vector);
}

function writeNetwork(writer: BitWriter, graph: IntegerGraph, options: WriteOptions): void {
  const shapes = new Shapes(graph.input.shape, graph.layers);
  const places = new Map(
    [INPUT, ...graph.layers.map(({ name }) => name)].map((name, place) => [name, place]),
  );
  inputField.write(writer, graph.input);
  edgeField.write(writer, graph.inputEdge);
  fields.parameterCountField.write(writer, graph.parameters);
  fields.layerCountField.write(writer, graph.layers.length);
  const streams = graph.layers.flatMap((layer, index) => {
    const sources = layer.inputs.map((name) => index - (places.get(name) ?? 0));
    writeLayer(writer, layer, sources);
    const { weights } = layer;
    if (!hasWeights(layer) || !weights) return [];
    const shape = weightShape(layer, shapes.of(layer.inputs[0]));
    return writeWeights(writer, weights, () => storedOf(layer, weights, shape, options));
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

export function writePress(graph: IntegerGraph, options: WriteOptions = {}): Uint8Array {
  const { classes, layers } = graph;
  const sections: Sections = {
    network: section((writer) => writeNetwork(writer, graph, options)),
    classes: classes && section((writer) => fields.classesField.write(writer, classes)),
    names: options.names === false ? undefined : namesSection(layers),
    statistics: statisticsSection(layers),
    pinned: pinnedSection(layers),
  };
  const bytes = joinSections(sections);
  // The reader's checks are the only ones, so nothing is written that it would refuse.
  withContext('cannot pack this network', () => measurePress(bytes));
  return bytes;
}
