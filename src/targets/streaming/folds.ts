// The sizes that a layer's engine can have.
import { sum } from '../../base/lists.ts';
import { formatFor } from '../../format/codecs/base-offset.ts';
import type { MatrixLayer } from '../matrix.ts';
import { spansOf } from '../spans.ts';
import { symbolsOf } from '../symbols.ts';

/** An engine works on `elements` outputs at once, and on `lanes` inputs for each. */
export interface Fold {
  elements: number;
  lanes: number;
  cycles: number;
}

export function multipliersOf({ elements, lanes }: Fold): number {
  return elements * lanes;
}

export function isBaseOffset({ format }: MatrixLayer): boolean {
  return format === 'base-offset';
}

/** For each row, the bits that its decoder looks at: one for each entry, and one for each step of the base. */
function scannedBits(layer: MatrixLayer): number[] {
  const tensor = symbolsOf(layer);
  const { entries, offsetBits } = formatFor(tensor);
  return spansOf(tensor.symbols.length, layer.columns).map(({ start, length }) => {
    const last = tensor.symbols.subarray(start, start + length).findLastIndex((symbol) => symbol !== 0);
    return Math.max(1, entries + (Math.max(0, last) >> offsetBits));
  });
}

/** The widths that take fewer passes over `total` than any narrower one, or else the one that is asked for. */
function widthsFor(total: number, asked?: number): number[] {
  if (asked) return [Math.min(asked, total)];
  return [...new Set(Array.from({ length: total }, (_, at) => Math.ceil(total / (at + 1))))];
}

export function allFolds(layer: MatrixLayer, asked: Partial<Fold>): Fold[] {
  const { positions, columns } = layer;
  const rows = layer.geometry.outChannels;
  if (!isBaseOffset(layer)) {
    const laneCounts = widthsFor(columns, asked.lanes);
    return widthsFor(rows, asked.elements).flatMap((elements) =>
      laneCounts.map((lanes) => ({
        elements,
        lanes,
        cycles: positions * Math.ceil(rows / elements) * Math.ceil(columns / lanes),
      })),
    );
  }
  const scans = scannedBits(layer);
  return widthsFor(rows, asked.elements).map((elements) => {
    const longest = spansOf(rows, elements).map(({ start, length }) =>
      scans.slice(start, start + length).reduce((most, bits) => Math.max(most, bits)),
    );
    return { elements, lanes: 1, cycles: positions * sum(longest) };
  });
}
