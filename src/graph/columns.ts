// How the columns of a table become a network's input.

import { sumBy } from '../base/lists.ts';

export interface Column {
  /** Its heading. */
  name?: string;
  /** What a blank cell among numbers is read as. */
  median?: number;
  /** A column of text gives an input for each of these: 1 for the cell's own, and 0 for the others. */
  categories?: readonly string[];
}

export interface TableLayout {
  /** The features, in the order of the inputs. */
  columns: readonly Column[];
  /** The headings of the labels. */
  labels: readonly string[];
  /** Whether the data that it was learnt from had blank cells among numbers. */
  hadBlanks: boolean;
}

export function inputCount(columns: readonly Column[]): number {
  return sumBy(columns, ({ categories }) => categories?.length ?? 1);
}

/** Only what the training data could not be read without. */
export function withoutNames(table: TableLayout | undefined): TableLayout | undefined {
  if (!table || !(table.hadBlanks || table.columns.some(({ categories }) => categories))) return undefined;
  return { ...table, labels: [], columns: table.columns.map(({ name: _, ...column }) => column) };
}
