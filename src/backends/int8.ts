// A file in the one form that int8 runtimes share: a byte for each value, a scale and a zero point for each tensor,
// symmetric weights with a scale for each channel, and whole biases. The TFLite and QDQ exports both start here.

import { demand } from '../base/errors.ts';
import { clamp, largestMagnitude } from '../base/rounding.ts';
import type { Shape } from '../base/shape.ts';
import type { IntegerGraph, IntegerLayer } from '../format/integer-graph.ts';
import { INPUT, type Step } from '../graph/graph.ts';
import { Shapes } from '../graph/shapes.ts';
import { keepsFormat } from '../ops/operations.ts';
import { type Bounds, codeBounds } from '../program/requantization.ts';
import { largestReal, type Quantization, valueRange } from '../program/tensor.ts';

/** `real = (int8 - zero) * scale`. */
export interface Int8Format {
  scale: number;
  zero: number;
}

export interface Int8Weights {
  /** In the canonical order, from -127 to 127. */
  values: Int8Array;
  /** One for each channel, or one for all. */
  scales: Float32Array;
  biases: Int32Array;
}

export interface Int8Tensor {
  name: string;
  shape: Shape;
  format: Int8Format;
  /** In real units, where the values must stay within less than a byte can hold. */
  bounds: Bounds;
}

export type Int8Layer = Step & Int8Tensor & { weights?: Int8Weights };

export interface Int8Model {
  input: Int8Tensor;
  /** The last gives logits. */
  layers: Int8Layer[];
  notes: string[];
}

const LARGEST_WEIGHT = 127;
/** Leaves half of an accumulator to the sums. */
const LARGEST_BIAS = 2 ** 30;
/** Calibration gives a tensor of so many bits twice the range that it saw. */
const ROOMY_BITS = 12;

function fitsByte(quantization: Quantization): boolean {
  const [low, high] = valueRange(quantization);
  return high - low < 256;
}

function tensorOf(name: string, shape: Shape, quantization: Quantization, given?: Bounds): Int8Tensor {
  demand(
    !quantization.codebook,
    `"${name}" has a codebook on its activations, which int8 operators lack; make the file without a codebook on them, with "quantize: { activations: 8 }"`,
  );
  demand(
    fitsByte(quantization),
    `"${name}" has activations of ${quantization.bits} bits; int8 needs "quantize: { activations: 8 }" or fewer`,
  );
  const { scale, signed, zeroPoint } = quantization;
  const zero = zeroPoint ?? (signed ? 0 : -128);
  const [low, high] = codeBounds(quantization, given);
  const bounds = {
    ...(low + zero > -128 && { low: low * scale }),
    ...(high + zero < 127 && { high: high * scale }),
  };
  return { name, shape, format: { scale, zero }, bounds };
}

function narrowed(logits: Quantization): Quantization {
  const largest = largestReal(logits) / (logits.bits >= ROOMY_BITS ? 2 : 1);
  return { bits: 8, signed: logits.signed, scale: Math.fround(largest / (logits.signed ? 127 : 255)) };
}

/** A gain goes into the scale, and its sign into the weights. Narrow weights are spread out, for a finer bias. */
function weightsOf(layer: IntegerLayer, values: Int32Array, input: Int8Format): Int8Weights {
  const { gain = new Float32Array(), bias = [], imported } = layer;
  if (imported?.biases && largestMagnitude(values) <= LARGEST_WEIGHT)
    return { values: Int8Array.from(values), scales: gain, biases: imported.biases };
  const fanIn = values.length / gain.length;
  const scales = gain.map((own, channel) => {
    const largest = largestMagnitude(values.subarray(channel * fanIn, (channel + 1) * fanIn));
    const spread = Math.max(1, Math.floor(LARGEST_WEIGHT / (largest || 1)));
    return Math.max(Math.abs(own) / spread, Math.abs(bias[channel]) / (input.scale * LARGEST_BIAS), 2 ** -60);
  });
  const weightAt = (weight: number, at: number): number => {
    const channel = Math.floor(at / fanIn);
    return clamp(Math.round((weight * gain[channel]) / scales[channel]), -LARGEST_WEIGHT, LARGEST_WEIGHT);
  };
  return {
    values: Int8Array.from(values, weightAt),
    scales,
    biases: Int32Array.from(scales, (scale, channel) => Math.round(bias[channel] / (scale * input.scale))),
  };
}

function shared(weights: Int8Weights): Int8Weights {
  const { scales } = weights;
  return scales.every((scale) => scale === scales[0]) ? { ...weights, scales: scales.slice(0, 1) } : weights;
}

function layerOf(layer: IntegerLayer, output: Int8Tensor, input: Int8Format): Int8Layer {
  const { name, weights } = layer;
  demand(
    layer.op !== 'trees',
    `"${name}" is a lookup layer, which int8 operators lack; make the file without the lookup stage`,
  );
  if (layer.op === 'batchNorm') {
    const [channels, ones] = [output.shape[2], [1, 1] as const];
    const window = { kernel: ones, stride: ones, dilation: ones, pads: [0, 0, 0, 0] as const };
    const own = shared(weightsOf(layer, new Int32Array(channels).fill(1), input));
    return {
      op: 'conv',
      ...window,
      filters: channels,
      groups: channels,
      inputs: layer.inputs,
      ...output,
      weights: own,
    };
  }
  const step = { ...layer, ...output, weights: undefined } as Int8Layer;
  if (!weights) return step;
  demand(
    !weights.floats && weights.values.every((weight) => weight >= -128 && weight < 128),
    `"${name}" has weights of ${weights.floats ? 32 : weights.bits} bits; int8 needs "quantize: { weights: 8 }" or fewer, or a codebook of up to 8 bits`,
  );
  return { ...step, weights: shared(weightsOf(layer, weights.values, input)) };
}

/** The layer that sets the format of the outputs. */
function logitsOf({ layers }: IntegerGraph): IntegerLayer | undefined {
  const named = new Map(layers.map((layer) => [layer.name, layer]));
  let layer = layers.at(-1);
  while (layer && keepsFormat(layer)) layer = named.get(layer.inputs[0]);
  return layer;
}

export function int8Model(graph: IntegerGraph): Int8Model {
  const shapes = new Shapes(graph.input.shape, graph.layers);
  const input = tensorOf(INPUT, graph.input.shape, graph.inputQuantization);
  const formats = new Map([[INPUT, input.format]]);
  const [logits, notes] = [logitsOf(graph), [] as string[]];
  const layers = graph.layers.map((layer) => {
    const { name, quantization, bounds } = layer;
    const [shape, before] = [shapes.of(name), formats.get(layer.inputs[0]) as Int8Format];
    const isNarrowed = layer === logits && !fitsByte(quantization) && !quantization.codebook;
    if (isNarrowed) notes.push(`The outputs go from ${quantization.bits} bits to 8.`);
    const output = keepsFormat(layer)
      ? { name, shape, format: before, bounds: {} }
      : tensorOf(name, shape, isNarrowed ? narrowed(quantization) : quantization, bounds);
    formats.set(name, output.format);
    return layerOf(layer, output, before);
  });
  if (graph.layers.some(({ weights }) => weights?.values.includes(-128)))
    notes.push('Weights of -128 become -127.');
  notes.push('Its runtime rounds in its own way, and each weight takes a byte, zeros included.');
  return { input, layers, notes };
}
