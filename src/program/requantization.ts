// From a layer's sums to the codes of its output; docs/arithmetic.md defines it.
// Only + - * / and floor are used, so all machines derive the same ones.

import { clamp, exponentOf, powerOfTwo, roundHalfUp, roundToBits } from '../base/rounding.ts';
import type { FixedStep, Rounding } from '../kernels/fixed-point.ts';
import type { Quantization } from './tensor.ts';
import { codeOf } from './tensor.ts';

/** The significant bits of a multiplier and of an offset, so that a float32 holds either. */
const MULTIPLIER_BITS = 24;
/** With shift + output bits within this, every result that is not clamped is exact in a double. */
const EXACT_BITS = 50;

/** From a sum to a tensor's integers: `floor((sum * multiplier + offset) / 2^shift)`. The offset holds the half. */
interface Rescale {
  multiplier: number;
  offset: number;
  shift: number;
}

/** The index is the number of `levels` that `sign * sum` reaches. An infinite one is always or never reached. */
export interface Thresholds {
  sign: 1 | -1;
  levels: number[];
}

/** Every kind of step has an entry for each channel, or one for all. */
export interface Rescaling {
  kind: 'rescale';
  channels: Rescale[];
  low: number;
  high: number;
}

/** An imported model's own: `clamp(applyStep(sum, channel, rounding) + offset, low, high)`. */
export interface FixedPoint {
  kind: 'fixedPoint';
  rounding: Rounding;
  channels: FixedStep[];
  /** 0 except in an average pool. */
  offset: number;
  low: number;
  high: number;
}

export type Requantization = Rescaling | FixedPoint | { kind: 'thresholds'; channels: Thresholds[] };

export interface InputRequant {
  rescale: Rescaling;
  thresholds?: Requantization;
}

/** A missing bound is no bound: ReLU is `{ low: 0 }` and ReLU6 `{ low: 0, high: 6 }`. */
export interface Bounds {
  low?: number;
  high?: number;
}

/** The fixed-point form of `sum * ratio + addend + 1/2`, for results of `bits` bits. */
export function rescaleOf(ratio: number, addend: number, bits: number): Rescale {
  const term = roundToBits(addend + 0.5, MULTIPLIER_BITS);
  const room = EXACT_BITS - Math.max(bits, exponentOf(term) + 1);
  const shift = Math.max(1, Math.min(MULTIPLIER_BITS - 1 - exponentOf(ratio), room));
  const fixed = (value: number, width: number): number =>
    clamp(roundHalfUp(value * powerOfTwo(shift)), -powerOfTwo(width), powerOfTwo(width));
  return { multiplier: fixed(ratio, MULTIPLIER_BITS), offset: fixed(term, EXACT_BITS), shift };
}

/** The lowest and the highest code that a clamp leaves. */
export function codeBounds(
  quantization: Quantization,
  { low = -Infinity, high = Infinity }: Bounds = {},
): [number, number] {
  return [codeOf(Math.min(low, high), quantization), codeOf(high, quantization)];
}

function thresholdsOf(
  { multiplier, offset, shift }: Rescale,
  codebook: Int32Array,
  low: number,
  high: number,
): Thresholds {
  const levels = Array.from(codebook.subarray(1), (upper, cell) => {
    if (cell < low || cell >= high) return cell < low ? -Infinity : Infinity;
    const needed = (codebook[cell] + upper + 1) * powerOfTwo(shift - 1) - offset;
    if (multiplier === 0) return needed <= 0 ? -Infinity : Infinity;
    // Both numbers are exact and below 2^52, so the quotient never rounds across an integer.
    return Math.ceil(needed / Math.abs(multiplier));
  });
  return { sign: multiplier < 0 ? -1 : 1, levels };
}

function rescalingOf(
  gains: readonly number[],
  biases: ArrayLike<number>,
  quantization: Quantization,
  bounds?: Bounds,
): Rescaling {
  const { scale, bits } = quantization;
  const channels = gains.map((gain, channel) =>
    rescaleOf(gain / scale, (biases[channel] ?? 0) / scale, bits),
  );
  const [low, high] = codeBounds(quantization, bounds);
  return { kind: 'rescale', channels, low, high };
}

/** The step that puts `sum * gain + bias`, a real number, on a tensor. */
export function requantOf(
  gains: readonly number[],
  biases: ArrayLike<number>,
  quantization: Quantization,
  bounds?: Bounds,
): Requantization {
  const requant = rescalingOf(gains, biases, quantization, bounds);
  const { codebook } = quantization;
  if (!codebook) return requant;
  const channels = requant.channels.map((rescale) =>
    thresholdsOf(rescale, codebook, requant.low, requant.high),
  );
  return { kind: 'thresholds', channels };
}

/**
 * The steps from raw inputs to the input tensor. Thresholds need integers, so for a tensor with a codebook a first
 * step counts the whole half-units in each input.
 */
export function inputRequant(
  gains: readonly number[],
  biases: readonly number[],
  quantization: Quantization,
): InputRequant {
  if (!quantization.codebook) return { rescale: rescalingOf(gains, biases, quantization) };
  const halves: Quantization = { bits: quantization.bits + 2, signed: true, scale: quantization.scale / 2 };
  const downwards = biases.map((bias) => bias - halves.scale / 2);
  return {
    rescale: rescalingOf(gains, downwards, halves),
    thresholds: requantOf([halves.scale], [], quantization),
  };
}
