// Reads a .press file, and accounts for its bytes; docs/file-format.md has the layout.

import { BitReader } from '../base/bits.ts';
import { withContext } from '../base/errors.ts';
import { checkIntact, type Field } from '../base/fields.ts';
import { floatVector } from '../base/float-vector.ts';
import { sum } from '../base/lists.ts';
import type { WeightShape } from '../base/shape.ts';
import { sizeOf } from '../base/shape.ts';
import { inputCount } from '../graph/columns.ts';
import { defaultNames, INPUT } from '../graph/graph.ts';
import { checkLimit, MOST_LAYERS } from '../graph/limits.ts';
import { meaningOf } from '../graph/meaning.ts';
import { Shapes } from '../graph/shapes.ts';
import { hasWeights, keepsFormat, weightShape } from '../ops/operations.ts';
import type { Quantization } from '../program/tensor.ts';
import { bitsOf, type Sections, splitSections } from './container.ts';
import { boundsField, inputField, operationField, quantizationField } from './graph-fields.ts';
import { readImported } from './imported-fields.ts';
import type { IntegerGraph, IntegerLayer } from './integer-graph.ts';
import * as fields from './layer-fields.ts';
import { Limits } from './limits.ts';
import { tableField, taskField } from './meaning-fields.ts';
import { ProtectionReader } from './protection/reader.ts';
import type { Schedule } from './schedule.ts';
import { redundancyField, slotsField } from './schedule-fields.ts';
import { decodeWeights, floatWeights, layoutOf } from './symbols.ts';

/** Sizes are in bytes, with fractions, since nothing inside a section is aligned. */
interface LayerBytes {
  name: string;
  /** The codec of its weights, or `float32`. */
  format?: string;
  bytes: number;
  /** `header`, `gains`, `biases`, `codebook`, `protection`, and the codec's streams by name. */
  parts: Record<string, number>;
}

export interface PressBytes {
  bytes: number;
  layers: LayerBytes[];
  /** What belongs to no layer: `frame` (magic, lengths, padding, CRC), `input`, and optional sections. */
  shared: Record<string, number>;
}

/** Reads everything up to the weight streams at once, and those only when asked to. */
class PressReader {
  readonly sizes: PressBytes;
  private readonly graph: IntegerGraph;
  private readonly reader: BitReader;
  private readonly names?: BitReader;
  private readonly statistics?: BitReader;
  private readonly protection?: ProtectionReader;
  private readonly sections: Sections;
  private readonly limits: Limits;
  private readonly shapes: Shapes;
  private readonly activations: { name: string; quantization: Quantization }[];
  private readonly nextName = defaultNames();
  private readonly decoders: (() => void)[] = [];
  private streamBits = 0;

  constructor(sections: Sections, fileBytes: number) {
    this.sections = sections;
    this.protection = sections.protection && new ProtectionReader(sections.protection);
    const reader = new BitReader(bitsOf(sections.network));
    this.reader = reader;
    this.names = sections.names && new BitReader(bitsOf(sections.names));
    this.statistics = sections.statistics && new BitReader(bitsOf(sections.statistics));
    const [input, inputQuantization] = [inputField.read(reader), quantizationField.read(reader)];
    this.graph = {
      input,
      inputQuantization,
      layers: [],
      parameters: fields.parameterCountField.read(reader),
    };
    this.sizes = { bytes: fileBytes, layers: [], shared: { frame: 0, input: reader.position / 8 } };
    this.limits = new Limits(fileBytes);
    this.limits.addTensor(input.shape, inputQuantization);
    this.shapes = new Shapes(input.shape);
    this.activations = [{ name: INPUT, quantization: inputQuantization }];

    const count = fields.layerCountField.read(reader);
    checkLimit('layers', count, MOST_LAYERS);
    for (let index = 0; index < count; index++) this.readLayer();
    const padding = reader.remaining - this.streamBits;
    checkIntact(padding >= 0 && padding < 8, 'its streams do not fill it');
    this.protection?.finish();
    if (sections.classes)
      this.graph.classes = fields.classesField.read(new BitReader(bitsOf(sections.classes)));
    if (sections.task)
      Object.assign(this.graph, meaningOf(taskField.read(new BitReader(bitsOf(sections.task)))));
    if (sections.columns) this.readColumns(new BitReader(bitsOf(sections.columns)));
    if (sections.pinned) this.readPins(new BitReader(bitsOf(sections.pinned)));
    this.readSchedules(sections.placement, 'slots', slotsField);
    this.readSchedules(sections.redundancy, 'redundancy', () => redundancyField);
    if (sections.imported) readImported(new BitReader(bitsOf(sections.imported)), this.graph);
    this.countShared(sections);
  }

  decode(): IntegerGraph {
    for (const decoder of this.decoders) decoder();
    return this.graph;
  }

  repair(): void {
    this.protection?.repair(this.sections.network, this.reader.position);
  }

  /** The bits that the layers so far have taken. */
  private get spent(): number {
    return this.reader.position + this.streamBits + (this.protection?.position ?? 0);
  }

