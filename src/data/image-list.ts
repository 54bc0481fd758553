// A folder of images whose labels are in a table beside them, such as labels.csv.

import { basename, join, relative } from 'node:path';
import { demand, InputError } from '../base/errors.ts';
import { upTo } from '../base/lists.ts';
import type { FitOptions } from './fit.ts';
import { filesBelow, listFolder } from './folders.ts';
import { IMAGE_NAME } from './image.ts';
import { readContent } from './memory.ts';
import { groupBySplit, parseName, SPLITS, type Split } from './source.ts';
import type { Table } from './table.ts';
import { labelAt, labelColumn, lacksLabel, sampleTable } from './tables/label-column.ts';

export interface LabelledImage {
  path: string;
  label: string;
}

const TABLE_NAME = /\.(csv|tsv)$/i;
const SPLIT_HEADING = /^(split|set|subset|usage)$/i;

type Finder = (name: string) => string[];

/** A table may name an image by its path, its file name, or either without the extension. */
function finderOf(folder: string, paths: readonly string[]): Finder {
  const keyOf = (name: string): string => name.normalize('NFC').replaceAll('\\', '/').replace(/^\.\//, '');
  const found = new Map<string, string[]>();
  for (const path of paths) {
    const names = [relative(folder, path), basename(path)].flatMap((name) => [
      name,
      name.replace(IMAGE_NAME, ''),
    ]);
    for (const key of new Set(names.map(keyOf))) found.set(key, [...(found.get(key) ?? []), path]);
  }
  return (name) => found.get(keyOf(name)) ?? [];
}

function namesImages(table: Table, column: number, find: Finder): boolean {
  return (
    table.head.filter(({ cells }) => find(cells[column] ?? '').length > 0).length > table.head.length / 2
  );
}

/** Without a header, a row of words above rows of words would be taken for one. */
function openList(path: string, find: Finder, options: FitOptions): Table {
  const bytes = readContent(path);
  const bare = sampleTable(path, bytes, { ...options, header: false });
  const header = options.header ?? !bare.head[0].cells.some((cell) => find(cell).length > 0);
  return header ? sampleTable(path, bytes, { ...options, header }) : bare;
}

/** Nothing if the table names no images, or has no labels for them. */
function listedIn(path: string, find: Finder, options: FitOptions): (LabelledImage & { split?: Split })[] {
  const table = openList(path, find, options);
  // Class numbers may pass for the names of numbered files, so a column of whole names comes first.
  const naming = upTo(table.width).filter((column) => namesImages(table, column, find));
  const names = naming.find((column) => IMAGE_NAME.test(table.head[0].cells[column] ?? '')) ?? naming[0];
  if (names === undefined) return [];
  const splits = table.header?.findIndex((heading) => SPLIT_HEADING.test(heading)) ?? -1;
  const others = upTo(table.width).filter((column) => column !== names && column !== splits);
  if (others.length === 0) {
    options.progress?.note(`skipping ${path}, which has no labels`);
    return [];
  }
  const labels = others.length === 1 ? others[0] : labelColumn(table, others, options);
  const rows: ReturnType<typeof listedIn> = [];
  const unlabelled: number[] = [];
  const amongWords = table.holdsText(labels);
  table.forEach((row) => {
    const [found, where] = [find(row.cells[names]), `line ${row.line}`];
    demand(found.length > 0, `${where}: there is no image "${row.cells[names]}"`);
    demand(found.length === 1, `${where}: "${row.cells[names]}" could be ${found.join(' or ')}`);
    const split = splits < 0 ? undefined : parseName(row.cells[splits]).split;
    demand(splits < 0 || split, `${where}: "${row.cells[splits]}" is not train, val or test`);
    if (lacksLabel(row.cells[labels], amongWords)) unlabelled.push(row.line);
    else rows.push({ path: found[0], label: labelAt(table, row, labels), split });
  });
  if (unlabelled.length > 0)
    options.progress?.note(
      `${path}: leaving out ${unlabelled.length} rows without a label, from line ${unlabelled[0]} on`,
    );
  options.progress?.note(
    `${path}: taking the images from ${table.describe(names)}, and their labels from ${table.describe(labels)}`,
  );
  return rows;
}

/** Empty unless a table in the folder, or the one that `labels` names, lists images below it. */
export function listedImages(folder: string, options: FitOptions): Map<Split, LabelledImage[]> {
  const tables = options.labels
    ? [options.labels]
    : listFolder(folder).files.map((name) => join(folder, name));
  const lists = tables.filter((path) => TABLE_NAME.test(path) && !/submission/i.test(basename(path)));
  const images = lists.length > 0 ? filesBelow(folder).filter((path) => IMAGE_NAME.test(path)) : [];
  const bySplit = new Map<Split, LabelledImage[]>();
  if (images.length === 0) return bySplit;
  const find = finderOf(folder, images);
  for (const [split, names] of groupBySplit(lists.map((path) => basename(path)))) {
    const found = lists
      .filter((path) => names.includes(basename(path)))
      .map((path) => listedIn(path, find, options))
      .filter((rows) => rows.length > 0);
    if (found.length > 1)
      throw new InputError(`${folder} has ${names.join(' and ')}; name the table of labels with --labels`);
    for (const row of found.flat()) {
      const rows = bySplit.get(row.split ?? split) ?? [];
      bySplit.set(row.split ?? split, rows);
      rows.push(row);
    }
  }
  const unlisted = images.length - new Set([...bySplit.values()].flat().map(({ path }) => path)).size;
  if (bySplit.size > 0 && unlisted > 0)
    options.progress?.note(`skipping ${unlisted} images in ${folder} that have no label`);
  return new Map(
    SPLITS.flatMap((split) => (bySplit.has(split) ? [[split, bySplit.get(split) as LabelledImage[]]] : [])),
  );
}
