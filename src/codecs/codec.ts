// A codec turns the integer weights of one tensor into named bit streams and back.
import { type Bits, bitsFor, type OnDamage } from '../base/bits.ts';
import type { WeightShape } from '../graph/shapes.ts';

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
  return encoded.streams.reduce((sum, stream) => sum + stream.length, 0);
}

/** The streams, and the parameters as the Exp-Golomb numbers that a file holds. */
export function storedBits(encoded: Encoded): number {
  return encoded.parameters.reduce((sum, value) => sum + 2 * bitsFor(value + 2) - 1, encodedBits(encoded));
}

/** Of equals, the first. */
export function smallest<T extends Encoded>(candidates: readonly T[]): T {
  return candidates.reduce((best, next) => (storedBits(next) < storedBits(best) ? next : best));
}
