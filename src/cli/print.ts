import { formatCount, formatPercent } from '../base/numbers.ts';
import type { Sizes } from '../judge/cost.ts';

/** Aligns columns under a heading: numbers to the right, text to the left. */
export function table(rows: readonly (readonly string[])[]): string {
  const columns = rows[0].map((_, column) => rows.map((row) => row[column] ?? ''));
  const padded = columns.map((cells) => {
    const width = cells.reduce((widest, cell) => Math.max(widest, cell.length), 0);
    const numeric = cells.slice(1).every((cell) => /^([-+]?\d[\d.,e+-]*(%|x| \w+)?|-?)$/.test(cell));
    return cells.map((cell) => (numeric ? cell.padStart(width) : cell.padEnd(width)));
  });
  return rows
    .map((_, row) =>
      padded
        .map((cells) => cells[row])
        .join('  ')
        .trimEnd(),
    )
    .join('\n');
}

export function facts(pairs: readonly (readonly [label: string, value: string])[]): string {
  const width = Math.max(...pairs.map(([label]) => label.length));
  return pairs.map(([label, value]) => `${label.padEnd(width)}  ${value}`).join('\n');
}

export function formatInterval(low: number, high: number): string {
  return `${formatPercent(low)} to ${formatPercent(high)}`;
}

export function describeSize({ bytes, floatBytes, ratio }: Sizes): string {
  return `${formatCount(bytes)} bytes, ${ratio.toFixed(1)}x smaller than float (${formatCount(floatBytes)} bytes)`;
}
