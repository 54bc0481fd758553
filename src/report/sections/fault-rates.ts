import * as Plot from '@observablehq/plot';
import { accuracyAxis, extent, logAxis, logTicks, MARGINS } from '../axes.ts';
import { chart, type Key, legend } from '../chart.ts';
import { type Html, section } from '../html.ts';
import { COLOURS } from '../style.ts';
import { type Campaign, hasIntervals, type SummaryLine, shortRate, summaryTable } from './campaign.ts';

/** Shapes tell the models apart where colours do not. With 6 of these and 7 colours, 42 pairs differ. */
const SYMBOLS = ['circle', 'square', 'triangle', 'diamond', 'star', 'cross'] as const;

/** A logarithmic axis has no 0, so the fault-free point stands apart on the left, at `zero`. */
function rateAxis(
  rates: readonly number[],
  narrow: boolean,
): { zero: number; x: Plot.ScaleOptions; axis: Plot.Markish } {
  const [low, high] = extent(rates.length > 0 ? rates : [1]);
  const gap = Math.max(high / low, 10) ** (narrow ? 0.25 : 0.12);
  const zero = low / gap;
  const round = logTicks([low, high], narrow ? 5 : 9);
  const ticks = [zero, ...(round.length > 1 ? round : new Set(rates.length > 0 ? [low, high] : []))];
  const tickFormat = (rate: number): string => (rate === zero ? '0' : shortRate(rate));
  const axis = logAxis('Fault rate (share of cells or steps, log scale)', ticks, tickFormat);
  return { zero, x: { type: 'log', domain: [zero, high], inset: 12 }, axis };
}

function band(lines: readonly SummaryLine[], { colour }: Key): Plot.Markish {
  const interval = { x: 'rate', y1: 'low', y2: 'high' };
  return lines.length > 1
    ? Plot.areaY(lines, { ...interval, fill: colour, fillOpacity: 0.16 })
    : Plot.ruleX(lines, { ...interval, stroke: colour, strokeOpacity: 0.25, strokeWidth: 14 });
}

function curve(lines: readonly SummaryLine[], faultFree: object, { colour, symbol }: Key): Plot.Markish {
  const point = { x: 'rate', y: 'mean' };
  return [
    Plot.line([faultFree, ...lines.slice(0, 1)], { ...point, stroke: colour, strokeDasharray: '1 4' }),
    Plot.line(lines, { ...point, stroke: colour, strokeWidth: 2 }),
    Plot.dot([faultFree, ...lines], {
      ...point,
      r: 4,
      symbol,
      fill: colour,
      stroke: 'white',
      strokeWidth: 0.75,
    }),
  ];
}

export function accuracyByRate(campaign: Campaign): Html | undefined {
  const { by, site, models, summary } = campaign;
  if (by || !site) return undefined;
  const faulty = summary.filter(({ rate }) => rate).sort((a, b) => Number(a.rate) - Number(b.rate));
  const series = models.map(({ model, accuracy }, at) => ({
    accuracy,
    lines: faulty.filter((line) => line.model === model),
    key: { label: model, colour: COLOURS[at % COLOURS.length], symbol: SYMBOLS[at % SYMBOLS.length] },
  }));
  const reached = [
    ...models.map(({ accuracy }) => accuracy),
    ...faulty.flatMap(({ low, high }) => [low, high]),
  ];
  const curves = chart('Accuracy against fault rate for each model', (narrow) => {
    const { zero, x, axis } = rateAxis(
      faulty.map(({ rate }) => Number(rate)),
      narrow,
    );
    return {
      ...MARGINS,
      height: narrow ? 300 : 360,
      x,
      y: accuracyAxis(reached, 'Accuracy'),
      marks: [
        axis,
        series.map(({ lines, key }) => band(lines, key)),
        series.map(({ lines, accuracy, key }) => curve(lines, { rate: zero, mean: accuracy }, key)),
      ],
    };
  });
  return section(
    'Accuracy against fault rate',
    hasIntervals(campaign)
      ? 'Each point is the mean of its trials, and the band is the 95% confidence interval of that mean.'
      : 'Each point is a single trial, which gives no confidence interval.',
    legend(series.map(({ key }) => key)),
    curves,
    summaryTable(campaign),
  );
}
