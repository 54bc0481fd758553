// A file as a .tflite model of built-in int8 operators.

import { InputError } from '../../base/errors.ts';
import { gather, rowMajor, transposed } from '../../base/layout.ts';
import type { Shape } from '../../base/shape.ts';
import { sizeOf } from '../../base/shape.ts';
import type { IntegerGraph } from '../../format/integer-graph.ts';
import { INPUT, type Input } from '../../graph/graph.ts';
import { type Geometry, poolDivisors, weightShapeOf } from '../../kernels/geometry.ts';
import { convertBy, geometryOf, type Operation, type OperationTable } from '../../ops/operations.ts';
import type { Pool } from '../../ops/pools.ts';
import { CLASSES_KEY, type Exported, inputNotes, isVector } from '../exporting.ts';
import { type Int8Format, type Int8Layer, type Int8Weights, int8Model } from '../int8.ts';
import { Emitter, fusedCode, sameFormat, type Value } from './emitter.ts';
import { CONCATENATION, CONV, DENSE, DEPTHWISE, INPUT_KEY, POOL } from './schema.ts';
import type { Fields } from './write.ts';

type Layer = Omit<Int8Layer, keyof Operation>;

interface Writing {
  out: Emitter;
  inputs: Value[];
  /** The first of them, and its shape. */
  input: Value;
  from: Shape;
}

/** TFLite fixes the output format of these functions. */
const UNIT: Int8Format = { scale: 1 / 256, zero: -128 };
const SIGNED_UNIT: Int8Format = { scale: 1 / 128, zero: 0 };
const LOGARITHM: Int8Format = { scale: 1 / 16, zero: 127 };

function portDims(shape: Shape): number[] {
  return isVector(shape) ? [1, shape[2]] : [1, ...shape];
}

/** An operator that takes a fused activation in `slot` of its options. */
function fused(
  out: Emitter,
  layer: Layer,
  kind: string,
  inputs: (Value | number)[],
  dims: readonly number[],
  options: Fields,
  slot: number,
): Value {
  const code = fusedCode(layer.bounds, layer.format);
  const result = out.operator(kind, inputs, dims, layer.format, { ...options, [slot]: { byte: code ?? 0 } });
  return code === undefined ? out.clamped(result, layer.bounds) : result;
}

function settled(out: Emitter, layer: Layer, value: Value): Value {
  return out.clamped(out.requantized(value, layer.format), layer.bounds);
}

/** The weights, with the canonical axes in `order`, and the biases. */
function parameters(
  { out, input }: Writing,
  { values, scales, biases }: Int8Weights,
  dims: readonly number[],
  order: readonly number[],
): number[] {
  const data = Int8Array.from(gather(Float32Array.from(values), transposed(rowMajor(dims), order)));
  return [
    out.constant('weights', {
      dims: order.map((axis) => dims[axis]),
      type: 'int8',
      data,
      scales,
      axis: order.indexOf(0),
    }),
    out.constant('biases', {
      dims: [biases.length],
      type: 'int32',
      data: biases,
      scales: scales.map((scale) => scale * input.format.scale),
    }),
  ];
}

function convolution(layer: Layer, geometry: Geometry, weights: Int8Weights, writing: Writing): Value {
  const { out, input } = writing;
  const { groups, channels, outChannels, dilationY, dilationX } = geometry;
  const isDepthwise = groups > 1 && groups === channels;
  const slots = isDepthwise ? DEPTHWISE : CONV;
  const [image, window] = out.window(input, geometry, (value, pads) => out.padded(value, pads));
  const options = {
    ...window,
    ...(isDepthwise && { [DEPTHWISE.multiplier]: outChannels / channels }),
    [slots.dilationY]: dilationY,
    [slots.dilationX]: dilationX,
  };
  const constants = parameters(
    writing,
    weights,
    weightShapeOf(geometry),
    isDepthwise ? [3, 1, 2, 0] : [0, 1, 2, 3],
  );
  const kind = isDepthwise ? 'DEPTHWISE_CONV_2D' : 'CONV_2D';
  return fused(out, layer, kind, [image, ...constants], [1, ...layer.shape], options, slots.activation);
}

function lacking({ name }: Layer, what: string, remedy: string): never {
  throw new InputError(`"${name}" is ${what}, which TFLite's int8 operators lack; ${remedy}`);
}

function pooled(
  kind: string,
  layer: Layer & Pool,
  { out, input, from }: Writing,
  pad: Parameters<Emitter['window']>[2],
): Value {
  const [image, window] = out.window(input, geometryOf(layer, from), pad);
  const options = { ...window, [POOL.height]: layer.kernel[0], [POOL.width]: layer.kernel[1] };
  return out.operator(kind, [image], [1, ...layer.shape], input.format, options);
}

/** TFLite's own pool keeps its input's scale, so where ours does not, a mean or a convolution rounds only once. */
function average(layer: Layer & Pool, writing: Writing): Value {
  const { out, input, from } = writing;
  const geometry = geometryOf(layer, from);
  const [cells, divisors] = [sizeOf(layer.kernel), poolDivisors(geometry, layer.countPads)];
  const isWhole = layer.pads.every((pad) => pad === 0);
  const isEven = divisors.every((divisor) => divisor === cells);
  if (!isEven || (isWhole && sameFormat(input.format, layer.format))) {
    const refuse = (): never =>
      lacking(
        layer,
        'an average whose windows differ in size',
        'give it "same" padding or none, or use --to onnx-qdq',
      );
    if (layer.countPads && !isWhole) refuse();
    return settled(out, layer, pooled('AVERAGE_POOL_2D', layer, writing, refuse));
  }
  if (isWhole && cells === from[0] * from[1]) {
    const mean = out.operator(
      'MEAN',
      [out.image(input), out.list('axes', [1, 2])],
      [1, ...layer.shape],
      layer.format,
      { 0: { byte: 1 } },
    );
    return out.clamped(mean, layer.bounds);
  }
  const weights = {
    values: new Int8Array(cells * from[2]).fill(1),
    scales: Float32Array.of(1 / cells),
    biases: new Int32Array(from[2]),
  };
  return convolution(layer, { ...geometry, groups: from[2] }, weights, writing);
}

