// Axes that several sections share. Names never enter a scale, where Plot would merge equal ones and
// take others for dates or colours: rows are numbered, and a name is only ever the text of a label.

import * as Plot from '@observablehq/plot';
import { fitted, widthOf } from './labels.ts';
import { inMetric } from './metric.ts';

export const X_AXIS = { labelAnchor: 'center', labelArrow: 'none', labelOffset: 38, tickSize: 4 } as const;
export const Y_AXIS = { labelAnchor: 'top', labelArrow: 'none', tickSize: 0, grid: true } as const;
export const MARGINS = { marginTop: 30, marginRight: 20, marginBottom: 44, marginLeft: 42 };

const COMPACT = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 });

/** 1,500 as 1.5k. */
export function compact(value: number): string {
  return COMPACT.format(value).replace('K', 'k').replace('B', 'G').replace('-', '−');
}

export function extent(values: readonly number[]): [low: number, high: number] {
  return [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
}

/** A named row for each index, from the top down. */
export function rowAxis(
  names: readonly string[],
  narrow: boolean,
): { marginLeft: number; y: Plot.ScaleOptions } {
  const labels = fitted(names, narrow ? 132 : 280);
  const [, widest] = extent([42, ...labels.map(widthOf)]);
  return {
    marginLeft: Math.ceil(widest) + 10,
    y: {
      type: 'band',
      domain: [...names.keys()],
      tickFormat: (row) => labels[row],
      tickSize: 0,
      label: null,
    },
  };
}

/** Round values of a logarithmic axis, as dense as `most` of them allow. */
export function logTicks([low, high]: readonly number[], most: number): number[] {
  const first = Math.floor(Math.log10(low));
  const decades = Array.from({ length: Math.ceil(Math.log10(high)) - first + 1 }, (_, at) => first + at);
  const ticksAt = (steps: readonly number[]): number[] =>
    decades
      .flatMap((decade) => steps.map((step) => Number(`${step}e${decade}`)))
      .filter((tick) => tick >= low && tick <= high);
  const choices = [
    [1, 1.5, 2, 3, 4, 5, 7],
    [1, 2, 5],
    [1, 3],
  ].map(ticksAt);
  const powers = ticksAt([1]);
  const stride = Math.ceil(powers.length / most);
  return choices.find((ticks) => ticks.length <= most) ?? powers.filter((_, at) => at % stride === 0);
}

/** A mark, since a logarithmic scale's own axis leaves some of the given ticks blank. */
export function logAxis(
  label: string,
  ticks: readonly number[],
  text: (tick: number) => string,
): Plot.Markish {
  return Plot.axisX(ticks, { ...X_AXIS, label, text });
}

export function sizeAxis(
  sizes: readonly number[],
  narrow: boolean,
): { x: Plot.ScaleOptions; axis: Plot.Markish } {
  const [low, high] = extent(sizes);
  const domain = [low / 1.5, high * 1.5];
  const axis = logAxis('File size (bytes, log scale)', logTicks(domain, narrow ? 6 : 10), compact);
  return { x: { type: 'log', domain }, axis };
}

/** For accuracies as fractions. It spans 2 points at least, so that noise does not look like a cliff. */
export function accuracyAxis(accuracies: readonly number[], label: string): Plot.ScaleOptions {
  const [low, high] = extent(accuracies);
  const room = Math.max(0.08 * (high - low), (0.02 - (high - low)) / 2);
  const domain = [low < 0 ? low - room : Math.max(0, low - room), Math.min(1, high + room)];
  const tickFormat = (share: number): string => String(Number((100 * share).toFixed(2)));
  return { ...Y_AXIS, domain, nice: 5, ticks: 5, tickFormat, label: `${inMetric(label)} (%)` };
}

/** The frame of a chart with a bar on each named row, and `pitch` pixels from row to row. */
export function barRows(
  names: readonly string[],
  pitch: number,
  narrow: boolean,
  marginRight = MARGINS.marginRight,
): Plot.PlotOptions {
  return {
    ...MARGINS,
    ...rowAxis(names, narrow),
    height: 48 + pitch * names.length,
    marginTop: 4,
    marginRight,
  };
}

export function dotRows(names: readonly string[], pitch: number, narrow: boolean): Plot.PlotOptions {
  const frame = barRows(names, pitch, narrow);
  return { ...frame, y: { ...frame.y, type: 'point' } };
}
