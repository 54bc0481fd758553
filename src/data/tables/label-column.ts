// Finds the labels of a table. Whatever is not plain from a heading is said aloud.

import { InputError } from '../../base/errors.ts';
import type { FitOptions } from '../fit.ts';
import { isMissing } from '../headers.ts';
import { cleanLabel } from '../labels.ts';
import type { LargeText } from '../large-text.ts';
import { isNumeral } from '../numerals.ts';
import type { ReadOptions } from '../options.ts';
import type { Row } from '../rows.ts';
import { Table } from '../table.ts';

const LABEL_HEADING = /^(labels?|targets?|(class|label)[ _]?(name|id|label))$/i;
/** These head features as often as labels. */
const LIKELY_HEADING = /^(class(es)?|category|outcome)$/i;
/** It gives way to a last column of classes, which is what released recipes train on. */
const YIELDING_HEADING = /^outcome$/i;
/** Also the name of an axis, so it counts only where there is no better heading and no column "x". */
const WEAK_HEADING = /^y$/i;
/** Among words, "none", "Na" and "-" are classes like any other. */
const MISSING_WORD = /^(|\?|NA|#?[nN]\/[aA]|<NA>|NaN|nan|null|NULL|#\S+[!?])$/;

export function sampleTable(path: string, bytes: Uint8Array, options: ReadOptions, large?: LargeText): Table {
  const knownHeading = new RegExp(`${LABEL_HEADING.source}|${LIKELY_HEADING.source}`, 'i');
  return new Table(path, bytes, { ...options, knownHeading, large });
}

export function isBlank(cell: string, amongWords: boolean): boolean {
  return amongWords ? MISSING_WORD.test(cell) : isMissing(cell) && !/inf/i.test(cell);
}

/** Those that the option names: one, a list, or several with commas between them. */
export function namedLabelColumns(table: Table, { labelColumn }: ReadOptions): number[] | undefined {
  if (labelColumn === undefined) return undefined;
  const isList = typeof labelColumn === 'string' && !table.header?.includes(labelColumn);
  return (isList ? labelColumn.split(',') : [labelColumn].flat()).map((name) => table.column(name));
}

/** Words, or whole numbers that recur, going by the first rows. */
export function holdsClasses(table: Table, column: number): boolean {
  const cells = table.head.map((row) => row.cells[column] ?? '');
  const areWhole = cells.every((cell) => /^-?\d+([.,]0*)?$/.test(cell) || isMissing(cell));
  return table.holdsText(column) || (areWhole && new Set(cells).size <= cells.length / 2);
}

function ends(columns: readonly number[]): number[] {
  return columns.filter((_, at) => at === 0 || at === columns.length - 1);
}

function announce(table: Table, column: number, { progress }: ReadOptions, rival?: number): number {
  const taking = `${table.path}: taking the labels from ${table.describe(column)}`;
  progress?.note(
    rival === undefined || rival === column
      ? `${taking}; --label-column picks another`
      : `Warning: ${taking}, and ${table.describe(rival)} as a feature; --label-column picks another`,
  );
  return column;
}

function undecided(table: Table, columns: readonly number[]): InputError {
  const choices = columns.map((column) => table.describe(column)).join(' or ');
  return new InputError(
    `${table.path}: cannot tell whether the labels are in ${choices}; say which with --label-column`,
  );
}

/** The label column, where a heading shows it. */
export function headedLabelColumn(
  table: Table,
  columns: readonly number[],
  options: ReadOptions,
): number | undefined {
  const headed = (pattern: RegExp): number[] =>
    columns.filter((column) => pattern.test(table.header?.[column] ?? ''));
  const [named, likely, last] = [headed(LABEL_HEADING), headed(LIKELY_HEADING), columns[columns.length - 1]];
  if (named.length > 1) throw undecided(table, named);
  if (named.length === 1) return likely.length > 0 ? announce(table, named[0], options, likely[0]) : named[0];
  if (likely.includes(last)) return announce(table, last, options, likely[0]);
  if (likely.length > 1) throw undecided(table, likely);
  const rival = likely.length === 1 && holdsClasses(table, last) ? last : undefined;
  if (likely.length === 1 && (rival === undefined || !YIELDING_HEADING.test(table.header?.[likely[0]] ?? '')))
    return announce(table, likely[0], options, rival);
  const weak = headed(/^x$/i).length === 0 ? headed(WEAK_HEADING) : [];
  if (weak.length > 1) throw undecided(table, weak);
  return weak.length === 1 ? announce(table, weak[0], options) : undefined;
}

/** The only end that can hold classes: whole numbers, which vary and recur. */
function numberedLabelColumn(table: Table, columns: readonly number[], options: FitOptions): number {
  const candidates = ends(columns).map((column) => ({ column, values: new Set<number>() }));
  let rows = 0;
  table.forEach((row) => {
    rows++;
    for (const { column, values } of candidates)
      if (!isBlank(row.cells[column], false)) values.add(table.number(row, column));
  });
  const whole = candidates.filter(({ values }) => [...values].every(Number.isInteger));
  const varied = whole.length > 1 ? whole.filter(({ values }) => values.size > 1) : whole;
  const likely = varied.length > 1 ? varied.filter(({ values }) => values.size < rows) : varied;
  if (likely.length !== 1) throw undecided(table, ends(columns));
  return announce(table, likely[0].column, options);
}

/** By an option or a heading; else the last numbers for a regression; else words or whole numbers at either end. */
export function labelColumn(table: Table, columns: readonly number[], options: FitOptions): number {
  const given = namedLabelColumns(table, options)?.[0] ?? headedLabelColumn(table, columns, options);
  if (given !== undefined) return given;
  const numbers = columns.filter((column) => !table.holdsText(column));
  if ((options.task ?? options.model?.task) === 'regress' && numbers.length > 0)
    return announce(table, numbers[numbers.length - 1], options);
  const words = ends(columns).filter((column) => table.holdsText(column));
  if (words.length > 1) throw undecided(table, words);
  if (words.length === 0) return numberedLabelColumn(table, columns, options);
  const last = columns[columns.length - 1];
  return announce(table, words[0], options, holdsClasses(table, last) ? last : undefined);
}

/** Among words, only what stands for no value is a missing label. */
export function lacksLabel(cell: string, amongWords: boolean): boolean {
  return amongWords ? isBlank(cell, true) : isMissing(cell);
}

export function labelAt(table: Table, row: Row, column: number): string {
  const text = row.cells[column];
  if (isNumeral(text)) return String(table.number(row, column));
  if (isBlank(text, true) || (isMissing(text) && !table.holdsText(column))) {
    throw new InputError(
      `line ${row.line}, ${table.describe(column)}: the label is missing${text && ` ("${text}")`}`,
    );
  }
  return cleanLabel(text);
}
