// Splits delimited text into rows of cells, and finds its delimiter.
import { parse } from 'csv-parse/sync';
import { InputError } from '../base/errors.ts';
import { sumBy } from '../base/lists.ts';
import { formatCount } from '../base/numbers.ts';
import { checkSamples } from './memory.ts';
import { isNumeral } from './numerals.ts';

export interface Row {
  /** Counted from 1. */
  line: number;
  cells: string[];
}

/** A space stands for any run of blanks. */
const DELIMITERS = ['\t', ';', '|', ',', ' '];
const EXCEL_HINT = /^"?sep=(.)"?\n/i;
const SAMPLE_ROWS = 30;
const LONGEST_ROW = 2 ** 24;

/** Visits up to `limit` rows, trimmed and without their empty last cells. Empty rows are skipped. */
export function scanRows(
  text: string,
  delimiter: string,
  visit: (row: Row) => void,
  limit = Number.POSITIVE_INFINITY,
): void {
  let count = 0;
  const emit = (raw: string[], line: number): null => {
    const cells = delimiter === ' ' ? raw.filter(Boolean) : raw.map((cell) => cell.trim());
    while (cells.at(-1) === '') cells.pop();
    const isHint = line === 1 && EXCEL_HINT.test(text);
    if (cells.length > 0 && !isHint && count++ < limit) visit({ line, cells });
    checkSamples(count - 1);
    return null;
  };
  // Past the last quote, splitting gives what the parser would, about ten times as fast.
  let start = text.includes('"') ? lineEnd(text, text.lastIndexOf('"')) + 1 : 0;
  const quoted = text.slice(0, start);
  if (quoted) parseQuoted(quoted, delimiter, limit, emit);
  for (let line = 1 + countLines(quoted); start < text.length && count < limit; line++) {
    const end = lineEnd(text, start);
    emit(text.slice(start, end).split(delimiter), line);
    start = end + 1;
  }
}

export function countLines(text: string): number {
  let count = 0;
  for (let start = 0; start < text.length; start = lineEnd(text, start) + 1) count++;
  return count;
}

/** Call it before any line is split. */
export function checkLineLengths(text: string): void {
  for (let start = 0; start + LONGEST_ROW < text.length; ) {
    const lastEnd = text.lastIndexOf('\n', start + LONGEST_ROW);
    if (lastEnd < start)
      throw new InputError(`a line is longer than the limit of ${formatCount(LONGEST_ROW)} characters`);
    start = lastEnd + 1;
  }
}

function lineEnd(text: string, from: number): number {
  const end = text.indexOf('\n', from);
  return end < 0 ? text.length : end;
}

function parseQuoted(
  text: string,
  delimiter: string,
  limit: number,
  emit: (cells: string[], line: number) => null,
): void {
  try {
    parse(text, {
      delimiter,
      record_delimiter: '\n',
      relax_column_count: true,
      relax_quotes: true,
      skip_records_with_empty_values: true,
      trim: delimiter !== ' ' && delimiter !== '\t',
      to: Number.isFinite(limit) ? limit + 1 : undefined,
      on_record: (cells, { lines }) => emit(cells, lines),
    });
  } catch (error) {
    if (error instanceof InputError) throw error;
    throw new InputError(`a quotation mark is out of place (${(error as Error).message})`);
  }
}

export function firstRows(text: string, delimiter: string, limit: number): Row[] {
  const rows: Row[] = [];
  scanRows(text, delimiter, (row) => rows.push(row), limit);
  return rows;
}

/** The delimiter that divides most rows, and among those the one that leaves the most numbers. */
export function findDelimiter(text: string): string {
  const hinted = EXCEL_HINT.exec(text)?.[1];
  if (hinted) return hinted;
  const scores = DELIMITERS.map((delimiter) => score(text, delimiter));
  const best = Math.max(...scores);
  return best < 0 ? ',' : DELIMITERS[scores.indexOf(best)];
}

function score(text: string, delimiter: string): number {
  try {
    const rows = firstRows(text, delimiter, SAMPLE_ROWS);
    const divided = rows.filter((row) => row.cells.length > 1);
    const numbers = sumBy(divided, (row) => row.cells.filter(isNumeral).length);
    // Spaces also stand inside names, such as "class 1".
    const isChance =
      delimiter === ' ' ? numbers <= divided.length : numbers === 0 && divided.length <= rows.length / 2;
    return isChance ? -1 : numbers;
  } catch {
    return -1;
  }
}
