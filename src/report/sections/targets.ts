import * as Plot from '@observablehq/plot';
import { significant } from '../../base/numbers.ts';
import { type Constant, ENERGY_KINDS, type EnergyKind } from '../../targets/energy.ts';
import type { LayerResult, Priced, TargetResult } from '../../targets/results.ts';
import {
  COST_COLUMNS,
  DESIGN_COLUMNS,
  type Design,
  figureColumns,
  formatFigure,
  type Measure,
  measure,
  remarksOn,
  SHOW,
  TARGET_COLUMNS,
} from '../../targets/wording.ts';
import { barRows, compact, extent, logAxis, logTicks, X_AXIS } from '../axes.ts';
import { chart, legend } from '../chart.ts';
import { type Content, folded, type Html, html, section, table } from '../html.ts';
import { BLUE, COLOURS, FAINT, MUTED } from '../style.ts';

const KINDS: Record<EnergyKind, { label: string; colour: string }> = {
  arithmetic: { label: 'arithmetic', colour: COLOURS[0] },
  registers: { label: 'registers', colour: COLOURS[5] },
  sram: { label: 'SRAM', colour: COLOURS[2] },
  wires: { label: 'wires', colour: COLOURS[4] },
  dram: { label: 'DRAM', colour: COLOURS[3] },
  chip: { label: 'not split by its source', colour: FAINT },
};

const MOST_DESIGNS = 30;

function capitalised<Row>(columns: readonly Measure<Row>[]): Measure<Row>[] {
  return columns.map((column) => ({
    ...column,
    heading: column.heading.replace(/^./, (first) => first.toUpperCase()),
  }));
}

function rowsOf(names: readonly string[], narrow: boolean, marginRight: number): Plot.PlotOptions {
  return barRows(names, names.length > 16 ? 17 : 24, narrow, marginRight);
}

function endLabels(ends: readonly number[], text: (index: number) => string, dx = 5): Plot.Markish {
  return Plot.text([...ends.keys()], {
    x: (row) => ends[row],
    y: (row) => row,
    text,
    textAnchor: 'start',
    dx,
    fill: MUTED,
  });
}

/** Targets lie orders of magnitude apart, so their scale is logarithmic. */
function cyclesByTarget(targets: readonly TargetResult[]): Content {
  const rows = targets.flatMap(({ target, cycles }) => (cycles === null ? [] : [{ target, cycles }]));
  if (rows.length < 2) return undefined;
  const cycles = rows.map((row) => row.cycles);
  const [low, high] = extent(cycles);
  const domain = [low / 2, high * 1.5];
  const dots = chart('The cycles of each target', (narrow) => ({
    ...rowsOf(
      rows.map((row) => row.target),
      narrow,
      50,
    ),
    x: { type: 'log', domain },
    marks: [
      logAxis('Cycles (log scale)', logTicks(domain, narrow ? 4 : 10), compact),
      Plot.ruleY([...rows.keys()], {
        x1: domain[0],
        x2: (row) => cycles[row],
        y: (row) => row,
        stroke: FAINT,
      }),
      Plot.dot([...rows.keys()], { x: (row) => cycles[row], y: (row) => row, fill: BLUE, r: 4 }),
      endLabels(cycles, (row) => compact(cycles[row]), 8),
    ],
  }));
  return [html`<h3>Cycles</h3>`, dots];
}

/** Rows whose energy is not wholly known are left out. With `asShares`, every bar is as long. */
function energyBars(all: readonly (Priced & { name: string })[], asShares: boolean): Content {
  const rows = all.flatMap(({ joules, ...row }) => (joules ? [{ ...row, joules }] : []));
  if (rows.length === 0) return undefined;
  const parts = rows.flatMap(({ energy, joules: total }, index) =>
    ENERGY_KINDS.flatMap((kind) => {
      const joules = energy[kind];
      return joules
        ? [{ index, joules, length: asShares ? (100 * joules) / total : joules, ...KINDS[kind] }]
        : [];
    }),
  );
  const scale = asShares
    ? { label: 'Share of the energy (%)' }
    : { label: 'Energy', tickFormat: SHOW.joules };
  const title = ({ label, joules }: (typeof parts)[number]): string => `${label}: ${SHOW.joules(joules)}`;
  return [
    html`<h3>Energy</h3>`,
    legend(Object.values(KINDS).filter(({ label }) => parts.some((part) => part.label === label))),
    chart('Where the energy goes', (narrow) => ({
      ...rowsOf(
        rows.map((row) => row.name),
        narrow,
        58,
      ),
      x: { ...X_AXIS, ...scale, grid: true, ticks: narrow ? 2 : 7 },
      color: { type: 'identity' },
      marks: [
        Plot.barX(parts, { x: 'length', y: 'index', fill: 'colour', title, insetTop: 1, insetBottom: 1 }),
        endLabels(
          rows.map(({ joules }) => (asShares ? 100 : joules)),
          (row) => SHOW.joules(rows[row].joules),
        ),
      ],
    })),
  ];
}

