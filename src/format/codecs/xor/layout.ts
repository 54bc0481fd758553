// What the encoder and the decoder of the `xor` format agree on.

import { draw } from '../../../base/random.ts';
import { MAX_BLOCK_LENGTH } from '../../../kernels/trellis.ts';
import type { Range } from '../codec.ts';

export const CODE_BITS = 8;
/** Each strip starts afresh, so strips can be encoded and decoded side by side. */
export const STRIP_BLOCKS = 1024;
export const BLOCK_LENGTH: Range = [CODE_BITS, MAX_BLOCK_LENGTH];
const NETWORK_KEY = 1;

/** For each bit of a block, which bits of the code (low byte) and of the one before it are XORed. Never none. */
export function xorNetwork(blockLength: number): Uint16Array {
  return new Uint16Array(blockLength).map((_, bit) => 1 + (draw(NETWORK_KEY, bit) % 0xffff));
}

/** The order of the streams: strip by strip, within a strip from the top plane down, then block by block. */
export function forEachBlock(
  blocks: number,
  planes: number,
  visit: (plane: number, block: number) => void,
): void {
  for (let first = 0; first < blocks; first += STRIP_BLOCKS) {
    for (let plane = planes - 1; plane >= 0; plane--) {
      for (let block = first; block < Math.min(blocks, first + STRIP_BLOCKS); block++) visit(plane, block);
    }
  }
}

/** What the network takes for a block, given what it took for the block before. */
export function shiftIn(input: number, code: number, block: number): number {
  return block % STRIP_BLOCKS === 0 ? code : ((input & 0xff) << CODE_BITS) | code;
}
