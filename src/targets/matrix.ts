// Every layer with weights as a product of matrices, with the activations that the engine really gave it.

import { codeWidth } from '../backends/engine/fault-injection.ts';
import type { IntegerEngine } from '../backends/engine/integer-engine.ts';
import { nearestEntry } from '../base/rounding.ts';
import type { RawValues } from '../base/samples.ts';
import type { Layout } from '../format/codecs/codec.ts';
import type { Stored } from '../format/codecs/codecs.ts';
import type { IntegerLayer, WeightAlphabet } from '../format/integer-graph.ts';
import type { PressBytes } from '../format/read.ts';
import { layoutOf } from '../format/symbols.ts';
import { forEachTap, type Geometry, weightShapeOf } from '../kernels/geometry.ts';
import type { Codes } from '../kernels/integer-output.ts';
import { fanInOf } from '../kernels/integer-product.ts';
import type { Quantization } from '../program/tensor.ts';
import { accumulatorBits } from '../program/tensor.ts';

export interface Operand {
  /** The integers that are multiplied. */
  values: Int32Array;
  bits: number;
  /** What is stored and moved: indices into the codebook, or without one the values. */
  codes: Int32Array;
  codeBits: number;
  codebook?: Int32Array;
}

/** For each of `groups`, a matrix of `rows` x `columns` weights meets `positions` input vectors a sample. */
export interface MatrixLayer {
  name: string;
  step: IntegerLayer;
  geometry: Geometry;
  groups: number;
  /** The outputs of one group. */
  rows: number;
  /** The fan-in, by kernel row, kernel column and channel. */
  columns: number;
  positions: number;
  /** For one sample, zeros and padding included. */
  macs: number;
  /** How many of them have two nonzero operands, on average. */
  effectualMacs: number;
  accumulatorBits: number;
  /** By group, row and column. */
  weights: Operand;
  /** How many samples `input` and `output` hold, each by row, column and channel. */
  samples: number;
  input: Operand;
  output: Operand;
  /** The name of the weights' codec, or `float32`. */
  format: string;
  /** What the layer takes of the file, with its gains, biases and codebook. */
  storedBytes: number;
  /** The streams, and what their decoder knows. A float32 tensor has no streams. */
  stored?: Stored;
  layout: Layout;
}

function operand(alphabet: WeightAlphabet, values: Int32Array, codes: Int32Array): Operand {
  const { bits, codebook } = alphabet;
  return { values, bits, codes, codeBits: codeWidth(alphabet), codebook };
}

function activations(quantization: Quantization, given: Codes): Operand {
  const { codebook } = quantization;
  const codes = new Int32Array(given);
  return operand(quantization, codebook ? codes.map((code) => codebook[code]) : codes, codes);
}

/**
 * The input vectors of one group and sample, by position and column. Padding is 0 among the values, and the code
 * of 0 among the codes.
 */
export function inputVectors(
  { geometry, groups, columns, positions, input }: MatrixLayer,
  sample: number,
  group: number,
  form: 'values' | 'codes' = 'values',
): Int32Array {
  const { height, width, channels } = geometry;
  const [source, own] = [input[form], channels / groups];
  const vectors = new Int32Array(positions * columns);
  if (form === 'codes' && input.codebook) vectors.fill(input.codebook.indexOf(0));
  forEachTap(geometry, 1, (position, pixel, tap) => {
    const from = (sample * height * width + pixel) * channels + group * own;
    const to = position * columns + tap * own;
    for (let channel = 0; channel < own; channel++) vectors[to + channel] = source[from + channel];
  });
  return vectors;
}

/** For each place in a row of `length` values, how many of the rows are nonzero there. */
function nonzerosByPlace(rows: Int32Array, length: number): Int32Array {
  const counts = new Int32Array(length);
  for (let first = 0; first < rows.length; first += length)
    for (let at = 0; at < length; at++) counts[at] += rows[first + at] === 0 ? 0 : 1;
  return counts;
}

function countEffectual(g: Geometry, weights: Int32Array, input: Int32Array, samples: number): number {
  const [own, groupSize] = [g.channels / g.groups, weights.length / g.groups];
  const nonzeroInputs = nonzerosByPlace(input, input.length / samples);
  // By tap and input channel.
  const nonzeroWeights = new Int32Array(g.groups * fanInOf(g));
  for (let group = 0; group < g.groups; group++) {
    const counts = nonzerosByPlace(weights.subarray(group * groupSize, (group + 1) * groupSize), fanInOf(g));
    for (let tap = 0; tap < counts.length / own; tap++)
      nonzeroWeights.set(counts.subarray(tap * own, (tap + 1) * own), tap * g.channels + group * own);
  }
  const { channels } = g;
  let count = 0;
  forEachTap(g, 1, (_, pixel, tap) => {
    for (let channel = 0; channel < channels; channel++)
      count += nonzeroInputs[pixel * channels + channel] * nonzeroWeights[tap * channels + channel];
  });
  return count / samples;
}

/** The codes on every tensor, in the program's order. */
function traceActivations(engine: IntegerEngine, raw: RawValues): Codes[] {
  let snapshot = engine.begin(raw);
  return engine.program.tensors.map(({ name }, place) => {
    if (place > 0) snapshot = engine.advance(snapshot, place);
    return snapshot.activations.get(name) ?? new Int32Array();
  });
}

/** Runs raw samples through the engine, which may be on a device. `layers` are those of the file. */
export function matrixLayers(
  layers: readonly IntegerLayer[],
  sizes: PressBytes,
  engine: IntegerEngine,
  raw: RawValues,
): MatrixLayer[] {
  const [{ tensors, instructions }, codes] = [engine.program, traceActivations(engine, raw)];
  const samples = raw.length / tensors[0].size;
  return layers.flatMap((step, index): MatrixLayer[] => {
    const product = instructions[index];
    if (product.kind !== 'product' || !step.weights) return [];
    const { values, codebook, bits, stored } = step.weights;
    const {
      geometry,
      inputs: [{ quantization }],
      output: {
        sources: [source],
      },
    } = product;
    const [positions, columns] = [geometry.outHeight * geometry.outWidth, fanInOf(geometry)];
    const input = activations(quantization, codes[source]);
    const indices = codebook ? values.map((value) => nearestEntry(codebook, value)) : values;
    const layer: MatrixLayer = {
      name: step.name,
      step,
      geometry,
      groups: geometry.groups,
      rows: geometry.outChannels / geometry.groups,
      columns,
      positions,
      macs: positions * values.length,
      effectualMacs: countEffectual(geometry, values, input.values, samples),
      accumulatorBits: accumulatorBits(columns, bits, quantization),
      weights: operand(step.weights, values, indices),
      samples,
      input,
      output: activations(step.quantization, codes[index + 1]),
      format: sizes.layers[index].format ?? 'float32',
      storedBytes: sizes.layers[index].bytes,
      stored,
      layout: layoutOf(step.weights, weightShapeOf(geometry)),
    };
    return [layer];
  });
}
