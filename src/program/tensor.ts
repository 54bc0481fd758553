// The integers that a program reads and writes.

import { clamp, largestMagnitude, nearestEntry, powerOfTwo, roundHalfUp } from '../base/rounding.ts';
import type { Shape } from '../base/shape.ts';

/** How the integers on an edge stand for real numbers: `real = integer * scale`, so 0 is exact. */
export interface Edge {
  /** 2 to 16. Signed integers are two's complement. */
  bits: number;
  signed: boolean;
  /** A float32. */
  scale: number;
  /** Distinct ascending integers, 0 among them. With it, the edge carries indices into this list. */
  codebook?: Int32Array;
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
  edge: Edge;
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

export function integerRange({ bits, signed }: Pick<Edge, 'bits' | 'signed'>): [low: number, high: number] {
  return signed ? [-(2 ** (bits - 1)), 2 ** (bits - 1) - 1] : [0, 2 ** bits - 1];
}

/** The real number that the edge's largest integer or codebook entry stands for, without its sign. */
export function edgeReach(edge: Edge): number {
  return largestMagnitude(edge.codebook ?? integerRange(edge)) * edge.scale;
}

/** The lowest and the highest integer that occur. */
export function valueRange(edge: Edge): [low: number, high: number] {
  const { codebook } = edge;
  return codebook ? [codebook[0], codebook[codebook.length - 1]] : integerRange(edge);
}

/** The code that stands for a real number on an edge. */
export function codeOf(value: number, edge: Edge): number {
  if (edge.codebook) return nearestEntry(edge.codebook, value / edge.scale);
  return clamp(roundHalfUp(value / edge.scale), ...integerRange(edge));
}

/** It follows from the formats alone, so that no fault in the weights or on an edge makes a sum overflow. */
export function accumulatorBits(fanIn: number, weightBits: number, input: Edge): 32 | 64 {
  return fanIn * powerOfTwo(weightBits - 1) * largestMagnitude(integerRange(input)) < 2 ** 31 ? 32 : 64;
}
