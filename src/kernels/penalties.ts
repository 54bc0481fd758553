// Passes over a weight matrix for the penalties that act on its rows and columns, its lines.
import { defineKernel } from './native.ts';

/** A matrix, and a number for each of its rows and columns. */
export type Lines = [
  rows: number,
  columns: number,
  x: Float32Array,
  byRow: Float32Array,
  byColumn: Float32Array,
];

function eachCell([rows, columns]: Lines, visit: (at: number, row: number, column: number) => void): void {
  for (let row = 0; row < rows; row++) {
    for (let column = 0; column < columns; column++) visit(row * columns + column, row, column);
  }
}

function sumByLine(lines: Lines, term: (at: number, row: number) => number): void {
  const [, , , byRow, byColumn] = lines;
  byRow.fill(0);
  byColumn.fill(0);
  eachCell(lines, (at, row, column) => {
    const value = term(at, row);
    byRow[row] += value;
    byColumn[column] += value;
  });
}

export const sumSquaresByLine = defineKernel('sumSquaresByLine', (...lines: Lines): void =>
  sumByLine(lines, (at) => lines[2][at] ** 2),
);

/** Adds each value, times the sum of its row's and its column's number, to its gradient. */
export const addScaledByLine = defineKernel(
  'addScaledByLine',
  (...all: [...Lines, gradient: Float32Array]): void => {
    const [rows, columns, x, byRow, byColumn, gradient] = all;
    eachCell([rows, columns, x, byRow, byColumn], (at, row, column) => {
      gradient[at] += x[at] * (byRow[row] + byColumn[column]);
    });
  },
);

const HIGHEST_LEVEL = 2 ** 16;

/** Counts the values that round to a level other than 0, and returns the sum of the levels' magnitudes. */
export const countByLine = defineKernel('countByLine', (...all: [...Lines, steps: Float32Array]): number => {
  const [rows, columns, x, byRow, byColumn, steps] = all;
  let levels = 0;
  sumByLine([rows, columns, x, byRow, byColumn], (at, row) => {
    const level = Math.round(Math.min(HIGHEST_LEVEL, Math.fround(Math.abs(x[at]) / steps[row])));
    levels += level;
    return Math.min(1, level);
  });
  return levels;
});

type Costs = [steps: Float32Array, further: number, gradient: Float32Array];

/**
 * Adds the slope of a cost that is linear between levels. The first step away from 0 costs the row's number plus
 * the column's, but no less than nothing, and every other step costs `further`.
 */
export const addCostSlopes = defineKernel('addCostSlopes', (...all: [...Lines, ...Costs]): void => {
  const [rows, columns, x, byRow, byColumn, steps, further, gradient] = all;
  eachCell([rows, columns, x, byRow, byColumn], (at, row, column) => {
    const cost = Math.abs(x[at]) < steps[row] ? Math.max(0, byRow[row] + byColumn[column]) : further;
    gradient[at] += (Math.sign(x[at]) * cost) / steps[row];
  });
});

/** Moves each of the values this share of the way to its target. */
export const moveTowards = defineKernel(
  'moveTowards',
  (target: Float32Array, values: Float32Array, share: number): void => {
    for (let at = 0; at < target.length; at++) values[at] += share * (target[at] - values[at]);
  },
);
