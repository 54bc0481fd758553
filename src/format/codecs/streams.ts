// What the codecs with plain bit streams share.
import { BitReader, type Bits, BitWriter, type OnDamage } from '../../base/bits.ts';
import { sizeOf } from '../../base/shape.ts';
import { type Encoded, isWithin, type Layout, type Range, symbolOfWord, wordWidth } from './codec.ts';

export const OUTSIDE = 'a weight lies outside its tensor';

export function packWords(words: ArrayLike<number>, width: number): Bits {
  const writer = new BitWriter();
  for (let at = 0; at < words.length; at++) writer.write(words[at], width);
  return writer.finish();
}

/** One bit for each weight: whether it is kept. */
export function packMask(symbols: Int32Array): Bits {
  const bytes = new Uint8Array(Math.ceil(symbols.length / 8));
  for (let at = 0; at < symbols.length; at++) if (symbols[at] !== 0) bytes[at >> 3] |= 0x80 >> (at & 7);
  return { bytes, length: symbols.length };
}

/** Returns a function that reads the next word of the stream as a symbol. */
export function symbolReader(reader: BitReader, layout: Layout): () => number {
  const width = wordWidth(layout);
  return () => symbolOfWord(reader.read(width), width, layout);
}

/** The frame of a decoder: checks the parameters, lets `fill` set the symbols, and expects nothing left over. */
export function decodeStreams(
  { parameters, streams }: Encoded,
  layout: Layout,
  onDamage: OnDamage,
  ranges: readonly Range[],
  fill: (symbols: Int32Array, readers: BitReader[]) => void,
): Int32Array {
  const symbols = new Int32Array(sizeOf(layout.shape));
  if (parameters.length !== ranges.length || !ranges.every((range, at) => isWithin(parameters[at], range))) {
    onDamage("a weight format's parameters are out of range");
    return symbols;
  }
  const readers = streams.map((stream) => new BitReader(stream, onDamage));
  fill(symbols, readers);
  if (readers.some((reader) => reader.remaining > 0)) onDamage('a stream is longer than its contents');
  return symbols;
}
