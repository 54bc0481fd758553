// The cells of a table as numbers: blanks get the median, and text gets an input for each category.

import { demand, InputError } from '../../base/errors.ts';
import { formatCount, significant } from '../../base/numbers.ts';
import { type Column, inputCount, type TableLayout } from '../../graph/columns.ts';
import { cleanLabel, matrixLabels } from '../labels.ts';
import type { Rows } from '../ndarray.ts';
import { mostInMemory } from '../open-file.ts';
import type { ReadOptions } from '../options.ts';
import type { Row } from '../rows.ts';
import { type Part, UNLABELLED } from '../source.ts';
import type { Table } from '../table.ts';
import { holdsQuantities } from './idle-columns.ts';
import { isBlank, labelAt, lacksLabel } from './label-column.ts';
import type { Plan } from './plan.ts';
import { RowStore } from './row-store.ts';

/** Each category is an input, and a weight for every unit of the first layer. */
const MOST_CATEGORIES = 256;
/** A wider table is a picture or a signal. Its medians are kept only if it has blanks. */
const MOST_SPARE_MEDIANS = 64;

const SUMMARY = /^(totals?|sum|mean|average):?$/i;

export interface Cells extends Pick<Part, 'labels' | 'targets'> {
  table: Table;
  plan: Plan;
  /** A blank is NaN, and a word is its place in `words`. */
  values: RowStore;
  /** How many each feature has. */
  blanks: number[];
  /** For each feature of text, its words as they first occur. */
  words: (string[] | undefined)[];
}

/** What to make of blanks and of text: learn them, read them as a layout says, or refuse them. */
type Reading = 'learn' | TableLayout | undefined;

const folded = (word: string): string => word.normalize('NFKC').trim().toLowerCase().replace(/\.$/, '');

function featureReader(
  table: Table,
  column: number,
  words: string[] | undefined,
  fills: boolean,
): (row: Row) => number {
  if (!words)
    return (row) => (fills && isBlank(row.cells[column], false) ? Number.NaN : table.number(row, column));
  const places = new Map<string, number>();
  return ({ cells }) => {
    if (isBlank(cells[column], true)) return Number.NaN;
    const key = folded(cells[column]);
    if (!places.has(key)) places.set(key, words.push(cleanLabel(cells[column])) - 1);
    return places.get(key) as number;
  };
}

/** Rows without a label are left out, unless no row has one. */
export function readCells(table: Table, plan: Plan, reading: Reading, options: ReadOptions): Cells {
  const { features, labels: columns } = plan;
  const known = (at: number): Column | undefined => (reading === 'learn' ? undefined : reading?.columns[at]);
  const words = features.map((column, at) => {
    if (known(at)?.categories || (reading === 'learn' && table.holdsText(column))) return [];
    demand(
      !table.holdsText(column),
      `${table.path}: ${table.describe(column)} holds text, and the model takes numbers; leave it out with --ignore-columns, or name it with --label-column`,
    );
    return undefined;
  });
  const readers = features.map((column, at) =>
    featureReader(table, column, words[at], reading === 'learn' || known(at)?.median !== undefined),
  );
  const amongWords = columns.map((column) => table.holdsText(column));
  const lacks = (row: Row): boolean =>
    columns.some((column, at) => lacksLabel(row.cells[column], amongWords[at]));
  const [labels, targets, skipped]: [string[], number[], number[]] = [[], [], []];
  const isNamed = !features.includes(0) && !columns.includes(0) && !table.holdsText(0);
  const [values, blanks] = [new RowStore(features.length), features.map(() => 0)];
  table.forEach((row) => {
    if (isNamed && SUMMARY.test(row.cells[0])) {
      options.progress?.note(`${table.path}: leaving out line ${row.line}, which sums up the others`);
      return;
    }
    if (lacks(row)) {
      skipped.push(row.line);
      return;
    }
    const own = values.add();
    for (let at = 0; at < own.length; at++) {
      own[at] = readers[at](row);
      if (Number.isNaN(own[at])) blanks[at]++;
    }
    labels.push(columns.length === 1 ? labelAt(table, row, columns[0]) : UNLABELLED);
    if (columns.length > 1) for (const column of columns) targets.push(table.number(row, column));
  });
  if (labels.length === 0 && skipped.length > 0)
    return readCells(table, { features, labels: [] }, reading, options);
  if (skipped.length > 0)
    options.progress?.note(
      `Warning: ${table.path}: leaving out ${formatCount(skipped.length)} of its rows, whose label is blank or NA; the first is line ${skipped[0]}`,
    );
  const names = table.header && columns.map((column) => table.header?.[column] ?? '');
  const truth =
    columns.length > 1
      ? matrixLabels({ width: columns.length, values: Float32Array.from(targets), names })
      : { labels };
  return { table, plan, values, blanks, words, ...truth };
}

