// The integers that a program reads and writes.

import { clamp, largestMagnitude, nearestEntry, powerOfTwo, roundHalfUp } from '../base/rounding.ts';
import type { Shape } from '../base/shape.ts';

/** How the integers on a tensor stand for real numbers: `real = integer * scale`, so 0 is exact. */
export interface Quantization {
  /** 2 to 16. Signed integers are two's complement. */
  bits: number;
  signed: boolean;
  /** A float32. */
  scale: number;
  /** Distinct ascending integers, 0 among them. With it, the tensor carries indices into this list. */
  codebook?: Int32Array;
  /**
   * From an imported int8 tensor, whose zero point is taken off its integers. They then need 9 signed bits, but only
   * the 256 of `valueRange` occur, so a back end may keep each in a byte.
   */
  zeroPoint?: number;
}

export interface Weights {
  /** 2 to 16, two's complement: the width of a weight, or of a codebook entry. */
  bits: number;
  /** Distinct ascending integers, 0 among them. With it, the file stores indices into this list. */
  codebook?: Int32Array;
  /** The weights themselves, never indices, in the canonical order. */
  values: Int32Array;
}

/** An activation tensor of one sample. */
export interface Port {
  quantization: Quantization;
  shape: Shape;
}

/** Tensor 0 is the input, and tensor i + 1 the output of instruction i. */
export interface ActivationTensor extends Port {
  name: string;
  size: number;
  /** The numbers of the tensors that it is made from. */
  sources: number[];
  /** The last tensor that is made from it. The output outlasts them all. */
  lastUse: number;
}

export function integerRange({
  bits,
  signed,
}: Pick<Quantization, 'bits' | 'signed'>): [low: number, high: number] {
  return signed ? [-(2 ** (bits - 1)), 2 ** (bits - 1) - 1] : [0, 2 ** bits - 1];
}

/** The real number that the tensor's largest integer or codebook entry stands for, without its sign. */
export function largestReal(quantization: Quantization): number {
  return largestMagnitude(valueRange(quantization)) * quantization.scale;
}

/** The lowest and the highest integer that occur. */
export function valueRange(quantization: Omit<Quantization, 'scale'>): [low: number, high: number] {
  const { codebook, zeroPoint } = quantization;
  if (zeroPoint !== undefined) return [-128 - zeroPoint, 127 - zeroPoint];
  return codebook ? [codebook[0], codebook[codebook.length - 1]] : integerRange(quantization);
}

/** The code that stands for a real number on a tensor. */
export function codeOf(value: number, quantization: Quantization): number {
  if (quantization.codebook) return nearestEntry(quantization.codebook, value / quantization.scale);
  return clamp(roundHalfUp(value / quantization.scale), ...valueRange(quantization));
}

/** What must be added to a tensor's integers to store them in two's complement, as TFLite does. */
export function zeroPointOf({ bits, signed, zeroPoint }: Quantization): number {
  return zeroPoint ?? (signed ? 0 : -(2 ** (bits - 1)));
}

/** It follows from the formats alone, so that no fault in the weights or on a tensor makes a sum overflow. */
export function accumulatorBits(fanIn: number, weightBits: number, input: Quantization): 32 | 64 {
  return fanIn * powerOfTwo(weightBits - 1) * largestMagnitude(integerRange(input)) < 2 ** 31 ? 32 : 64;
}