  private readLayer(): void {
    const { reader, activations, shapes } = this;
    const start = this.spent;
    const operation = operationField.read(reader);
    const gaps = fields.sourcesField(operation).read(reader);
    const sources = gaps.map((gap) => activations[activations.length - 1 - gap]);
    checkIntact(!sources.some((source) => source === undefined), 'a layer reads from before the input');
    const usualName = this.nextName(operation.op);
    const name = (this.names && fields.nameField.read(this.names)) ?? usualName;
    const quantization = keepsFormat(operation) ? sources[0].quantization : quantizationField.read(reader);
    const layer: IntegerLayer = {
      ...operation,
      name,
      inputs: sources.map((source) => source.name),
      quantization,
    };
    const bounds = fields.hasBounds(layer) ? boundsField.read(reader) : undefined;
    if (bounds) Object.assign(layer, { bounds }, layer.op === 'clamp' ? bounds : {});

    const [input, output] = [shapes.of(sources[0].name), shapes.add(layer)];
    this.limits.addLayer(layer, sources[0].quantization, input, output);
    const size: LayerBytes = { name, bytes: 0, parts: { header: 0 } };
    if (fields.hasAffine(layer)) this.readAffine(layer, output[2], size);
    if (hasWeights(layer)) this.readWeights(layer, weightShape(layer, input), size);
    size.bytes = (this.spent - start) / 8;
    size.parts.header = size.bytes - sum(Object.values(size.parts));
    activations.push({ name, quantization });
    this.graph.layers.push(layer);
    this.sizes.layers.push(size);
  }

  private readPart<T>(field: Field<T>, size: LayerBytes, part: string): T {
    const start = this.reader.position;
    const value = field.read(this.reader);
    size.parts[part] = (this.reader.position - start) / 8;
    return value;
  }

  private readAffine(layer: IntegerLayer, channels: number, size: LayerBytes): void {
    layer.gain = this.readPart(floatVector(channels), size, 'gains');
    layer.bias = this.readPart(floatVector(channels), size, 'biases');
    const statistics = this.statistics && fields.statisticsField(channels).read(this.statistics);
    if (statistics) layer.statistics = statistics;
  }

  private readWeights(layer: IntegerLayer, shape: WeightShape, size: LayerBytes): void {
    const { reader, protection } = this;
    if (reader.flag()) {
      layer.weights = floatWeights(this.readPart(floatVector(sizeOf(shape)), size, 'values'));
      size.format = 'float32';
      return;
    }
    const format = this.readPart(fields.weightFormatField, size, 'codebook');
    if (!format.codebook) delete size.parts.codebook;
    const start = protection?.position ?? 0;
    const plain = fields.codecField.read(reader);
    const codec = protection?.readCodec(plain) ?? plain;
    const parameters = [...fields.codecParametersField.read(reader)];
    const lengths = fields.streamLengthsField(codec).read(reader);
    size.format = codec.name;
    for (const [index, stream] of codec.streams.entries()) size.parts[stream] = lengths[index] / 8;
    const added = protection?.readRest(
      codec,
      lengths,
      this.streamBits,
      layoutOf(format, shape),
      layer.quantization,
    );
    if (protection) size.parts.protection = (protection.position - start) / 8;
    this.streamBits += sum(lengths);
    this.decoders.push(() => {
      const stored = { codec, parameters, streams: lengths.map((length) => reader.take(length)), ...added };
      layer.weights = withContext(`layer "${layer.name}"`, () => decodeWeights(format, shape, stored));
    });
  }

  private readColumns(reader: BitReader): void {
    const table = tableField.read(reader);
    checkIntact(
      inputCount(table.columns) === sizeOf(this.graph.input.shape),
      'its columns do not fit its input',
    );
    this.graph.input.table = table;
  }

  private readPins(reader: BitReader): void {
    for (const layer of this.graph.layers) if (hasWeights(layer) && reader.flag()) layer.pinned = true;
  }

  /** Either section has a record for each layer with weights. */
  private readSchedules<Key extends keyof Schedule>(
    section: Uint8Array | undefined,
    key: Key,
    fieldFor: (rows: number) => Field<Schedule[Key]>,
  ): void {
    if (!section) return;
    const reader = new BitReader(bitsOf(section));
    for (const layer of this.graph.layers) {
      const value = hasWeights(layer) && fieldFor(this.shapes.of(layer.name)[2]).read(reader);
      if (value) layer.schedule = { ...layer.schedule, [key]: value };
    }
    checkIntact(reader.remaining < 8, 'its placement or redundancy does not fill its section');
  }

  private countShared(sections: Sections): void {
    const { bytes, layers, shared } = this.sizes;
    for (const [name, content] of Object.entries(sections))
      if (name !== 'network' && name !== 'protection') shared[name] = content.length;
    shared.frame = bytes - sum(Object.values(shared)) - sum(layers.map((layer) => layer.bytes));
  }
}

function open(bytes: Uint8Array): PressReader {
  const sections = splitSections(bytes, (damaged) => new PressReader(damaged, bytes.length).repair());
  return new PressReader(sections, bytes.length);
}

/** A protected file has its errors corrected before its checksum counts. */
export function readPress(bytes: Uint8Array): IntegerGraph {
  return open(bytes).decode();
}

/** Where the bytes of a file go. The parts add up to its length. */
export function measurePress(bytes: Uint8Array): PressBytes {
  return open(bytes).sizes;
}
