// The tables of an array's results, for the page and for the terminal.
import { formatCount, formatPercent } from '../base/numbers.ts';
import type { ArrayOutcome } from '../device/array/outcome.ts';
import type { LayerSensitivity } from '../reliability/harden/placement.ts';
import type { Column } from './html.ts';

const MOST_SUSPECTS = 6;

function formatPoints(drop: number | undefined): string {
  return drop === undefined ? '-' : (Number((100 * drop).toFixed(2)) || 0).toFixed(2);
}

export const SENSITIVITY_COLUMNS: readonly Column<LayerSensitivity>[] = [
  { heading: 'Faults only in', cell: ({ layer }) => layer, text: true },
  { heading: 'Points lost', cell: ({ drop }) => formatPoints(drop) },
  { heading: 'When placed', cell: ({ dropWhenPlaced }) => formatPoints(dropWhenPlaced) },
];

export interface PlacementLine {
  method: string;
  evaluations: number;
  placedLayers: number;
  accuracy: number;
}

export const PLACEMENT_COLUMNS: readonly Column<PlacementLine>[] = [
  { heading: 'Placement alone', cell: ({ method }) => method, text: true },
  { heading: 'Budget', cell: ({ evaluations }) => formatCount(evaluations) },
  {
    heading: 'Layers placed',
    cell: ({ placedLayers }) => (placedLayers > 0 ? formatCount(placedLayers) : 'none: no gain'),
  },
  { heading: 'Test accuracy', cell: ({ accuracy }) => formatPercent(accuracy) },
];

export type NamedOutcome = ArrayOutcome & { name: string };

export const OUTCOME_COLUMNS: readonly Column<NamedOutcome>[] = [
  { heading: 'Errors', cell: ({ name }) => name, text: true },
  { heading: 'Masked', cell: ({ errors }) => formatCount(errors.masked) },
  { heading: 'Corrected', cell: ({ errors }) => formatCount(errors.corrected) },
  { heading: 'Detected', cell: ({ errors }) => formatCount(errors.detected) },
  { heading: 'Silent', cell: ({ errors }) => formatCount(errors.silent) },
  { heading: 'Cycles', cell: ({ cycles }) => formatCount(cycles) },
  { heading: 'Area', cell: ({ area }) => `${area.toFixed(2)}x` },
];

export function outcomeFacts({ suspects, retry }: ArrayOutcome): [label: string, value: string][] {
  const named = suspects
    .slice(0, MOST_SUSPECTS)
    .map(({ pe, outvoted }) => `${pe} (${formatCount(outvoted)})`);
  const others = suspects.length > MOST_SUSPECTS ? ` and ${suspects.length - MOST_SUSPECTS} more` : '';
  const facts: [string, string][] =
    named.length > 0 ? [['elements outvoted', named.join(', ') + others]] : [];
  if (!retry) return facts;
  return [
    ...facts,
    [
      'results by retries',
      retry.histogram.map((count, retries) => `${retries}: ${formatCount(count)}`).join('; '),
    ],
    ['unconfirmed', formatCount(retry.unconfirmed)],
    ['latency', `${retry.beats.toFixed(1)} beats, with up to ${retry.peakUnits} copies of layers under way`],
  ];
}
