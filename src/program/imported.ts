// The arithmetic of a model that came in as integers: each layer keeps the rule by which its own runtime derives
// a requantization. docs/arithmetic.md defines the rules.

import { checkIntact } from '../base/fields.ts';
import { clamp, exponentOf, powerOfTwo, roundHalfUp } from '../base/rounding.ts';
import type { FixedStep, Rounding } from '../kernels/fixed-point.ts';
import type { Work } from './program.ts';
import type { Bounds, Requantization } from './requantization.ts';
import { codeBounds } from './requantization.ts';
import type { Quantization } from './tensor.ts';
import { valueRange, zeroPointOf } from './tensor.ts';

/** A rule's place in this list stands for it in files, for ever. */
export const RULES = [
  'tflite',
  'tflite-dense',
  'tflite-uint8',
  'tflite-int16',
  'tflite-float32',
  'tflite-mean',
  'onnx',
] as const;

export interface ImportedArithmetic {
  rule: (typeof RULES)[number];
  /** For a layer with weights, in units of its sums. */
  biases?: Int32Array;
}

export interface ImportedSite extends ImportedArithmetic {
  inputs: readonly Quantization[];
  output: Quantization;
  bounds?: Bounds;
  /** For a layer with weights, the scale of each channel's. */
  gain?: Float32Array;
}

const { fround } = Math;
const MULTIPLIER_BITS = 31;
const MOST_SHIFT = 62;

/** The ratio with `bits` significant bits. One that is too small to shift is 0, and one too large saturates. */
function stepOf(ratio: number, bias = 0, bits = MULTIPLIER_BITS, round = roundHalfUp): FixedStep {
  let shift = bits - 1 - exponentOf(ratio);
  let multiplier = round(ratio * powerOfTwo(shift));
  if (multiplier === 2 ** bits) [multiplier, shift] = [multiplier / 2, shift - 1];
  if (!(ratio > 0) || shift > MOST_SHIFT) return { bias, multiplier: 0, shift: bits };
  return shift < 1 ? { bias, multiplier: 2 ** (bits - 1), shift: 1 } : { bias, multiplier, shift };
}

function fixedPoint(
  site: ImportedSite,
  rounding: Rounding,
  channels: FixedStep[],
  offset = 0,
): Requantization {
  const [low, high] = codeBounds(site.output, site.bounds);
  return { kind: 'fixedPoint', rounding, channels, offset, low, high };
}

/** With 16-bit activations the multiplier has 15 bits and ties go upwards, which is a plain rescale. */
function wideRescale(site: ImportedSite, steps: FixedStep[]): Requantization {
  const channels = steps.map(({ bias, multiplier: fine, shift: fineShift }) => {
    const multiplier = Math.min(Math.floor((fine + 2 ** 15) / 2 ** 16), 2 ** 15 - 1);
    const shift = Math.max(1, fineShift - 16);
    return { multiplier, shift, offset: bias * multiplier + powerOfTwo(shift - 1) };
  });
  const [low, high] = codeBounds(site.output, site.bounds);
  return { kind: 'rescale', channels, low, high };
}

/** For sums in units of the first input's scale times each of `factors`. */
function scaledBy(site: ImportedSite, factors: ArrayLike<number>): Requantization {
  const [from, to] = [site.inputs[0].scale, site.output.scale];
  const steps = (ratioOf: (product: number) => number, bits?: number): FixedStep[] =>
    Array.from(factors, (factor, at) => stepOf(ratioOf(from * factor), site.biases?.[at], bits));
  const inDoubles = (product: number): number => product / to;
  const inFloats = (product: number): number => fround(fround(product) / to);
  switch (site.rule) {
    case 'tflite-dense':
      return fixedPoint(site, 'away', steps(inDoubles));
    case 'tflite-uint8':
      return fixedPoint(
        site,
        'twice',
        steps((product) => fround(product) / to),
      );
    case 'tflite-int16':
      return wideRescale(site, steps(inDoubles));
    case 'tflite-float32':
      return fixedPoint(site, 'twice', steps(inFloats));
    case 'onnx':
      return fixedPoint(site, 'float32', steps(inFloats, 24));
    case 'tflite':
    case 'tflite-mean':
      return fixedPoint(site, 'twice', steps(inDoubles));
  }
}

export function productRequant(site: ImportedSite): Requantization {
  return scaledBy(site, site.gain ?? [1]);
}

/** Both inputs go to a common scale with many fraction bits, and their sum to the output's. */
function addition(site: ImportedSite): Work<'add'> {
  const [low, high] = valueRange(site.output);
  const shift = high - low < 2 ** 8 ? 20 : 15;
  const common = 2 * Math.max(...site.inputs.map(({ scale }) => scale));
  return {
    kind: 'add',
    shift,
    multipliers: [2 ** shift, 2 ** shift],
    terms: site.inputs.map(({ scale }) => stepOf(scale / common)),
    requant: fixedPoint(site, 'twice', [stepOf(common / (2 ** shift * site.output.scale))]),
  };
}

function average(site: ImportedSite, divisor: number): Requantization {
  const [{ scale }] = site.inputs;
  if (site.rule === 'onnx')
    return fixedPoint(site, 'float32', [stepOf(fround(scale / fround(site.output.scale * divisor)), 0, 24)]);
  if (site.rule === 'tflite-mean') {
    const { multiplier, shift } = stepOf(scale / site.output.scale);
    const more = clamp(exponentOf(divisor), 0, MOST_SHIFT - shift);
    const divided = Number((BigInt(multiplier) << BigInt(more)) / BigInt(divisor));
    return fixedPoint(site, 'twice', [{ bias: 0, multiplier: divided, shift: shift + more }]);
  }
  // A pool divides the stored integers, so its ties go away from the stored 0. The multiplier errs outwards too.
  const zero = zeroPointOf(site.output) + (site.rule === 'tflite-uint8' ? 128 : 0);
  return fixedPoint(
    site,
    'away',
    [stepOf(1 / divisor, zero * divisor, MULTIPLIER_BITS, Math.ceil)],
    0 - zero,
  );
}

/** The work of an operation, with the model's own requantization in the place of ours. */
export function withImportedArithmetic(work: Work, site: ImportedSite): Work {
  checkIntact(!site.output.codebook, 'an imported layer has a codebook on its output');
  switch (work.kind) {
    case 'product':
    case 'rescale':
      return { ...work, requant: productRequant(site) };
    case 'multiply':
      return { ...work, requant: scaledBy(site, [site.inputs[1].scale]) };
    case 'add':
      return addition(site);
    case 'sumPool':
      return { ...work, requant: average(site, work.divisor) };
    case 'softmax':
    case 'maxPool':
    case 'table':
    case 'trees':
    case 'pad':
    case 'select':
    case 'copy':
      return work;
  }
}
