// A nested bitmask, as in Zhang et al., "Accelerated Inference Framework of Sparse Neural Network Based on
// Nested Bitmask Structure": one bit for each block, and a mask and values only for occupied blocks.
import { BitWriter } from '../../base/bits.ts';
import {
  type Codec,
  type CodecOptions,
  countKept,
  type Layout,
  matrixOf,
  optionOf,
  type Range,
  type SymbolTensor,
  wordWidth,
} from './codec.ts';
import { decodeStreams, OUTSIDE, packMask, symbolReader } from './streams.ts';

export type BlockShape = readonly [rows: number, columns: number];

export const BLOCK_SIDE: Range = [1, 16];
const TRIED_SIDES = [1, 2, 4, 8];

function keptPlaces({ symbols }: SymbolTensor): number[] {
  const places: number[] = [];
  for (let at = 0; at < symbols.length; at++) if (symbols[at] !== 0) places.push(at);
  return places;
}

/** 1 for each block that holds a weight, in row-major order. */
function occupiedBlocks(layout: Layout, places: readonly number[], [height, width]: BlockShape): Int32Array {
  const { rows, columns } = matrixOf(layout);
  const across = Math.ceil(columns / width);
  const occupied = new Int32Array(Math.ceil(rows / height) * across);
  for (const at of places)
    occupied[Math.floor(at / columns / height) * across + Math.floor((at % columns) / width)] = 1;
  return occupied;
}

interface NestedCounts {
  blocks: number;
  occupied: number;
  /** The bits of both masks, which is also how many a scanner tests. */
  maskBits: number;
  kept: number;
}

export function nestedCounts(
  tensor: SymbolTensor,
  block: BlockShape,
  places = keptPlaces(tensor),
): NestedCounts {
  const flags = occupiedBlocks(tensor, places, block);
  const [blocks, occupied] = [flags.length, countKept(flags)];
  return { blocks, occupied, maskBits: blocks + occupied * block[0] * block[1], kept: places.length };
}

/** The block shape with the fewest mask bits, among those that the options leave open. */
export function bestBlock(tensor: SymbolTensor, options?: CodecOptions): BlockShape {
  const sides = (name: string): number[] => {
    const side = optionOf(options, name, BLOCK_SIDE);
    return side ? [side] : TRIED_SIDES;
  };
  const places = keptPlaces(tensor);
  return sides('blockRows')
    .flatMap((height) => sides('blockColumns').map((width): BlockShape => [height, width]))
    .map((block) => ({ block, bits: nestedCounts(tensor, block, places).maskBits }))
    .sort((a, b) => a.bits - b.bits)[0].block;
}

/** Visits the cells of each block that `isOccupied`, row by row. Padding beyond the matrix is at -1. */
function scan(
  layout: Layout,
  [height, width]: BlockShape,
  isOccupied: (block: number) => boolean,
  visit: (at: number) => void,
): void {
  const { rows, columns } = matrixOf(layout);
  let block = 0;
  for (let top = 0; top < rows; top += height) {
    for (let left = 0; left < columns; left += width) {
      if (!isOccupied(block++)) continue;
      for (let row = top; row < top + height; row++) {
        for (let column = left; column < left + width; column++) {
          visit(row < rows && column < columns ? row * columns + column : -1);
        }
      }
    }
  }
}

export const nested: Codec = {
  name: 'nested',
  id: 5,
  description: 'a bitmask of blocks, then a bitmask and words for each occupied block',
  streams: ['blocks', 'positions', 'values'],
  options: ['blockRows', 'blockColumns'],

  encode(tensor, options) {
    const block = bestBlock(tensor, options);
    const occupied = occupiedBlocks(tensor, keptPlaces(tensor), block);
    const width = wordWidth(tensor);
    const [positions, values] = [new BitWriter(), new BitWriter()];
    const write = (at: number): void => {
      const symbol = at < 0 ? 0 : tensor.symbols[at];
      positions.flag(symbol !== 0);
      if (symbol !== 0) values.write(symbol, width);
    };
    scan(tensor, block, (index) => occupied[index] === 1, write);
    return { parameters: [...block], streams: [packMask(occupied), positions.finish(), values.finish()] };
  },

  leastBits: (tensor, kept) => kept * (1 + wordWidth(tensor)),

  decode(encoded, layout, onDamage) {
    return decodeStreams(
      encoded,
      layout,
      onDamage,
      [BLOCK_SIDE, BLOCK_SIDE],
      (symbols, [blocks, positions, values]) => {
        const nextSymbol = symbolReader(values, layout);
        const read = (at: number): void => {
          if (!positions.flag()) return;
          const symbol = nextSymbol();
          if (at < 0) onDamage(OUTSIDE);
          else symbols[at] = symbol;
        };
        scan(layout, [encoded.parameters[0], encoded.parameters[1]], () => blocks.flag(), read);
      },
    );
  },
};