function cyclesByLayer(layers: readonly LayerResult[]): Content {
  const rows = layers.flatMap(({ name, cycles, utilisation }) =>
    cycles === null || utilisation === null ? [] : [{ name, cycles, utilisation }],
  );
  if (rows.length === 0) return undefined;
  const y = (_: unknown, index: number): number => index;
  const bar = { y, insetTop: 1, insetBottom: 1 };
  return [
    html`<h3>Cycles and utilisation</h3>`,
    legend([
      { label: 'cycles at full utilisation', colour: BLUE },
      { label: 'cycles lost', colour: FAINT },
    ]),
    chart('The cycles and the utilisation of each layer', (narrow) => ({
      ...rowsOf(
        rows.map((row) => row.name),
        narrow,
        58,
      ),
      x: { ...X_AXIS, label: 'Cycles', grid: true, ticks: narrow ? 2 : 7, tickFormat: compact },
      marks: [
        Plot.barX(rows, { ...bar, x: 'cycles', fill: FAINT }),
        Plot.barX(rows, { ...bar, x: (row) => row.cycles * row.utilisation, fill: BLUE }),
        endLabels(
          rows.map((row) => row.cycles),
          (row) => SHOW.share(rows[row].utilisation),
        ),
      ],
    })),
  ];
}

export function costByTarget({
  targets,
  samples,
}: {
  targets: readonly TargetResult[];
  samples: number;
}): Html {
  const unknown =
    'A dash is unknown; the target’s own section says why. Only core is charged for layers without weights.';
  return section(
    'Cost by target',
    `For one sample, from the activations of ${samples}. ${unknown}`,
    table(targets, capitalised(TARGET_COLUMNS)),
    cyclesByTarget(targets),
    energyBars(
      targets.map((result) => ({ ...result, name: result.target })),
      true,
    ),
  );
}

function pairs(record: object): string {
  const text = (value: unknown): string =>
    typeof value === 'object' ? JSON.stringify(value) : String(value);
  return Object.entries(record)
    .map(([name, value]) => `${name} ${text(value)}`)
    .join(', ');
}

export function costByLayer(result: TargetResult): Html {
  const { target, layers, options, figures } = result;
  const name: Measure<LayerResult> = { heading: 'Layer', cell: (layer) => layer.name, text: true };
  const own = Object.entries(figures).map(([key, value]) => [key, formatFigure(value)]);
  return section(
    target,
    `Options: ${pairs(options)}.`,
    remarksOn(result).map((remark) => html`<p>${remark}</p>`),
    cyclesByLayer(layers),
    energyBars(layers, false),
    result.known.cycles !== null &&
      folded('Figures for each layer', [
        table(layers, [name, ...capitalised(COST_COLUMNS), ...figureColumns(layers)]),
        own.length > 0 && html`<p>For the whole model: ${pairs(Object.fromEntries(own))}.</p>`,
      ]),
  );
}

export function rankedDesigns(sweep?: { rank: string; designs: readonly Design[] }): Html | undefined {
  if (!sweep) return undefined;
  const [best, rest] = [sweep.designs.slice(0, MOST_DESIGNS), sweep.designs.slice(MOST_DESIGNS)];
  const columns = capitalised(DESIGN_COLUMNS);
  return section(
    'Designs',
    `Ranked by ${sweep.rank}, the best first.`,
    table(best, columns),
    rest.length > 0 && folded('The rest', table(rest, columns)),
  );
}

export function energyConstants(constants: readonly Constant[]): Html {
  return section(
    'Energy constants',
    'Energy is counted events times these. They are not scaled from their own process node to a target’s.',
    table(constants, [
      { heading: 'Constant', cell: (row) => row.name, text: true },
      measure(
        'pJ',
        (value) => String(significant(value, 4)),
        (row) => row.picojoules,
      ),
      { heading: 'For each', cell: (row) => row.unit, text: true },
      measure('Node', SHOW.nanometres, (row) => row.nanometres),
      { heading: 'Source', cell: (row) => row.source, text: true },
    ]),
  );
}
