// The columns of a table that are neither features nor labels.
import { upTo } from '../../base/lists.ts';
import { isNumeral } from '../numerals.ts';
import type { ReadOptions } from '../options.ts';
import type { Table } from '../table.ts';

const ROW_NAME_HEADING = /^(id|index|unnamed: 0|file|file[ _]?name|path)$/i;
const REMARK_HEADING = /^(remarks?|notes?|comments?|description)$/i;
/** Such a heading counts only if the cells bear it out: "NO" is also a gas. */
const IDENTIFIER_HEADING = /^(#|row|(.*[ _.-])?(id|no\.?|nr\.?|num|number|index|idx|key|uuid|name))$/i;
/** Fewer rows than this may all differ by chance. */
const TELLING_ROWS = 20;
/** Names and dates repeat now and then, and categories all the time. */
const DISTINCT_SHARE = 0.5;

const headingOf = (table: Table, column: number): string => table.header?.[column] ?? '';

function namesRowsOrRemarks(table: Table, column: number): boolean {
  const heading = headingOf(table, column);
  if (table.header && (ROW_NAME_HEADING.test(heading) || (column === 0 && heading === ''))) return true;
  return REMARK_HEADING.test(heading) && table.head.every((row) => !isNumeral(row.cells[column] ?? ''));
}

export function noteLeftOut(
  table: Table,
  columns: readonly number[],
  reason: string,
  { progress }: ReadOptions,
): void {
  if (columns.length > 0)
    progress?.note(
      `${table.path}: leaving out ${columns.map((column) => table.describe(column)).join(', ')}, ${reason}`,
    );
}

/** Without the columns to ignore and an empty margin. */
export function presentColumns(table: Table, { ignoreColumns = [] }: ReadOptions): number[] {
  const ignored = ignoreColumns.map((name) => table.column(name));
  const isMargin = (column: number): boolean =>
    !headingOf(table, column) && table.head.every((row) => !row.cells[column]);
  return upTo(table.width).filter((column) => !ignored.includes(column) && !isMargin(column));
}

export function keptColumns(table: Table, { keepColumns = [] }: ReadOptions): number[] {
  return keepColumns.map((name) => table.column(name));
}

/** Also without those whose heading says that they name the rows or remark on them, unless they are `wanted`. */
export function usedColumns(table: Table, options: ReadOptions, wanted: readonly number[] = []): number[] {
  const kept = [...wanted, ...keptColumns(table, options)];
  const columns = presentColumns(table, options);
  const idle = columns.filter((column) => !kept.includes(column) && namesRowsOrRemarks(table, column));
  noteLeftOut(table, idle, 'which holds names of rows or remarks', options);
  return columns.filter((column) => !idle.includes(column));
}

/** Those whose cells only tell the rows apart: serial numbers, codes and names. */
export function identifierColumns(table: Table, columns: readonly number[]): number[] {
  const isHeaded = (column: number): boolean =>
    IDENTIFIER_HEADING.test(headingOf(table, column).replace(/([a-z])([A-Z])/g, '$1 $2'));
  const isLong = table.head.length >= TELLING_ROWS;
  const counts = (column: number): boolean =>
    isLong &&
    column === columns[0] &&
    columns.length > 2 &&
    [0, 1].some((first) => table.head.every((row, at) => row.cells[column] === String(first + at)));
  const candidates = columns
    .filter((column) => isHeaded(column) || counts(column) || (isLong && table.holdsText(column)))
    .map((column) => ({ column, cells: new Set<string>(), filled: 0 }));
  if (candidates.length === 0) return [];
  table.forEach((row) => {
    for (const candidate of candidates) {
      if (row.cells[candidate.column] === '') continue;
      candidate.cells.add(row.cells[candidate.column]);
      candidate.filled++;
    }
  });
  const identifies = ({ column, cells, filled }: (typeof candidates)[number]): boolean => {
    if (!table.holdsText(column))
      return (
        filled > 0 &&
        cells.size === filled &&
        [...cells].every((cell) => /^\d+([.,]0+)?$/.test(cell) || !isNumeral(cell))
      );
    if (holdsQuantities([...cells])) return false;
    return cells.size === filled || (cells.size > TELLING_ROWS && cells.size > DISTINCT_SHARE * filled);
  };
  return candidates.filter(identifies).map(({ column }) => column);
}

/** Numbers with a unit or a currency, which would be misread as names or as categories. */
export function holdsQuantities(words: readonly string[]): boolean {
  const quantities = words.filter((word) =>
    /^(\p{Sc}\s?[-+]?\d[\d.,\s]*|[-+]?\d[\d.,]*\s?[\p{L}\p{Sc}°/²³]{1,6})$/u.test(word),
  );
  return quantities.length > TELLING_ROWS / 2 && quantities.length > 0.9 * words.length;
}
