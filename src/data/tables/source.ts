// Tables as samples, one a row.

import { demand } from '../../base/errors.ts';
import type { TableLayout } from '../../graph/columns.ts';
import { type NamedArray, truthIn } from '../arrays.ts';
import { arraySamples, type FitOptions, worksUnlabelled } from '../fit.ts';
import type { LargeText } from '../large-text.ts';
import type { NdArray, Numbers } from '../ndarray.ts';
import { type Source, type Split, sourceOf } from '../source.ts';
import { firstIndices } from '../stratify.ts';
import { type Cells, encode, learnLayout, readCells, refuseEchoes } from './cells.ts';
import { keptColumns } from './idle-columns.ts';
import { sampleTable } from './label-column.ts';
import { planTable } from './plan.ts';

export interface DataFile {
  path: string;
  /** Only its first lines, if it is `large`. */
  bytes: Uint8Array;
  large?: LargeText;
}

/** The features of a table, for a model that is trained already. Labels, if there are any, are passed over. */
export function tableInputs({ path, bytes }: DataFile, options: FitOptions): NdArray<Numbers> {
  const [table, layout] = [sampleTable(path, bytes, options), options.input?.table];
  const { features } = planTable(table, layout, options, 'unneeded');
  const { shape, slice } = encode(
    readCells(table, { features, labels: [] }, layout, options),
    layout,
    options,
  );
  return { shape, values: slice(0, shape[0]) };
}

function sourceFrom(
  all: ReadonlyMap<Split, Cells>,
  layout: TableLayout | undefined,
  options: FitOptions,
): Source {
  const parts = [...all].map(([split, cells]) => {
    const { table, labels, targets } = cells;
    return [
      split,
      { ...arraySamples(table.path, encode(cells, layout, options), options), labels, targets },
    ] as const;
  });
  const [{ table, plan }] = all.values();
  const features = table.header && plan.features.map((column) => table.header?.[column] ?? '');
  const labelColumn = plan.labels.map((column) => table.describe(column)).join(', ') || undefined;
  return { ...sourceOf(new Map(parts)), table: layout, columns: { labelColumn, features } };
}

/** One table for each split. The model's layout, or else the first table, settles which columns are read. */
export function tableSource(
  files: ReadonlyMap<Split, DataFile>,
  options: FitOptions,
  labels?: NamedArray,
): Source {
  const given = options.table ?? options.input?.table;
  // A model that was trained elsewhere filled its blanks and coded its words in a way that we cannot know.
  const learns = !given && !options.input;
  const [[split, file], ...later] = files;
  const table = sampleTable(file.path, file.bytes, options, file.large);
  const plan = planTable(table, given, options, labels ? 'elsewhere' : 'wanted');
  const own = readCells(table, plan, learns ? 'learn' : given, options);
  const first = labels ? { ...own, ...truthIn(labels, file.path, own.labels.length) } : own;
  demand(labels || first.plan.labels.length > 0 || worksUnlabelled(options), `${file.path} has no labels`);
  if (learns) refuseEchoes(first, keptColumns(table, options));
  const draft = given ?? learnLayout([first], firstIndices(first.labels.length));
  const all = new Map([[split, first]]);
  for (const [name, { path, bytes, large }] of later) {
    const other = sampleTable(path, bytes, options, large);
    const byPlace = !(table.header && other.header) && other.width === table.width;
    const hasHeading = draft?.labels.every((heading) => other.header?.includes(heading));
    // The option was about the first table. This one has its labels under the same heading, or none.
    const asked = {
      ...options,
      ignoreColumns: other.header ? undefined : options.ignoreColumns,
      keepColumns: undefined,
      labelColumn: hasHeading ? draft?.labels : undefined,
    };
    const width = { columns: plan.features.map(() => ({})), labels: [], hadBlanks: false };
    const theirs = byPlace
      ? plan
      : planTable(other, draft ?? width, asked, plan.labels.length > 0 ? 'wanted' : 'unneeded');
    const filling = draft ?? width;
    const reading = learns
      ? { ...filling, columns: filling.columns.map((column) => ({ median: 0, ...column })) }
      : given;
    const cells = readCells(other, theirs, reading, options);
    if (cells.plan.labels.length > 0 || first.plan.labels.length === 0) all.set(name, cells);
    else
      options.progress?.note(
        `${path} has no labels, so it is left out, and the splits are drawn from ${file.path}`,
      );
  }
  if (!learns)
    return sourceFrom(
      all,
      given ?? (draft && { ...draft, columns: draft.columns.map(({ name }) => ({ name })) }),
      options,
    );
  const learnt = (rows: Int32Array, settings: FitOptions): Source =>
    sourceFrom(all, learnLayout([...all.values()], rows), settings);
  const everyRow = firstIndices(first.labels.length);
  return {
    ...learnt(everyRow, { ...options, progress: undefined }),
    learntFrom: (rows = everyRow) => learnt(rows, options),
  };
}
