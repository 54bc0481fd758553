// Every integer that the engine derives from a file at load; docs/arithmetic.md defines them.
// Only + - * / and floor are used, so all machines derive the same ones.
import { type Edge, integerRange } from '../blob/integer-graph.ts';
import {
  clamp,
  exponentOf,
  largestMagnitude,
  nearestEntry,
  powerOfTwo,
  roundHalfUp,
  roundToBits,
} from '../base/rounding.ts';
import { type Bounds, type Curve, type Input, inputAffine, type Trees } from '../graph/graph.ts';
import { realThresholds } from './trees.ts';
import { curveAt, exponential } from '../engine/curves.ts';

/** The significant bits of a multiplier and of an offset, so that a float32 holds either. */
const MULTIPLIER_BITS = 24;
/** With shift + output bits within this, every result that is not clamped is exact in a double. */
const EXACT_BITS = 50;
/** These two keep the add of two bytes within 32 bits. */
const ADD_BITS = 21;
const MOST_ADD_SHIFT = 30;
const MOST_POOL_DIVISOR = 2 ** 24;
export const SOFTMAX_BITS = 22;

/** From a sum to an edge's integers: `floor((sum * multiplier + offset) / 2^shift)`. The offset holds the half. */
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

/** Both kinds of step have an entry for each channel, or one for all. */
export interface RescaleStep {
  kind: 'rescale';
  channels: Rescale[];
  low: number;
  high: number;
}

export type OutputStep = RescaleStep | { kind: 'thresholds'; channels: Thresholds[] };

/** The fixed-point form of `sum * ratio + addend + 1/2`, for results of `bits` bits. */
export function rescaleOf(ratio: number, addend: number, bits: number): Rescale {
  const term = roundToBits(addend + 0.5, MULTIPLIER_BITS);
  const room = EXACT_BITS - Math.max(bits, exponentOf(term) + 1);
  const shift = Math.max(1, Math.min(MULTIPLIER_BITS - 1 - exponentOf(ratio), room));
  const fixed = (value: number, width: number): number =>
    clamp(roundHalfUp(value * powerOfTwo(shift)), -powerOfTwo(width), powerOfTwo(width));
  return { multiplier: fixed(ratio, MULTIPLIER_BITS), offset: fixed(term, EXACT_BITS), shift };
}

/** The code that stands for a real number on an edge. */
export function codeOf(value: number, edge: Edge): number {
  if (edge.codebook) return nearestEntry(edge.codebook, value / edge.scale);
  return clamp(roundHalfUp(value / edge.scale), ...integerRange(edge));
}

/** The lowest and the highest code that a clamp leaves. */
function codeBounds(edge: Edge, { low = -Infinity, high = Infinity }: Bounds = {}): [number, number] {
  return [codeOf(Math.min(low, high), edge), codeOf(high, edge)];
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

function rescaleStep(
  gains: readonly number[],
  biases: ArrayLike<number>,
  edge: Edge,
  bounds?: Bounds,
): RescaleStep {
  const { scale, bits } = edge;
  const channels = gains.map((gain, channel) =>
    rescaleOf(gain / scale, (biases[channel] ?? 0) / scale, bits),
  );
  const [low, high] = codeBounds(edge, bounds);
  return { kind: 'rescale', channels, low, high };
}

/** The step that puts `sum * gain + bias`, a real number, on an edge. */
export function outputStep(
  gains: readonly number[],
  biases: ArrayLike<number>,
  edge: Edge,
  bounds?: Bounds,
): OutputStep {
  const step = rescaleStep(gains, biases, edge, bounds);
  const { codebook } = edge;
  if (!codebook) return step;
  const channels = step.channels.map((rescale) => thresholdsOf(rescale, codebook, step.low, step.high));
  return { kind: 'thresholds', channels };
}

/**
 * The steps from raw inputs to the input edge. Thresholds need integers, so for an edge with a codebook a first
 * step counts the whole half-units in each input.
 */
export function inputSteps(input: Input, edge: Edge): { rescale: RescaleStep; thresholds?: OutputStep } {
  const { gain: gains, bias: biases } = inputAffine(input);
  if (!edge.codebook) return { rescale: rescaleStep(gains, biases, edge) };
  const halves: Edge = { bits: edge.bits + 2, signed: true, scale: edge.scale / 2 };
  const downwards = biases.map((bias) => bias - halves.scale / 2);
  return { rescale: rescaleStep(gains, downwards, halves), thresholds: outputStep([halves.scale], [], edge) };
}

/** It follows from the formats alone, so that no fault in the weights or on an edge makes a sum overflow. */
export function accumulatorBits(fanIn: number, weightBits: number, input: Edge): 32 | 64 {
  return fanIn * powerOfTwo(weightBits - 1) * largestMagnitude(integerRange(input)) < 2 ** 31 ? 32 : 64;
}

/** An add's sum is `a * multipliers[0] + b * multipliers[1]`, in units of 2^-shift of its edge's. */
export function addConstants(inputs: readonly Edge[], edge: Edge): { multipliers: number[]; shift: number } {
  const ratios = inputs.map((input) => input.scale / edge.scale);
  const shift = clamp(ADD_BITS - 1 - exponentOf(Math.max(...ratios)), 0, MOST_ADD_SHIFT);
  const multipliers = ratios.map((ratio) => Math.min(roundHalfUp(ratio * powerOfTwo(shift)), 2 ** ADD_BITS));
  return { multipliers, shift };
}

function greatestCommonDivisor(a: number, b: number): number {
  return b === 0 ? a : greatestCommonDivisor(b, a % b);
}

/** Weights that bring the sums of an average pool's windows over one common divisor. */
export function poolConstants(divisors: Int32Array): { weights: Int32Array; divisor: number } {
  const divisor = divisors.reduce(
    (common, next) => Math.min((common / greatestCommonDivisor(common, next)) * next, MOST_POOL_DIVISOR),
    1,
  );
  return { weights: divisors.map((own) => roundHalfUp(divisor / own)), divisor };
}

/** The output code for each input code, from `first` up. */
export function curveTable(curve: Curve, input: Edge, edge: Edge): { table: Int32Array; first: number } {
  const [low, high] = integerRange(input);
  const values = input.codebook ?? new Int32Array(high - low + 1).map((_, at) => low + at);
  const table = values.map((value) => codeOf(curveAt(curve, value * input.scale), edge));
  return { table, first: input.codebook ? 0 : low };
}

/** e^-gap with `SOFTMAX_BITS` fraction bits, for each gap between an input and its pixel's largest. */
export function softmaxTable(input: Edge): Int32Array {
  const gaps = new Int32Array(powerOfTwo(input.bits));
  return gaps.map((_, gap) => roundHalfUp(exponential(-gap * input.scale) * powerOfTwo(SOFTMAX_BITS)));
}

/** For each node of the trees, the least integer of the input that goes right. */
export function treeLevels(trees: Trees, input: Edge): Int32Array {
  const [low, high] = integerRange(input);
  return Int32Array.from(realThresholds(trees), (value) =>
    clamp(Math.ceil(value / input.scale), low, high + 1),
  );
}

/** The integer that marks a leaf which is reached. */
export function leafMark(edge: Edge): number {
  const code = codeOf(1, edge);
  return edge.codebook?.[code] ?? code;
}
