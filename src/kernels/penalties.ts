// Passes over a weight matrix for the loss terms that make it small.
import { defineKernel } from './dispatch.ts';

/** A matrix, and a number for each of its lines: its rows and its columns. */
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

export const sumSquaresByLine = defineKernel('sumSquaresByLine', (...lines: Lines): void => {
  const [, , x, byRow, byColumn] = lines;
  byRow.fill(0);
  byColumn.fill(0);
  eachCell(lines, (at, row, column) => {
    byRow[row] += x[at] ** 2;
    byColumn[column] += x[at] ** 2;
  });
});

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

type Prices = [steps: Float32Array, first: Float32Array, further: number, strength: number];

/**
 * Adds the slope of a price that is linear between levels. The values are cut into equal rows, one for each of
 * `steps`. `first` has the price of each value's first step up from 0, and then of each one's first step down.
 */
export const addPriceSlopes = defineKernel(
  'addPriceSlopes',
  (x: Float32Array, gradient: Float32Array, ...[steps, first, further, strength]: Prices): void => {
    const rowLength = x.length / steps.length;
    for (let at = 0; at < x.length; at++) {
      const step = steps[Math.floor(at / rowLength)];
      const price = Math.abs(x[at]) < step ? first[x[at] > 0 ? at : x.length + at] : further;
      gradient[at] += (strength * Math.sign(x[at]) * price) / step;
    }
  },
);

/** Moves each of the values this share of the way to its target. */
export const moveTowards = defineKernel(
  'moveTowards',
  (target: Float32Array, values: Float32Array, share: number): void => {
    for (let at = 0; at < target.length; at++) values[at] += share * (target[at] - values[at]);
  },
);
