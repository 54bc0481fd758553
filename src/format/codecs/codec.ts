// A codec turns the integer weights of one tensor into named bit streams and back.

import { type Bits, BitWriter, bitsFor, type OnDamage } from '../../base/bits.ts';
import { InputError } from '../../base/errors.ts';
import { sumBy } from '../../base/lists.ts';
import type { WeightShape } from '../../base/shape.ts';
import { sizeOf } from '../../base/shape.ts';

/**
 * What a decoder knows beforehand. A symbol is a weight's integer value or, with a codebook, how many entries
 * it lies above the zero entry. Either way symbol 0 is a pruned weight, and `low <= 0 <= high`.
 */
export interface Layout {
  shape: WeightShape;
  low: number;
  high: number;
}

export interface SymbolTensor extends Layout {
  /** In the canonical order. */
  symbols: Int32Array;
}

export interface Encoded {
  /** A few natural numbers, such as a block size. They go in the file's header, where no fault lands. */
  parameters: number[];
  /** One for each of the codec's `streams`, in that order. */
  streams: Bits[];
}

export type CodecOptions = Readonly<Record<string, number>>;

export interface Codec {
  name: string;
  /** Stands for the codec in files, for ever. */
  id: number;
  description: string;
  streams: readonly string[];
  /** The options that `encode` understands. Without any, every codec is lossless. */
  options: readonly string[];
  encode(tensor: SymbolTensor, options?: CodecOptions): Encoded;
  /** A cheap floor under the bits of the streams, given the nonzero count. It lets `auto` skip the codec. */
  leastBits?(tensor: SymbolTensor, kept: number): number;
  /** Whatever the streams hold, it ends in bounded time and memory with every symbol in range. */
  decode(encoded: Encoded, layout: Layout, onDamage: OnDamage): Int32Array;
}

/** The width of a memory word that holds one symbol, in its low bits. */
export function wordWidth(layout: Layout): number {
  return bitsFor(layout.high - layout.low + 1);
}

/** Reads a word as two's complement that turns negative above `high`. Unused words give `low`. */
export function symbolOfWord(word: number, width: number, layout: Layout): number {
  return word <= layout.high ? word : Math.max(layout.low, word - (1 << width));
}

export function encodedBits(encoded: Encoded): number {
  return sumBy(encoded.streams, (stream) => stream.length);
}

/** The streams, and what a file's header spends on their lengths and on the parameters. */
export function storedBits(encoded: Encoded): number {
  const header = new BitWriter();
  header.natural(encoded.parameters.length);
  for (const parameter of encoded.parameters) header.natural(parameter);
  for (const stream of encoded.streams) header.natural(stream.length, 10);
  return header.length + encodedBits(encoded);
}

/** A tensor as a matrix: one row for each output, with a convolution's kernel unrolled along it. */
export function matrixOf({ shape }: Layout): { rows: number; columns: number } {
  return { rows: shape[0], columns: sizeOf(shape.slice(1)) };
}

export function countKept(symbols: Int32Array): number {
  let kept = 0;
  for (let at = 0; at < symbols.length; at++) if (symbols[at] !== 0) kept++;
  return kept;
}

/** The values that an option or a parameter may take, both ends included. */
export type Range = readonly [least: number, most: number];

export function isWithin(value: number, [least, most]: Range): boolean {
  return Number.isInteger(value) && value >= least && value <= most;
}

export function optionOf(options: CodecOptions | undefined, name: string, range: Range): number | undefined {
  const value = options?.[name];
  if (value === undefined || isWithin(value, range)) return value;
  throw new InputError(`${name} must be a whole number from ${range[0]} to ${range[1]}, not ${value}`);
}

/** The name of the only stream of whatever is kept as plain words. */
export const VALUES = 'values';
