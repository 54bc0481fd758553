// Lee et al., "A Memory-Efficient Edge Inference Accelerator with XOR-based Model Compression".
// XOR compression with partial error correction. Each bit plane is cut into blocks, and a fixed network of
// XOR gates expands a short code, with the one before it, into each block. Pruned weights may come out as
// anything. Wrong bits of kept weights are listed and flipped, in all planes or only in the top ones.

import { BitReader, bitsFor, type OnDamage } from '../../base/bits.ts';
import { sizeOf } from '../../base/shape.ts';
import { parity } from '../../kernels/trellis.ts';
import { type Codec, type Encoded, type Layout, optionOf, symbolOfWord, wordWidth } from './codec.ts';
import { decodeStreams, OUTSIDE } from './streams.ts';
import { XorEncoding } from './xor/encoding.ts';
import { BLOCK_LENGTH, CODE_BITS, forEachBlock, shiftIn, xorNetwork } from './xor/layout.ts';

/** A block's corrections are each a 1 and a position, and end with a 0. */
export function readCorrections(reader: BitReader, positionBits: number, flip: (bit: number) => void): void {
  while (reader.flag()) flip(reader.read(positionBits));
}

function decode(encoded: Encoded, layout: Layout, onDamage: OnDamage): Int32Array {
  const planes = wordWidth(layout);
  return decodeStreams(
    encoded,
    layout,
    onDamage,
    [BLOCK_LENGTH, [0, planes]],
    (words, [mask, values, corrections]) => {
      const [blockLength, corrected] = encoded.parameters;
      const network = xorNetwork(blockLength);
      const positionBits = bitsFor(blockLength);
      const kept = new Uint8Array(words.length).map(() => mask.read(1));
      let input = 0;
      forEachBlock(Math.ceil(words.length / blockLength), planes, (plane, block) => {
        const start = block * blockLength;
        const length = Math.min(blockLength, words.length - start);
        input = shiftIn(input, values.read(CODE_BITS), block);
        for (let bit = 0; bit < length; bit++) words[start + bit] |= parity(network[bit] & input) << plane;
        if (plane < planes - corrected) return;
        readCorrections(corrections, positionBits, (bit) => {
          if (bit < length) words[start + bit] ^= 1 << plane;
          else onDamage(OUTSIDE);
        });
      });
      for (let at = 0; at < words.length; at++)
        words[at] = kept[at] ? symbolOfWord(words[at], planes, layout) : 0;
    },
  );
}

/** How many bits are corrected in each block of weights, over all planes. A decoder spends a cycle on each. */
export function correctionsPerBlock(
  { parameters: [blockLength, corrected], streams }: Encoded,
  layout: Layout,
): Int32Array {
  const counts = new Int32Array(Math.ceil(sizeOf(layout.shape) / blockLength));
  const reader = new BitReader(streams[2]);
  const positionBits = bitsFor(blockLength);
  forEachBlock(counts.length, corrected, (_, block) =>
    readCorrections(reader, positionBits, () => counts[block]++),
  );
  return counts;
}

/** The size as the paper counts it: without the mask, and without the bit that ends a block's corrections. */
export function xorPaperBits({ parameters: [blockLength, corrected], streams }: Encoded): number {
  const [mask, values, corrections] = streams;
  return values.length + corrections.length - corrected * Math.ceil(mask.length / blockLength);
}

export const xor: Codec = {
  name: 'xor',
  id: 7,
  description: 'a bitmask, and bit planes as fixed-size codes for an XOR network, with corrections',
  streams: ['positions', 'values', 'corrections'],
  options: ['blockLength', 'correctedPlanes'],

  encode(tensor, options) {
    const correctedPlanes = optionOf(options, 'correctedPlanes', [0, 16]);
    return new XorEncoding(tensor, options).encoded(correctedPlanes);
  },

  /** Codes and corrections have to tell all values of the kept bits apart, so on average they are no fewer. */
  leastBits: (tensor, kept) => tensor.symbols.length + kept * wordWidth(tensor),

  decode,
};
