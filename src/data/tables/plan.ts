// Decides which columns of a table are features and which are labels.
import { demand, InputError } from '../../base/errors.ts';
import { sizeOf } from '../../base/shape.ts';
import type { TableLayout } from '../../graph/columns.ts';
import type { FitOptions } from '../fit.ts';
import type { Table } from '../table.ts';
import { identifierColumns, keptColumns, noteLeftOut, presentColumns, usedColumns } from './idle-columns.ts';
import { headedLabelColumn, holdsClasses, labelColumn, namedLabelColumns } from './label-column.ts';

export interface Plan {
  /** In the order of the model's inputs. */
  features: number[];
  /** Empty for a table without labels. */
  labels: number[];
}

/** Whether the table should hold labels, may hold some that nobody needs, or has them in another file. */
export type LabelNeed = 'wanted' | 'unneeded' | 'elsewhere';

const loosely = (heading: string): string =>
  heading
    .normalize('NFC')
    .toLowerCase()
    .replace(/[\s_.-]+/g, '');

/** For each name its column, or -1. A heading that recurs is matched in order. */
function findHeadings(table: Table, names: readonly string[]): number[] {
  const header = table.header ?? [];
  const [taken, found] = [new Set<number>(), names.map(() => -1)];
  for (const spell of [(heading: string) => heading, loosely]) {
    const places = new Map<string, number[]>();
    for (const [column, heading] of header.entries())
      if (!taken.has(column)) places.set(spell(heading), [...(places.get(spell(heading)) ?? []), column]);
    for (const [at, name] of names.entries()) {
      if (found[at] < 0) found[at] = places.get(spell(name))?.shift() ?? -1;
      taken.add(found[at]);
    }
  }
  return found;
}

/** Undefined if the table shares no heading with the layout. */
function planByHeading(
  table: Table,
  layout: TableLayout,
  options: FitOptions,
  need: LabelNeed,
): Plan | undefined {
  const names = layout.columns.flatMap(({ name }) => name ?? []);
  const features = findHeadings(table, names);
  if (!table.header || names.length === 0) return undefined;
  if (features.every((column) => column < 0)) {
    options.progress?.note(
      `Warning: ${table.path} has none of the model's headings, so its columns are read by position.`,
    );
    return undefined;
  }
  const missing = names.filter((_, at) => features[at] < 0).map((name) => `"${name}"`);
  demand(
    missing.length === 0,
    `${table.path} lacks the ${missing.length > 1 ? 'columns' : 'column'} ${missing.slice(0, 8).join(', ')}, which the model takes; its own are ${table.header.slice(0, 20).join(', ')}`,
  );
  const taken = new Set(features);
  const others = presentColumns(table, {}).filter((column) => !taken.has(column));
  const own = findHeadings(table, layout.labels);
  const guessed = (): number[] => {
    const used = usedColumns(table, { ignoreColumns: options.ignoreColumns }).filter(
      (column) => !taken.has(column),
    );
    const headed = headedLabelColumn(table, used, options);
    // A stray column is no label, unless the model never knew the heading of its own.
    if (headed !== undefined || (layout.labels.length > 0 && used.length !== 1))
      return headed === undefined ? [] : [headed];
    const rest = used.filter((column) => !identifierColumns(table, used).includes(column));
    return rest.length === 0 || (options.task ?? options.model?.task) === 'reconstruct'
      ? []
      : [labelColumn(table, rest, options)];
  };
  const known = own.length > 0 && !own.includes(-1) ? own : undefined;
  const labels = need === 'wanted' ? (namedLabelColumns(table, options) ?? known ?? guessed()) : [];
  const both = labels.find((column) => taken.has(column));
  if (both !== undefined)
    throw new InputError(
      `${table.path}: ${table.describe(both)} is a feature of the model, so it cannot be the label`,
    );
  noteLeftOut(
    table,
    others.filter((column) => !labels.includes(column) && !own.includes(column)),
    'which the model does not take',
    options,
  );
  return { features, labels };
}

/** `size` is the number of features that a model takes, if there is one. */
function labelsByContent(
  table: Table,
  plain: number[],
  spare: number,
  size: number | undefined,
  options: FitOptions,
  need: LabelNeed,
): number[] {
  if (need === 'elsewhere' || plain.length === 0) return [];
  // With its identifiers, which an older model may take, the table may be one column too wide after all.
  const mayHaveLabels =
    spare > 0 && plain.length + spare === (size ?? 0) + 1 && holdsClasses(table, plain[plain.length - 1]);
  if (
    !mayHaveLabels &&
    (plain.length === size || (plain.length < (size ?? 0) && plain.length + spare === size))
  )
    return [];
  if (need === 'unneeded' && !mayHaveLabels && plain.length !== (size ?? 0) + 1) return [];
  if (options.task !== 'reconstruct' || size !== undefined) return [labelColumn(table, plain, options)];
  return [headedLabelColumn(table, plain, options) ?? []].flat();
}

/** `layout` is what an earlier table taught. Its headings decide where both have some. */
export function planTable(
  table: Table,
  layout: TableLayout | undefined,
  options: FitOptions,
  need: LabelNeed = 'wanted',
): Plan {
  const byHeading = layout && planByHeading(table, layout, options, need);
  if (byHeading) return byHeading;
  const size = layout?.columns.length ?? (options.input && sizeOf(options.input.shape));
  const named = need === 'elsewhere' ? undefined : namedLabelColumns(table, options);
  const used = usedColumns(table, options, named).filter((column) => !named?.includes(column));
  const kept = keptColumns(table, options);
  const identifiers = identifierColumns(table, used).filter((column) => !kept.includes(column));
  const plain = used.filter((column) => !identifiers.includes(column));
  const labels = named ?? labelsByContent(table, plain, identifiers.length, size, options, need);
  const features = plain.filter((column) => !labels.includes(column));
  const taken = size ?? (options.shape ? sizeOf(options.shape) : options.freshInputs);
  if (identifiers.length > 0 && features.length + identifiers.length === taken)
    return { features: used.filter((column) => !labels.includes(column)), labels };
  noteLeftOut(
    table,
    identifiers,
    'which only identifies its row; --keep-columns makes it a feature',
    options,
  );
  demand(features.length > 0, `${table.path} has no columns of features beside the labels`);
  demand(
    !layout || features.length === size,
    `${table.path} has ${features.length} columns of features, but the model takes ${size}`,
  );
  return { features, labels };
}
