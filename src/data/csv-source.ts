import { InputError } from '../base/errors.ts';
import { labelColumn, readRows, sampleTable, usedColumns } from './csv.ts';
import { arraySamples, type FitOptions } from './fit.ts';
import { rowsIn } from './ndarray.ts';
import { type Part, type Source, type Split, sourceOf } from './source.ts';
import type { Table } from './table.ts';

export interface DataFile {
  path: string;
  bytes: Uint8Array;
}

/** One table for each split. The first one settles which columns are read, and in which order. */
export function tableSource(files: Map<Split, DataFile>, options: FitOptions): Source {
  const tables = new Map(
    [...files].map(([split, { path, bytes }]) => [split, sampleTable(path, bytes, options)]),
  );
  const [first] = tables.values();
  const used = usedColumns(first, options);
  const label = labelColumn(first, used, options);
  const partOf = (table: Table): Part => {
    const match = (column: number): number => sameColumn(first, table, column);
    const { inputs, labels } = readRows(
      table,
      used.filter((column) => column !== label).map(match),
      match(label),
    );
    return { ...arraySamples(table.path, rowsIn(inputs), options), labels };
  };
  const features =
    first.header && used.filter((column) => column !== label).map((column) => first.header?.[column] ?? '');
  const source = sourceOf(new Map([...tables].map(([split, table]) => [split, partOf(table)])));
  return { ...source, columns: { labelColumn: first.describe(label), features } };
}

function sameColumn(first: Table, other: Table, column: number): number {
  const heading = first.header?.[column];
  if (heading && other.header) return other.header[column] === heading ? column : other.column(heading);
  if (other.width === first.width) return column;
  throw new InputError(`${other.path} has ${other.width} columns, but ${first.path} has ${first.width}`);
}
