// How a tensor lies in the arena: channels last, each integer in the narrowest type. A tensor with a codebook holds
// its entries and not their indices, so that no reader has to look them up. One with a zero point holds TFLite's bytes.
import type { ActivationTensor, Port, Quantization } from '../../program/tensor.ts';
import { valueRange } from '../../program/tensor.ts';
import { plus } from './code.ts';

export interface Cells {
  type: 'int8_t' | 'uint8_t' | 'Int16' | 'Uint16';
  bytes: 1 | 2;
  low: number;
  high: number;
  /** The cell that stands for a real 0. */
  zero: number;
}

export function cellsOf({ quantization }: Pick<Port, 'quantization'>): Cells {
  const zero = quantization.zeroPoint ?? 0;
  const [low, high] = valueRange(quantization).map((value) => value + zero);
  const isSigned = low < 0;
  const bytes = low >= -128 && high <= (isSigned ? 127 : 255) ? 1 : 2;
  const types = bytes === 1 ? (['uint8_t', 'int8_t'] as const) : (['Uint16', 'Int16'] as const);
  return { type: types[Number(isSigned)], bytes, low, high, zero };
}

export function cellOf(code: number, { codebook, zeroPoint = 0 }: Quantization): number {
  return codebook ? codebook[code] : code + zeroPoint;
}

/** The integer that a cell stands for. */
export function valueIn(tensor: Port, cell: string): string {
  const { zero } = cellsOf(tensor);
  return zero === 0 ? `(int32_t)${cell}` : `(${plus(`(int32_t)${cell}`, -zero)})`;
}

export function rowCells({ shape }: Port): number {
  return shape[1] * shape[2];
}

export function bytesOf(tensor: ActivationTensor): number {
  return tensor.size * cellsOf(tensor).bytes;
}
