// The decoder of Lee et al., "A Memory-Efficient Edge Inference Accelerator with XOR-based Model Compression":
// a cycle for each block of weights, and one more for each bit that it corrects.
import { wordWidth } from '../../format/codecs/codec.ts';
import { correctionsPerBlock, xor } from '../../format/codecs/xor.ts';
import type { MatrixLayer } from '../matrix.ts';
import type { WeightTile } from './tiles.ts';

export interface XorDecoder {
  corrections: number;
  /** The flip-flops that hold a block while it is corrected. */
  registerBits: number;
  cycles(tile: WeightTile): number;
}

/** A file codes its weights row by row, and a chip's would go tile by tile. So tiles take the blocks in turn. */
export function xorDecoder({ stored, layout, rows, columns }: MatrixLayer): XorDecoder | undefined {
  if (stored?.codec.name !== xor.name) return undefined;
  const [blockLength] = stored.parameters;
  const before = [0];
  for (const count of correctionsPerBlock(stored, layout)) before.push(before[before.length - 1] + count);
  const correctionsBefore = (weight: number): number => before[Math.ceil(weight / blockLength)];
  return {
    corrections: before[before.length - 1],
    registerBits: blockLength * wordWidth(layout),
    cycles({ group, filters, taps }) {
      const first = (group * rows + filters.start) * columns + filters.length * taps.start;
      const count = filters.length * taps.length;
      return Math.ceil(count / blockLength) + correctionsBefore(first + count) - correctionsBefore(first);
    },
  };
}
