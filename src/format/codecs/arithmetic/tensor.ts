// The order in which a tensor is coded. The same walk encodes and decodes.
import { defineKernel } from '../../../kernels/dispatch.ts';
import type { Layout, SymbolTensor } from '../codec.ts';
import { Cell, type Grid } from './grid.ts';
import { log2, ONE } from './logistic.ts';
import { codeOccupancy } from './occupancy.ts';
import { PositionModel } from './positions.ts';
import { LOW_BIT, MAGNITUDE, OCCUPANCY, POSITION, SIGN } from './priors.ts';
import { type BinaryCoder, codePlain, RangeDecoder } from './range-coder.ts';
import { MAX_DEPTH, SimilarRows } from './similar-rows.ts';
import { ValueModel } from './values.ts';

function indicesOf(flags: Uint8Array): Int32Array {
  return new Int32Array(flags.length).map((_, index) => index).filter((index) => flags[index] === 1);
}

/** The odds that a weight in a live row and column is kept, to the nearest power of two. */
function codeBaseLogit(coder: BinaryCoder, kept: number, cells: number): number {
  const exponent = (log2(kept + 1) - log2(cells - kept + 1) + ONE / 2) >> 8;
  return (codePlain(coder, Math.max(0, Math.min(15, exponent + 9)), 4) - 9) * ONE;
}

function survey({ shape, symbols }: SymbolTensor): {
  rowFlags: Uint8Array;
  columnFlags: Uint8Array;
  kept: number;
} {
  const rowFlags = new Uint8Array(shape[0]);
  const columnFlags = new Uint8Array(symbols.length / shape[0]);
  let kept = 0;
  for (let row = 0, at = 0; row < rowFlags.length; row++) {
    for (let column = 0; column < columnFlags.length; column++) {
      if (symbols[at++] === 0) continue;
      rowFlags[row] = columnFlags[column] = 1;
      kept++;
    }
  }
  return { rowFlags, columnFlags, kept };
}

function codeWeights(
  coder: BinaryCoder,
  tensor: SymbolTensor,
  grid: Grid,
  rows: Int32Array,
  columns: Int32Array,
  baseLogit: number,
): void {
  const { symbols } = tensor;
  const rowLength = symbols.length / tensor.shape[0];
  // In a mostly full tensor, comparing rows takes much time and saves few bits.
  const depth = baseLogit > 0 ? 0 : Math.min(MAX_DEPTH, rows.length - 1);
  const similar = new SimilarRows(rows.length, rowLength, depth);
  const positions = new PositionModel(grid, similar, columns.length, baseLogit);
  const values = new ValueModel(grid, similar, tensor);
  const cell = new Cell(grid);
  for (const [done, row] of rows.entries()) {
    similar.startRow();
    positions.startRow(rows.length - done);
    values.startRow();
    for (let index = 0; index < columns.length; index++) {
      const column = columns[index];
      const at = row * rowLength + column;
      cell.moveTo(column);
      similar.consult(column);
      if (!positions.code(coder, symbols[at] === 0 ? 0 : 1, cell)) continue;
      symbols[at] = values.code(coder, symbols[at], cell, positions.lift);
      positions.add(cell, values.relatives[column]);
      similar.add(column, values.relatives[column]);
    }
  }
}

/** With an encoder this reads `tensor.symbols`. With a decoder they start as zeros, and it fills them in. */
export function codeTensor(coder: BinaryCoder, tensor: SymbolTensor, grid: Grid): void {
  if (tensor.symbols.length === 0 || tensor.low === tensor.high) return;
  const { rowFlags, columnFlags, kept } = survey(tensor);
  codeOccupancy(coder, rowFlags, { height: 1, width: 1, channels: rowFlags.length });
  const rows = indicesOf(rowFlags);
  if (rows.length === 0) return;
  codeOccupancy(coder, columnFlags, grid);
  const columns = indicesOf(columnFlags);
  if (columns.length === 0) return;
  codeWeights(coder, tensor, grid, rows, columns, codeBaseLogit(coder, kept, rows.length * columns.length));
}

const PRIORS = [OCCUPANCY, POSITION, SIGN, MAGNITUDE, LOW_BIT].map((prior) => Int32Array.from(prior.flat()));

const decodeArithmetic = defineKernel(
  'decodeArithmetic',
  (stream: Uint8Array, layout: Int32Array, symbols: Int32Array, ..._priors: Int32Array[]): number => {
    const [rows, height, width, channels, low, high] = layout;
    const decoder = new RangeDecoder(stream);
    const shape = [rows, height, width, channels] as const;
    codeTensor(decoder, { shape, low, high, symbols }, { height, width, channels });
    return decoder.bytesRead;
  },
);

/** Fills `symbols`, which start as zeros, and returns how many bytes that took. */
export function decodeTensor(
  stream: Uint8Array,
  { shape, low, high }: Layout,
  grid: Grid,
  symbols: Int32Array,
): number {
  const layout = Int32Array.of(shape[0], grid.height, grid.width, grid.channels, low, high);
  return decodeArithmetic(stream, layout, symbols, ...PRIORS);
}
