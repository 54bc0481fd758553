import * as Plot from '@observablehq/plot';
import { formatCount, formatPercent } from '../../base/numbers.ts';
import type { MultiplierUse } from '../../device/multipliers/costs.ts';
import type { Binding } from '../../recipe/results/binding.ts';
import { accuracyAxis, barRows, X_AXIS } from '../axes.ts';
import { chart } from '../chart.ts';
import { type Html, html, section, table } from '../html.ts';
import { BLUE, FAINT, MUTED } from '../style.ts';

/** The result of a run. */
export interface OnDevice {
  accuracy: number;
  deviceAccuracy?: number;
  binding?: Binding;
  multipliers?: MultiplierUse;
  untuned?: { accuracy: number; deviceAccuracy: number };
}

const BOUND =
  'The file was trained for one chip. Drift is the share of its faulty cells that have moved, and the ordinary model is the one from before that training. An error mask is not encryption: a copy can regain accuracy without the chip, as by measuring its batch norms afresh.';

function casesOf({
  accuracy,
  deviceAccuracy,
  binding,
  untuned,
}: OnDevice): { name: string; accuracy: number }[] {
  const drifts = (binding?.drift ?? []).map((drift): [string, number] => [
    `${Math.round(100 * drift.share)}% drift`,
    drift.accuracy,
  ]);
  const cases: [string, number | undefined][] = [
    ['on its device', deviceAccuracy],
    ...drifts,
    ['on another chip', binding?.otherDevice],
    ['error-free', accuracy],
    ['with fresh norms', binding?.reestimated],
    ['ordinary, error-free', binding?.ordinary?.errorFree],
    ['ordinary, on device', binding?.ordinary?.ownDevice],
    ['untuned, on device', untuned?.deviceAccuracy],
    ['untuned, error-free', untuned?.accuracy],
  ];
  return cases.flatMap(([name, share]) => (share === undefined ? [] : [{ name, accuracy: share }]));
}

function multiplierTable({ layers, relativePower }: MultiplierUse): Html {
  const power = relativePower === null ? 'unknown' : `${formatPercent(relativePower)} of that of exact ones`;
  return html`<p>The power of the multipliers is ${power}.</p>${table(layers, [
    { heading: 'Layer', cell: ({ name }) => name, text: true },
    { heading: 'Multiplier', cell: ({ multiplier }) => multiplier, text: true },
    { heading: 'Products', cell: ({ products }) => formatCount(products) },
  ])}`;
}

export function accuracyOnDevice(result: OnDevice): Html | undefined {
  if (result.deviceAccuracy === undefined) return undefined;
  const cases = casesOf(result);
  const bar = { x: 'accuracy', y: (_: unknown, row: number) => row };
  return section(
    'On the device',
    result.binding ? BOUND : "The file with the device's faults, and without.",
    chart('Test accuracy on the device and off it', (narrow) => ({
      ...barRows(
        cases.map(({ name }) => name),
        26,
        narrow,
        62,
      ),
      x: { ...accuracyAxis([0, 1], 'Test accuracy'), ...X_AXIS, ticks: narrow ? 2 : 5 },
      color: { type: 'identity' },
      marks: [
        Plot.barX(cases, {
          ...bar,
          fill: (_, row) => (row === 0 ? BLUE : FAINT),
          insetTop: 1,
          insetBottom: 1,
        }),
        Plot.text(cases, {
          ...bar,
          text: ({ accuracy }) => formatPercent(accuracy),
          textAnchor: 'start',
          dx: 5,
          fill: MUTED,
        }),
      ],
    })),
    result.multipliers && multiplierTable(result.multipliers),
  );
}