function binary(kind: string): (layer: Layer, writing: Writing) => Value {
  return (layer, { out, inputs: [first, second] }) => {
    const other = first.dims.length === 4 ? out.image(second) : out.reshaped(second, first.dims);
    return fused(out, layer, kind, [first, other], first.dims, {}, 0);
  };
}

function curve(
  kind: string,
  layer: Layer,
  { out, input }: Writing,
  format = layer.format,
  options?: Fields,
): Value {
  return settled(out, layer, out.operator(kind, [input], input.dims, format, options));
}

const reshape = ({ shape }: Layer, { out, input }: Writing): Value => out.reshaped(input, portDims(shape));

function absent({ name }: Layer): never {
  throw new Error(`${name} has no place in an int8 model`);
}

const TFLITE: OperationTable<Layer, Writing, Value> = {
  conv: (layer, writing) =>
    convolution(layer, geometryOf(layer, writing.from), layer.weights as Int8Weights, writing),
  dense(layer, writing) {
    const { out, input, from } = writing;
    const constants = parameters(writing, layer.weights as Int8Weights, [layer.units, from[2]], [0, 1]);
    return fused(
      out,
      layer,
      'FULLY_CONNECTED',
      [out.reshaped(input, portDims(from)), ...constants],
      [1, layer.units],
      {},
      DENSE.activation,
    );
  },
  maxPool: (layer, writing) =>
    pooled('MAX_POOL_2D', layer, writing, (value, pads) => writing.out.extended(value, pads)),
  averagePool: average,
  clamp: (layer, { out, input }) => settled(out, layer, input),
  add: binary('ADD'),
  multiply: binary('MUL'),
  concat(layer, { out, inputs }) {
    const parts = inputs.map((part) => out.image(out.requantized(part, layer.format)));
    return out.clamped(
      out.operator('CONCATENATION', parts, [1, ...layer.shape], layer.format, { [CONCATENATION.axis]: 3 }),
      layer.bounds,
    );
  },
  reshape,
  unflatten: reshape,
  pad: ({ pads }, { out, input }) => out.padded(input, pads),
  select: ({ axis, indices }, { out, input }) => out.gathered(out.image(input), axis + 1, indices),
  elu: (layer, writing) =>
    layer.alpha === 1
      ? curve('ELU', layer, writing)
      : lacking(layer, `an ELU with alpha ${layer.alpha}`, 'use alpha 1, or --to onnx-qdq'),
  sigmoid: (layer, writing) => curve('LOGISTIC', layer, writing, UNIT),
  tanh: (layer, writing) => curve('TANH', layer, writing, SIGNED_UNIT),
  erf: (layer) => lacking(layer, 'an error function', 'use --to onnx-qdq'),
  gelu: (layer, writing) =>
    curve('GELU', layer, writing, layer.format, { 0: { byte: Number(layer.approximate) } }),
  softmax: (layer, writing) =>
    layer.log
      ? curve('LOG_SOFTMAX', layer, writing, LOGARITHM)
      : curve('SOFTMAX', layer, writing, UNIT, { 0: { float: 1 } }),
  batchNorm: absent,
  dropout: absent,
  trees: absent,
};

function ended(out: Emitter, logits: Value, ending: IntegerGraph['ending']): Value {
  if (ending === 'softmax') return out.operator('SOFTMAX', [logits], logits.dims, UNIT, { 0: { float: 1 } });
  return ending ? out.operator('LOGISTIC', [logits], logits.dims, UNIT) : logits;
}

function scalingNote({ scale, mean, std }: Input, { scale: step, zero }: Int8Format): string {
  const short = (values: readonly number[]): string => values.map((value) => +value.toPrecision(7)).join(',');
  return `The input is int8, channels last: round((raw * ${short([scale])} - ${short(mean)}) / ${short(std)} / ${short([step])}) + ${zero}.`;
}

export function exportTflite(graph: IntegerGraph): Exported {
  const { input, layers, notes } = int8Model(graph);
  const out = new Emitter();
  out.layer = INPUT;
  const first = out.value(portDims(input.shape), input.format);
  const tensors = new Map([[INPUT, { value: out.clamped(first, input.bounds), shape: input.shape }]]);
  let last = first;
  for (const layer of layers) {
    out.layer = layer.name;
    const sources = layer.inputs.flatMap((name) => tensors.get(name) ?? []);
    const inputs = sources.map(({ value }) => value);
    last = convertBy(TFLITE, layer, { out, inputs, input: inputs[0], from: sources[0].shape });
    tensors.set(layer.name, { value: last, shape: layer.shape });
  }
  out.layer = 'output';
  const output = ended(out, out.reshaped(last, portDims(layers[layers.length - 1].shape)), graph.ending);
  if (layers.some(({ op }) => op === 'gelu')) notes.push('TFLite Micro has no GELU.');
  const bytes = out.writer.finish(first.index, output.index, {
    [CLASSES_KEY]: graph.classes,
    [INPUT_KEY]: graph.input,
  });
  return {
    files: [{ name: 'model.tflite', bytes }],
    notes: [...inputNotes(graph.input), scalingNote(graph.input, input.format), ...notes],
  };
}
