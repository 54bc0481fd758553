import { findByName, InputError, unknownName } from '../../base/errors.ts';
import { arithmetic } from './arithmetic.ts';
import { baseOffset } from './base-offset.ts';
import { bitmask } from './bitmask.ts';
import {
  type Codec,
  type CodecOptions,
  countKept,
  type Encoded,
  type SymbolTensor,
  storedBits,
} from './codec.ts';
import { csc } from './csc.ts';
import { fixed } from './fixed.ts';
import { huffman } from './huffman.ts';
import { nested } from './nested.ts';
import { xor } from './xor.ts';

export const CODECS: readonly Codec[] = [fixed, arithmetic, huffman, csc, bitmask, nested, baseOffset, xor];

export interface Stored extends Encoded {
  codec: Codec;
}

function encodeSmallest(tensor: SymbolTensor): Stored {
  const kept = countKept(tensor.symbols);
  const [first, ...others] = CODECS.map((codec) => ({
    codec,
    floor: codec.leastBits?.(tensor, kept) ?? 0,
  })).sort((a, b) => a.floor - b.floor);
  let best = { codec: first.codec, ...first.codec.encode(tensor) };
  for (const { codec, floor } of others) {
    const emptyStreams = codec.streams.map(() => ({ bytes: new Uint8Array(), length: 0 }));
    if (floor + storedBits({ parameters: [], streams: emptyStreams }) >= storedBits(best)) continue;
    const candidate = { codec, ...codec.encode(tensor) };
    if (storedBits(candidate) < storedBits(best)) best = candidate;
  }
  return best;
}

/** Encodes with the named codec, or for `auto` with whichever takes the fewest bits and loses nothing. */
export function encodeTensor(tensor: SymbolTensor, format: string, options: CodecOptions = {}): Stored {
  if (format === 'auto') return encodeSmallest(tensor);
  const codec = findByName('format', format, CODECS);
  const unknown = Object.keys(options).find((name) => !codec.options.includes(name));
  if (unknown !== undefined) throw new InputError(unknownName(`${format} option`, unknown, codec.options));
  return { codec, ...codec.encode(tensor, options) };
}
