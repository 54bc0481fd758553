import * as Plot from '@observablehq/plot';
import { formatCount } from '../../base/numbers.ts';
import { compact, extent, X_AXIS, Y_AXIS } from '../axes.ts';
import { legend, smallChart } from '../chart.ts';
import type { Bin, WeightHistogram } from '../histograms.ts';
import { folded, type Html, html, section } from '../html.ts';
import { BLUE, FAINT, VERMILION } from '../style.ts';

const SHOWN_AT_FIRST = 6;
const ENTRY = { label: 'codebook entry', colour: VERMILION, symbol: 'triangle' } as const;

/** One shape is far shorter than a bar for each bin. It drops to the axis where the zeros would be. */
function outlineOf(bins: readonly Bin[]): number[][] {
  return bins.flatMap(({ from, to, count }, at) => {
    const gap = at === bins.length / 2 ? [bins[at - 1].to, from].map((x) => [x, 0]) : [];
    return [...gap, [from, count], [to, count]];
  });
}

function marksOf({ bins, codebook }: WeightHistogram): Plot.Markish[] {
  if (!codebook) {
    return [Plot.areaY(outlineOf(bins), { x: '0', y1: 0, y2: '1', fill: BLUE })];
  }
  return [
    Plot.ruleX(bins, { x: 'from', y: 'count', stroke: BLUE, strokeWidth: bins.length > 32 ? 1 : 3 }),
    Plot.dotX(codebook, { frameAnchor: 'bottom', dy: 6, r: 2.4, symbol: ENTRY.symbol, fill: ENTRY.colour }),
  ];
}

function histogramChart(histogram: WeightHistogram): Html {
  const { name, bins, integers } = histogram;
  const reach = extent([0, ...bins.flatMap(({ from, to }) => [-from, to])])[1] || 1;
  const [, tallest] = extent([1, ...bins.map((bin) => bin.count)]);
  const whole = (value: number): string => (Number.isInteger(value) ? compact(value) : '');
  return smallChart(`Histogram of the weights of ${name}`, {
    height: 168,
    marginTop: 30,
    marginRight: 14,
    marginBottom: 48,
    marginLeft: 40,
    x: {
      ...X_AXIS,
      domain: [-1.05 * reach, 1.05 * reach],
      ticks: 3,
      tickSize: 0,
      tickPadding: 12,
      tickFormat: integers ? whole : compact,
      labelOffset: 42,
      label: integers ? 'Weight (stored integer)' : 'Weight',
    },
    y: { ...Y_AXIS, domain: [0, tallest], nice: 3, ticks: 3, tickFormat: whole, label: 'Count' },
    marks: [Plot.ruleY([0], { stroke: FAINT }), ...marksOf(histogram)],
  });
}

function figure(histogram: WeightHistogram): Html {
  const { name, weights, zeros, codebook } = histogram;
  const facts = `${formatCount(weights - zeros)} of ${formatCount(weights)} nonzero`;
  const caption = html`${name}<small>${facts}${codebook && `, ${codebook.length} entries`}</small>`;
  return html`<figure><figcaption>${caption}</figcaption>${histogramChart(histogram)}</figure>`;
}

export function weightHistograms(histograms: readonly WeightHistogram[]): Html | undefined {
  if (histograms.length === 0) return undefined;
  const grid = (some: readonly WeightHistogram[]): Html => html`<div class="grid">${some.map(figure)}</div>`;
  const later = histograms.slice(SHOWN_AT_FIRST);
  return section(
    'Weights',
    'How often each value occurs in each layer. Zeros are left out.',
    histograms.some((histogram) => histogram.codebook) && legend([ENTRY]),
    grid(histograms.slice(0, SHOWN_AT_FIRST)),
    later.length > 0 && folded(`The remaining layers (${later.length})`, grid(later)),
  );
}
