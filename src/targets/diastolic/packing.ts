// Narrow layers fill the array by packing several x positions into one buffer row.
import { clamp } from '../../base/rounding.ts';
import type { Geometry } from '../../kernels/geometry.ts';
import { type Span, spansOf } from '../spans.ts';

/**
 * One shifted copy of a kernel row. It joins input row r to output row o wherever
 * `r * inputsPerRow - o * outputsPerRow * stride + pad` is its offset.
 */
export interface Alignment {
  offset: number;
  /** The kernel columns that it holds. */
  taps: number[];
  /** The class of the output rows that it serves, and which members of the class. */
  rowClass: number;
  members: Span;
}

export interface Packing {
  inputsPerRow: number;
  outputsPerRow: number;
  /** Output row o of a line is in class o % classes. The rows of a class need the same alignments. */
  classes: number;
  /** How many output rows of one line each class has. */
  classSizes: number[];
  /** By ascending offset. */
  alignments: Alignment[];
}

/** The kernel column that joins place p of an input row to place q of an output row, or -1. */
export function tapAt(g: Geometry, offset: number, q: number, p: number): number {
  const tap = (offset + p - q * g.strideX) / g.dilationX;
  return Number.isInteger(tap) && tap >= 0 && tap < g.kernelWidth ? tap : -1;
}

/** The offsets at which a kernel column joins a real input to a real output, each with all such columns. */
function tapsByOffset(g: Geometry, inputsPerRow: number, outputsPerRow: number): [number, Set<number>][] {
  const found = new Map<number, Set<number>>();
  for (let output = 0; output < g.outWidth; output++) {
    for (let tap = 0; tap < g.kernelWidth; tap++) {
      const x = output * g.strideX + tap * g.dilationX - g.padLeft;
      if (x < 0 || x >= g.width) continue;
      const offset = x - (x % inputsPerRow) - (output - (output % outputsPerRow)) * g.strideX + g.padLeft;
      found.set(offset, (found.get(offset) ?? new Set<number>()).add(tap));
    }
  }
  return [...found].sort(([a], [b]) => a - b);
}

/** The dissertation's count of alignments ignores padding and stride, and drops products. So they are listed. */
export function packingOf(g: Geometry, side: number): Packing {
  const fitting = (channels: number, width: number): number =>
    clamp(Math.floor((side * g.groups) / channels), 1, width);
  const [inputsPerRow, outputsPerRow] = [fitting(g.channels, g.width), fitting(g.outChannels, g.outWidth)];
  const firstInputs = spansOf(g.outWidth, outputsPerRow).map(({ start }) => start * g.strideX - g.padLeft);
  let classes = 1;
  while (classes < firstInputs.length && (classes * outputsPerRow * g.strideX) % inputsPerRow !== 0)
    classes++;
  const alignments = tapsByOffset(g, inputsPerRow, outputsPerRow).map(([offset, taps]): Alignment => {
    const meetsRow = (x: number): boolean => x >= 0 && x < g.width && x % inputsPerRow === 0;
    const rows = [...firstInputs.keys()].filter((row) => meetsRow(firstInputs[row] + offset));
    const members = { start: Math.floor(rows[0] / classes), length: rows.length };
    return { offset, taps: [...taps], rowClass: rows[0] % classes, members };
  });
  const classSizes = Array.from({ length: classes }, (_, at) =>
    Math.ceil((firstInputs.length - at) / classes),
  );
  return { inputsPerRow, outputsPerRow, classes, classSizes, alignments };
}
