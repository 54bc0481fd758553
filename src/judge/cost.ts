// What a file costs. A budget is a limit on a cost, or on the loss of score.
import type { Packed } from '../model/packing.ts';

export interface Cost {
  /** For messages. */
  unit: string;
  of(file: Packed): number;
}

export const FILE_BYTES: Cost = { unit: 'bytes', of: ({ content }) => content.length };

export const FLOAT_BYTES = 4;

export interface Sizes {
  /** The length of the file. */
  bytes: number;
  /** Four bytes for each parameter of the network before any pruning. */
  floatBytes: number;
  ratio: number;
}

export function sizesOf(bytes: number, parameters: number): Sizes {
  return { bytes, floatBytes: FLOAT_BYTES * parameters, ratio: (FLOAT_BYTES * parameters) / bytes };
}
