import * as Plot from '@observablehq/plot';
import type { LayerSensitivity } from '../../reliability/harden/placement.ts';
import {
  type NamedOutcome,
  OUTCOME_COLUMNS,
  outcomeFacts,
  PLACEMENT_COLUMNS,
  type PlacementLine,
  SENSITIVITY_COLUMNS,
} from '../array-columns.ts';
import { compact, dotRows, extent, MARGINS, X_AXIS, Y_AXIS } from '../axes.ts';
import { chart, legend } from '../chart.ts';
import { folded, type Html, html, section, table } from '../html.ts';
import { inMetric } from '../metric.ts';
import { BLUE, FAINT, VERMILION } from '../style.ts';

const IN_ORDER = { label: 'rows in order', colour: VERMILION, symbol: 'diamond' } as const;
const PLACED = { label: 'rows placed', colour: BLUE, symbol: 'circle' } as const;

function lossChart(sensitivity: readonly LayerSensitivity[]): Html {
  const lines = sensitivity.map(({ drop, dropWhenPlaced }, y) => ({
    y,
    before: 100 * drop,
    after: 100 * (dropWhenPlaced ?? drop),
    isPlaced: dropWhenPlaced !== undefined,
  }));
  const domain = extent([0, 1, ...lines.flatMap(({ before, after }) => [before, after])]);
  const names = sensitivity.map(({ layer }) => layer);
  return chart('The accuracy that each layer loses, with its rows in order and placed', (narrow) => ({
    ...dotRows(names, 26, narrow),
    x: {
      ...X_AXIS,
      domain,
      nice: 5,
      ticks: 5,
      grid: true,
      label: inMetric('Accuracy lost (percentage points)'),
    },
    marks: [
      Plot.ruleY(lines, { x1: 'before', x2: 'after', y: 'y', stroke: FAINT, strokeWidth: 2 }),
      Plot.dot(lines, { x: 'before', y: 'y', r: 4, fill: IN_ORDER.colour, symbol: IN_ORDER.symbol }),
      Plot.dot(
        lines.filter(({ isPlaced }) => isPlaced),
        { x: 'after', y: 'y', r: 4, fill: PLACED.colour },
      ),
    ],
  }));
}

export function placement(result: {
  sensitivity: readonly LayerSensitivity[];
  placements: readonly PlacementLine[];
}): Html | undefined {
  const { sensitivity, placements } = result;
  if (placements.length === 0) return undefined;
  return section(
    'Placement',
    'What is lost on validation data with faults in one layer at a time. A layer keeps its rows in order unless another order is clearly better.',
    legend([IN_ORDER, PLACED]),
    lossChart(sensitivity),
    table(placements, PLACEMENT_COLUMNS),
    folded('Figures for each layer', table(sensitivity, SENSITIVITY_COLUMNS)),
  );
}

function suspectChart({ suspects }: NamedOutcome): Html | undefined {
  if (suspects.length === 0) return undefined;
  const [, last] = extent([7, ...suspects.map(({ pe }) => pe)]);
  return chart('How often each element was outvoted', () => ({
    ...MARGINS,
    height: 220,
    x: {
      ...X_AXIS,
      domain: [-0.8, last + 0.8],
      ticks: 6,
      tickFormat: 'd',
      label: 'Element',
    },
    y: { ...Y_AXIS, ticks: 4, tickFormat: compact, label: 'Copies outvoted' },
    marks: [
      Plot.rectY(suspects, { x1: ({ pe }) => pe - 0.4, x2: ({ pe }) => pe + 0.4, y: 'outvoted', fill: BLUE }),
    ],
  }));
}

/** The details are those of the last outcome. */
export function arrayErrors(outcomes: readonly NamedOutcome[]): Html | undefined {
  const last = outcomes.at(-1);
  if (!last) return undefined;
  return section(
    'Errors in the array',
    'Sums that a fault hit: masked if no copy changed, corrected if a wrong copy was outvoted, detected if wrong and flagged, and silent if wrong unnoticed. Cycles are for one sample, and area is in plain arrays.',
    table(outcomes, OUTCOME_COLUMNS),
    outcomeFacts(last).map(
      ([label, value]) => html`<p>${label[0].toUpperCase()}${label.slice(1)}: ${value}.</p>`,
    ),
    suspectChart(last),
  );
}
