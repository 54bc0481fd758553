// The figures and tables of `yield`, for the page and for the terminal.
import { formatCount, formatPercent } from '../base/numbers.ts';
import type { Column } from './html.ts';

export const CLASS_NAMES = {
  faultFree: 'fault-free',
  compensable: 'compensable',
  acceptable: 'acceptable',
  rejected: 'rejected',
};
type Classes = Record<keyof typeof CLASS_NAMES, number>;

interface Share {
  yield: number;
  low: number;
  high: number;
  perArea: number;
  gain: number | null;
}

export interface DesignRow {
  redundancy: string;
  voter?: string;
  area: number;
  cycles: number;
  classes: Classes;
  sold: Share;
  exact: Share;
  formula?: { yield: number; gain: number; masked: number; leastMasked: number | null };
  lifetime: readonly { years: number; survival: number }[];
}

interface GradedChip {
  class: keyof Classes;
  validationAccuracy: number;
  accuracy: number;
  located: readonly { pe: number; node?: number; bit: number; kind: string }[];
  unexplained: readonly number[];
  voters: readonly {
    pe: number;
    bit: number;
    repairable: boolean;
    residuals: readonly { table: number }[];
  }[];
  layers: readonly {
    name: string;
    corrections: readonly unknown[];
    bound: number | null;
    hiddenBound: number | null;
  }[];
  certain?: number;
}

/** The result of `yield`. */
export interface Yields {
  chips: number;
  yield: number;
  classes: Classes;
  baselineAccuracy: number;
  accuracy: number | null;
  worstAccuracy: number | null;
  baseYield?: number;
  memoryShare?: number;
  failureRate?: number;
  designs?: readonly DesignRow[];
  chip?: GradedChip;
}

export function designName({ redundancy, voter }: DesignRow): string {
  return voter ? `${redundancy} ${voter}` : redundancy;
}

function percent(share: number | null | undefined, digits = 1): string {
  return typeof share === 'number' ? `${(100 * share).toFixed(digits)}%` : '-';
}

function gain(share: number | null | undefined): string {
  return (share && share > 0 ? '+' : '') + percent(share);
}

function interval({ low, high }: Share): string {
  return `${percent(low)} to ${percent(high)}`;
}

export function figuresOf(result: Yields): { label: string; value: string; note: string }[] {
  const { chip, chips, designs: [design] = [] } = result;
  const faultFree = {
    label: 'Fault-free chip',
    value: formatPercent(result.baselineAccuracy),
    note: 'on test data',
  };
  if (!chip) {
    const sold = `on test data; the worst has ${percent(result.worstAccuracy, 2)}`;
    return [
      {
        label: 'Yield',
        value: percent(result.yield),
        note: `of ${formatCount(chips)} chips; ${interval(design.sold)}`,
      },
      {
        label: 'Sold chips',
        value: percent(result.accuracy, 2),
        note: result.accuracy === null ? 'none' : sold,
      },
      faultFree,
    ];
  }
  const unexplained = `elements with other faults: ${chip.unexplained.length}`;
  return [
    {
      label: 'Class',
      value: CLASS_NAMES[chip.class],
      note: `${formatPercent(chip.validationAccuracy)} on validation data`,
    },
    { label: 'This chip', value: formatPercent(chip.accuracy), note: 'on test data, with its corrections' },
    faultFree,
    { label: 'Located faults', value: formatCount(chip.located.length), note: unexplained },
    ...(chip.certain === undefined
      ? []
      : [{ label: 'Certain', value: formatPercent(chip.certain), note: 'of the test predictions' }]),
  ];
}

export function assumptionsOf({ baseYield, memoryShare }: Yields): string {
  return `${percent(baseYield, 2)} of plain arrays have no defect, and memory is ${percent(memoryShare)} of a plain chip.`;
}

export const FORMULA_NOTE =
  'R is the share of defect pairs that tmr masks. It is optimistic, since data excite fewer faults than test patterns do.';

const DESIGN: Column<DesignRow> = { heading: 'Design', cell: designName, text: true };

export const CLASS_COLUMNS: readonly Column<DesignRow>[] = [
  DESIGN,
  ...Object.entries(CLASS_NAMES).map(([key, name]) => ({
    heading: name[0].toUpperCase() + name.slice(1),
    cell: ({ classes }: DesignRow) => formatCount(classes[key as keyof Classes]),
  })),
  { heading: 'Last the mission', cell: ({ lifetime }) => percent(lifetime[lifetime.length - 1].survival, 2) },
];

function shareColumns(heading: string, of: 'sold' | 'exact'): Column<DesignRow>[] {
  return [
    { heading, cell: (design) => percent(design[of].yield) },
    { heading: '95% interval', cell: (design) => interval(design[of]) },
    { heading: 'Per area', cell: (design) => design[of].perArea.toFixed(3) },
    { heading: 'Gain', cell: (design) => gain(design[of].gain) },
  ];
}

export const SOLD_COLUMNS: readonly Column<DesignRow>[] = [
  DESIGN,
  { heading: 'Area', cell: ({ area }) => `${area.toFixed(3)}x` },
  { heading: 'Cycles', cell: ({ cycles }) => `${cycles.toFixed(2)}x` },
  ...shareColumns('Within the drop', 'sold'),
];

export const EXACT_COLUMNS: readonly Column<DesignRow>[] = [
  DESIGN,
  ...shareColumns('Bit-exact', 'exact'),
  { heading: 'Formula', cell: ({ formula }) => percent(formula?.yield) },
  { heading: 'Its gain', cell: ({ formula }) => gain(formula?.gain) },
  { heading: 'Masked, R', cell: ({ formula }) => percent(formula?.masked, 2) },
  { heading: 'Least, Rmin', cell: ({ formula }) => percent(formula?.leastMasked, 2) },
];

const PLACE: readonly Column<{ pe: number; bit: number }>[] = [
  { heading: 'Element', cell: ({ pe }) => String(pe) },
  { heading: 'Bit', cell: ({ bit }) => String(bit) },
];

export const FAULT_COLUMNS: readonly Column<GradedChip['located'][number]>[] = [
  ...PLACE,
  { heading: 'Bus', cell: ({ node }) => (node === undefined ? 'output' : `node ${node}`), text: true },
  { heading: 'Fault', cell: ({ kind }) => kind, text: true },
];

export const VOTER_COLUMNS: readonly Column<GradedChip['voters'][number]>[] = [
  ...PLACE,
  { heading: 'Voter', cell: ({ repairable }) => (repairable ? 'repaired' : 'beyond repair'), text: true },
  { heading: 'Residual functions', cell: ({ residuals }) => residuals.map(({ table }) => table).join(', ') },
];

const bound = (most: number | null): string => (most === null ? '-' : formatCount(most));

export const LAYER_COLUMNS: readonly Column<GradedChip['layers'][number]>[] = [
  { heading: 'Layer', cell: ({ name }) => name, text: true },
  { heading: 'Corrected rows', cell: ({ corrections }) => formatCount(corrections.length) },
  { heading: 'Error bound', cell: (layer) => bound(layer.bound) },
  { heading: 'With hidden faults', cell: ({ hiddenBound }) => bound(hiddenBound) },
];
