// Reads CSV and its kin as people save them: any delimiter and decimal mark, with or without title and header.

import { constants } from 'node:buffer';
import { InputError, unknownName, withContext } from '../base/errors.ts';
import { decodeText } from '../base/text.ts';
import {
  headings,
  holdsText,
  opensWithHeader,
  plainValue,
  usualWidth,
  withoutTitles,
  withoutUnits,
} from './headers.ts';
import type { LargeText } from './large-text.ts';
import { checkMemory, readContent } from './memory.ts';
import { type DecimalMark, evidentMark, isAmbiguous, isNumeral, parseNumeral } from './numerals.ts';
import type { ReadOptions } from './options.ts';
import { checkLineLengths, countLines, findDelimiter, firstRows, type Row, scanRows } from './rows.ts';

interface TableOptions extends Pick<ReadOptions, 'header' | 'decimal' | 'progress'> {
  /** Words that give a header away even where its other headings are numbers. */
  knownHeading?: RegExp;
  /** All of a file whose bytes are only its start. */
  large?: LargeText;
}

const HEAD_ROWS = 100;

export function readTable(path: string, options: TableOptions = {}): Table {
  return new Table(path, readContent(path), options);
}

/** Rows are parsed as they are visited, so a large table is never held as cells. Errors name the file. */
export class Table {
  readonly path: string;
  readonly header?: readonly string[];
  readonly width: number;
  /** The first rows below the header. */
  readonly head: readonly Row[];
  private readonly text: string;
  private readonly delimiter: string;
  private readonly large?: LargeText;
  private mark?: DecimalMark;

  constructor(path: string, bytes: Uint8Array, options: TableOptions = {}) {
    checkMemory(`the text of ${path}`, bytes.length, constants.MAX_STRING_LENGTH);
    this.path = path;
    this.large = options.large;
    this.text = decodeText(bytes, () =>
      options.progress?.note(`${path} is not UTF-8, so it is read as Windows-1252`),
    );
    if (this.text.includes('\0'))
      throw new InputError(`${path} is neither text nor in a format that netpress reads`);
    withContext(path, () => checkLineLengths(this.text));
    this.delimiter = findDelimiter(this.text);
    this.mark = options.decimal;
    const rows = withoutTitles(withContext(path, () => firstRows(this.text, this.delimiter, HEAD_ROWS)));
    const hasHeader = rows.length > 0 && (options.header ?? opensWithHeader(rows, options.knownHeading));
    this.head = hasHeader ? withoutUnits(rows.slice(1)) : rows;
    if (this.head.length === 0) throw new InputError(`${path} has no rows of data`);
    this.header = hasHeader ? headings(rows[0], this.head) : undefined;
    if (
      options.header === undefined &&
      this.header?.some(isNumeral) &&
      !this.header.some((cell) => options.knownHeading?.test(cell))
    ) {
      options.progress?.note(
        `${path}: taking line ${rows[0].line} for a header; --no-header reads it as data`,
      );
    }
    this.width = Math.max(usualWidth(this.head), this.header?.length ?? 0);
  }

  /** Visits every row below the header. Each has `width` cells. */
  forEach(visit: (row: Row) => void): void {
    const check = (row: Row): void => {
      const { line, cells } = row;
      if (line < this.head[0].line || (cells.length === 1 && this.width > 1 && cells[0].startsWith('#')))
        return;
      if (cells.length > this.width) {
        throw new InputError(
          `line ${line} has ${cells.length} cells, but the table has ${this.width} columns`,
        );
      }
      while (cells.length < this.width) cells.push('');
      visit(row);
    };
    withContext(this.path, () => this.scan(check));
  }

  /** The index of a column given by heading, by position counted from 1, or as "first" or "last". */
  column(name: string | number): number {
    const wanted = String(name).trim().normalize('NFC');
    const names = (this.header ?? []).map((heading) => heading.normalize('NFC'));
    const index = [
      names.indexOf(wanted),
      names.findIndex((heading) => heading.toLowerCase() === wanted.toLowerCase()),
      wanted === 'first' ? 0 : wanted === 'last' ? this.width - 1 : Number(wanted) - 1,
    ].find((at) => Number.isInteger(at) && at >= 0 && at < this.width);
    if (index !== undefined) return index;
    const problem =
      this.header && !isNumeral(wanted)
        ? unknownName('column', wanted, names)
        : `no column ${wanted} among its ${this.width}`;
    throw new InputError(`${this.path}: ${problem}`);
  }

  describe(column: number): string {
    return this.header?.[column] ? `column "${this.header[column]}"` : `column ${column + 1}`;
  }

  /** Whether a column holds words, going by the first rows. */
  holdsText(column: number): boolean {
    return holdsText(this.head, column);
  }

  /** The value of a cell. Call it inside `forEach`, which adds the file's name to its error. */
  number({ line, cells }: Row, column: number): number {
    const text = cells[column];
    const value = isAmbiguous(text) ? parseNumeral(text, this.decimalMark(text, line)) : plainValue(text);
    if (Number.isFinite(value)) return value;
    const problem = text === '' ? 'the value is missing' : `"${text}" is not a number`;
    const hint =
      !this.header && line === this.head[0].line ? '; if this line names the columns, say --header' : '';
    throw new InputError(`line ${line}, ${this.describe(column)}: ${problem}${hint}`);
  }

  private scan(visit: (row: Row) => void): void {
    let before = 0;
    for (const bytes of this.large?.() ?? [undefined]) {
      const text = bytes ? decodeText(bytes) : this.text;
      scanRows(text, this.delimiter, ({ line, cells }) => visit({ line: before + line, cells }));
      if (bytes) before += countLines(text);
    }
  }

  /** Goes by the file's other numbers. */
  private decimalMark(text: string, line: number): DecimalMark {
    const look = (row: Row): void => {
      if (row.line >= this.head[0].line) this.mark ??= row.cells.map(evidentMark).find(Boolean);
    };
    if (!this.mark) this.head.forEach(look);
    if (!this.mark) this.scan(look);
    // Semicolons are the sign of a country where a point may group thousands.
    if (text.includes('.') && this.delimiter !== ';') this.mark ??= 'point';
    if (this.mark) return this.mark;
    const [point, comma] = [parseNumeral(text, 'point'), parseNumeral(text, 'comma')];
    throw new InputError(
      `line ${line}: "${text}" is ${point} with --decimal point and ${comma} with --decimal comma; say which`,
    );
  }
}
