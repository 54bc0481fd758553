// Lee et al., "A Memory-Efficient Edge Inference Accelerator with XOR-based Model Compression".
// XOR compression with partial error correction. Each bit plane is cut into blocks, and a fixed network of
// XOR gates expands a short code, with the one before it, into each block. Pruned weights may come out as
// anything. Wrong bits of kept weights are listed and flipped, in all planes or only in the top ones.
import { BitReader, BitWriter, bitsFor, type OnDamage, refuseDamage } from '../base/bits.ts';
import { draw } from '../base/random.ts';
import { sizeOf } from '../graph/shapes.ts';
import { MAX_BLOCK_LENGTH, parity, trellisCodes } from '../kernels/trellis.ts';
import {
  type Codec,
  type CodecOptions,
  countKept,
  type Encoded,
  type Layout,
  optionOf,
  type Range,
  type SymbolTensor,
  symbolOfWord,
  wordWidth,
} from './codec.ts';
import { decodeStreams, OUTSIDE, packMask } from './streams.ts';

export const CODE_BITS = 8;
/** Each strip starts afresh, so strips can be encoded and decoded side by side. */
const STRIP_BLOCKS = 1024;
const BLOCK_LENGTH: Range = [CODE_BITS, MAX_BLOCK_LENGTH];
const NETWORK_KEY = 1;

/** For each bit of a block, which bits of the code (low byte) and of the one before it are XORed. Never none. */
export function xorNetwork(blockLength: number): Uint16Array {
  return new Uint16Array(blockLength).map((_, bit) => 1 + (draw(NETWORK_KEY, bit) % 0xffff));
}

/** Full correction is smallest with a little over one kept weight for each bit of the code. */
function defaultBlockLength({ symbols }: SymbolTensor): number {
  return Math.min(
    MAX_BLOCK_LENGTH,
    CODE_BITS * Math.round((1.2 * (symbols.length + 1)) / (countKept(symbols) + 1)),
  );
}

/** The order of the streams: strip by strip, within a strip from the top plane down, then block by block. */
function forEachBlock(blocks: number, planes: number, visit: (plane: number, block: number) => void): void {
  for (let first = 0; first < blocks; first += STRIP_BLOCKS) {
    for (let plane = planes - 1; plane >= 0; plane--) {
      for (let block = first; block < Math.min(blocks, first + STRIP_BLOCKS); block++) visit(plane, block);
    }
  }
}

/** What the network takes for a block, given what it took for the block before. */
function shiftIn(input: number, code: number, block: number): number {
  return block % STRIP_BLOCKS === 0 ? code : ((input & 0xff) << CODE_BITS) | code;
}

/** The codes of one tensor. They are searched for once, and serve any number of corrected planes. */
export class XorEncoding {
  readonly blockLength: number;
  readonly planes: number;
  private readonly tensor: SymbolTensor;
  private readonly network: Uint16Array;
  private readonly blocks: number;
  private readonly codes: Uint8Array;

  constructor(tensor: SymbolTensor, options?: CodecOptions) {
    this.tensor = tensor;
    this.blockLength = optionOf(options, 'blockLength', BLOCK_LENGTH) ?? defaultBlockLength(tensor);
    this.planes = wordWidth(tensor);
    this.network = xorNetwork(this.blockLength);
    this.blocks = Math.ceil(tensor.symbols.length / this.blockLength);
    this.codes = new Uint8Array(this.planes * this.blocks);
    trellisCodes(this.network, CODE_BITS, STRIP_BLOCKS, tensor.symbols, this.planes, this.codes);
  }

  /** With the top `correctedPlanes` exact. From `planes` on, nothing is lost. */
  encoded(correctedPlanes = this.planes): Encoded {
    const { blockLength, blocks, network, planes } = this;
    const { symbols } = this.tensor;
    const corrected = Math.min(correctedPlanes, planes);
    const positionBits = bitsFor(blockLength);
    const [values, corrections] = [new BitWriter(), new BitWriter()];
    let input = 0;
    forEachBlock(blocks, planes, (plane, block) => {
      const code = this.codes[plane * blocks + block];
      values.write(code, CODE_BITS);
      input = shiftIn(input, code, block);
      if (plane < planes - corrected) return;
      for (let bit = 0, at = block * blockLength; bit < blockLength && at < symbols.length; bit++, at++) {
        if (symbols[at] === 0 || parity(network[bit] & input) === ((symbols[at] >> plane) & 1)) continue;
        corrections.flag(true);
        corrections.write(bit, positionBits);
      }
      corrections.flag(false);
    });
    return {
      parameters: [blockLength, corrected],
      streams: [packMask(symbols), values.finish(), corrections.finish()],
    };
  }

  /** What a reader gets from `encoded(correctedPlanes)`. */
  symbols(correctedPlanes: number): Int32Array {
    return xor.decode(this.encoded(correctedPlanes), this.tensor, refuseDamage);
  }
}

/** A block's corrections are each a 1 and a position, and end with a 0. */
function readCorrections(reader: BitReader, positionBits: number, flip: (bit: number) => void): void {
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
