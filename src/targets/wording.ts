// How results read, in the terminal and on the page.

import { formatCount, formatShare, significant } from '../base/numbers.ts';
import { clamp } from '../base/rounding.ts';
import type { TargetResult } from './results.ts';
import type { Figures } from './target.ts';

const PREFIXES = ['p', 'n', 'u', 'm', '', 'k', 'M', 'G', 'T'];
const MOST_NAMES = 4;

/** Three significant digits, as in `12.3 uJ`. */
export function formatQuantity(value: number, unit: string): string {
  if (value === 0) return `0 ${unit}`;
  const rounded = significant(value, 3);
  const least = unit === 'B' ? 0 : -4;
  const power = clamp(Math.floor(Math.log10(rounded) / 3), least, 4);
  return `${significant(rounded / 1000 ** power, 3)} ${PREFIXES[power + 4]}${unit}`;
}

export const SHOW = {
  count: (count: number): string => (count < 100 ? String(significant(count, 3)) : formatCount(count)),
  share: formatShare,
  seconds: (seconds: number): string => formatQuantity(seconds, 's'),
  joules: (joules: number): string => formatQuantity(joules, 'J'),
  bytes: (bytes: number): string => formatQuantity(bytes, 'B'),
  megahertz: (megahertz: number): string => `${megahertz} MHz`,
  nanometres: (nanometres: number): string => `${nanometres} nm`,
};

/** A column that both the terminal and the page can print. */
export interface Measure<Row> {
  heading: string;
  cell(row: Row): string;
  text?: boolean;
}

export function measure<Row>(
  heading: string,
  show: (value: number) => string,
  read: (row: Row) => number | null | undefined,
): Measure<Row> {
  return {
    heading,
    cell(row) {
      const value = read(row);
      return value === null || value === undefined ? '-' : show(value);
    },
  };
}

type Costs = Pick<TargetResult, 'cycles' | 'utilisation' | 'joules' | 'traffic'>;

export const COST_COLUMNS: Measure<Costs>[] = [
  measure('cycles', SHOW.count, (row) => row.cycles),
  measure('utilisation', SHOW.share, (row) => row.utilisation),
  measure('energy', SHOW.joules, (row) => row.joules),
  measure('off chip', SHOW.bytes, (row) => row.traffic.offChip),
  measure('on chip', SHOW.bytes, (row) => row.traffic.onChip),
];

export const TARGET_COLUMNS: Measure<TargetResult>[] = [
  { heading: 'target', cell: (row) => row.target, text: true },
  measure('node', SHOW.nanometres, (row) => row.nanometres),
  measure('clock', SHOW.megahertz, (row) => row.megahertz),
  measure('time', SHOW.seconds, (row) => row.seconds),
  ...COST_COLUMNS,
];

/** One design of a sweep. */
export interface Design extends Costs, Pick<TargetResult, 'target' | 'seconds'> {
  name: string;
  /** By key path. */
  values: Record<string, unknown>;
}

export const DESIGN_COLUMNS: Measure<Design>[] = [
  { heading: 'target', cell: (row) => row.target, text: true },
  { heading: 'design', cell: (row) => row.name, text: true },
  measure('time', SHOW.seconds, (row) => row.seconds),
  ...COST_COLUMNS,
];

export function formatFigure(value: Figures[string]): string {
  if (value === null) return '-';
  return typeof value === 'number' ? SHOW.count(value) : String(value);
}

/** A column for each figure that some layer has. */
export function figureColumns<Row extends { figures: Figures }>(rows: readonly Row[]): Measure<Row>[] {
  const names = new Set(rows.flatMap(({ figures }) => Object.keys(figures)));
  return [...names].map((name) => ({
    heading: name,
    cell: (row) => formatFigure(row.figures[name] ?? null),
  }));
}

function listed(names: readonly string[]): string {
  const more = names.length - MOST_NAMES;
  return more > 1 ? `${names.slice(0, MOST_NAMES).join(', ')} and ${more} more` : names.join(', ');
}

function refusals({ layers }: TargetResult): string[] {
  const reasons = new Set(layers.flatMap((layer) => layer.unsupported ?? []));
  return [...reasons].map((reason) => {
    const names = layers.filter((layer) => layer.unsupported === reason).map((layer) => layer.name);
    return `It cannot run ${names.length === layers.length ? 'any layer' : listed(names)}: ${reason}.`;
  });
}

/** Why a total is unknown and what is known of it, and then the target's own notes. */
export function remarksOn(result: TargetResult): string[] {
  const { known, missingConstants, period, notes } = result;
  const remarks = refusals(result);
  if (result.cycles === null && known.cycles !== null) {
    const energy =
      known.joules !== null && missingConstants.length === 0 ? ` and ${SHOW.joules(known.joules)}` : '';
    remarks.push(
      `The rest, ${SHOW.share(known.macShare)} of the MACs, takes ${SHOW.count(known.cycles)} cycles${energy}.`,
    );
  }
  if (missingConstants.length > 0) {
    const rest = known.joules === null ? '' : `; the other events take ${SHOW.joules(known.joules)}`;
    remarks.push(`No source gives ${missingConstants.map((name) => `energy.${name}`).join(', ')}${rest}.`);
  }
  if (period !== undefined) remarks.push(`It takes a new sample every ${SHOW.count(period)} cycles.`);
  return [...remarks, ...notes];
}
