import { findByName } from '../base/errors.ts';
import { arithmetic } from './arithmetic.ts';
import { type Codec, type CodecOptions, type Encoded, type SymbolTensor, smallest } from './codec.ts';
import { fixed } from './fixed.ts';

export const CODECS: readonly Codec[] = [fixed, arithmetic];

export interface Stored extends Encoded {
  codec: Codec;
}

/** Encodes with the named codec, or for `auto` with whichever takes the fewest bits. */
export function encodeTensor(tensor: SymbolTensor, format: string, options?: CodecOptions): Stored {
  if (format !== 'auto') {
    const codec = findByName('format', format, CODECS);
    return { codec, ...codec.encode(tensor, options) };
  }
  return smallest(CODECS.map((codec) => ({ codec, ...codec.encode(tensor) })));
}