/** A column of text that says just what the labels do would give a perfect score and a useless model. */
export function refuseEchoes({ table, plan, values, words, labels }: Cells, kept: readonly number[]): void {
  const classes = new Set(labels).size;
  for (const [at, column] of plan.features.entries()) {
    if (classes < 2 || words[at]?.length !== classes || kept.includes(column)) continue;
    const pairs = new Set<string>();
    for (const [row, word] of values.column(at).entries()) pairs.add(`${word} ${labels[row]}`);
    const name = table.header?.[column] ?? String(column + 1);
    const typed = /^[\w.-]+$/.test(name) ? name : column + 1;
    demand(
      pairs.size > classes,
      `${table.path}: ${table.describe(column)} holds the labels under other names; leave it out with --ignore-columns ${typed}`,
    );
  }
}

function categoriesOf({ table, plan }: Cells, at: number, words: string[]): string[] {
  const advice = `${table.path}: ${table.describe(plan.features[at])} holds`;
  if (holdsQuantities(words))
    throw new InputError(
      `${advice} numbers with a unit, such as "${words[0]}"; save them without it, or leave it out with --ignore-columns`,
    );
  demand(
    words.length <= MOST_CATEGORIES,
    `${advice} ${formatCount(words.length)} different words, too many for categories; leave it out with --ignore-columns`,
  );
  return words.length > 0 ? words.toSorted() : [''];
}

/** The medians and the categories of the chosen rows. Undefined if there is nothing to remember. */
export function learnLayout(all: readonly Cells[], rows: Int32Array): TableLayout | undefined {
  const [cells] = all;
  const { table, plan, values, words } = cells;
  const width = words.length;
  const hadBlanks = all.some((each) => each.blanks.some((count, at) => count > 0 && !words[at]));
  if (!table.header && !hadBlanks && !words.some(Boolean)) return undefined;
  const columns = plan.features.map((column, at): Column => {
    const name = table.header && { name: table.header[column] ?? '' };
    const own = words[at];
    if (!own && !hadBlanks && width > MOST_SPARE_MEDIANS) return { ...name };
    const whole = values.column(at);
    const seen = Float32Array.from(rows, (row) => whole[row]).filter((value) => !Number.isNaN(value));
    if (own)
      return {
        ...name,
        categories: categoriesOf(
          cells,
          at,
          [...new Set(seen)].map((place) => own[place]),
        ),
      };
    const middle = (seen.sort().length - 1) / 2;
    return { ...name, median: Math.fround((seen[Math.floor(middle)] + seen[Math.ceil(middle)]) / 2 || 0) };
  });
  return {
    columns,
    labels: table.header ? plan.labels.map((column) => table.header?.[column] ?? '') : [],
    hadBlanks,
  };
}

/** For each feature of text, the category of each of its words, or -1. It says what that leaves out. */
function categoryPlaces(
  { table, plan, words, blanks }: Cells,
  layout: TableLayout,
  { progress }: ReadOptions,
): (number[] | undefined)[] {
  return layout.columns.map(({ median = 0, categories }, at) => {
    const known = categories?.map(folded);
    const places = words[at]?.map((word) => known?.indexOf(folded(word)) ?? -1);
    const where = `${table.path}: ${table.describe(plan.features[at])}`;
    const filling = places ? 'no category' : `the training median, ${significant(median, 6)}`;
    if (blanks[at] > 0)
      progress?.note(
        `${where} has ${formatCount(blanks[at])} blank ${blanks[at] > 1 ? 'cells' : 'cell'}, read as ${filling}`,
      );
    const unknown = words[at]?.filter((_, place) => places?.[place] === -1) ?? [];
    if (unknown.length > 0)
      progress?.note(
        `Warning: ${where} has words that the training split lacks, read as no category: ${unknown.slice(0, 5).join(', ')}${unknown.length > 5 ? ', ...' : ''}`,
      );
    return places;
  });
}

/** The model's inputs. A word that is no category sets none of its column's. */
export function encode(cells: Cells, layout: TableLayout | undefined, options: ReadOptions): Rows {
  const { values, words, blanks } = cells;
  const { count, width: from, isOnDisk } = values;
  if (!layout || !(words.some(Boolean) || blanks.some(Boolean)))
    return { shape: [count, from], slice: (start, end) => values.slice(start, end), isOnDisk };
  const [width, placesOf] = [inputCount(layout.columns), categoryPlaces(cells, layout, options)];
  const slice = (first: number, end: number): Float32Array => {
    const [stored, inputs] = [values.slice(first, end), new Float32Array((end - first) * width)];
    let start = 0;
    layout.columns.forEach(({ median = 0, categories }, at) => {
      const places = placesOf[at];
      for (let row = 0; row < end - first; row++) {
        const value = stored[row * from + at];
        if (!places) inputs[row * width + start] = Number.isNaN(value) ? median : value;
        else if (places[value] >= 0) inputs[row * width + start + places[value]] = 1;
      }
      start += categories?.length ?? 1;
    });
    return inputs;
  };
  // Categories can make a table many times as large as it was stored.
  return { shape: [count, width], slice, isOnDisk: isOnDisk || 4 * count * width > mostInMemory() };
}
