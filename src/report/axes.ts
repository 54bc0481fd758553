// Axes and labels that several sections share. Names never enter a scale, where Plot would merge equal ones and
// take others for dates or colours: rows are numbered, and a name is only ever the text of a label.
import * as Plot from '@observablehq/plot';
import { harmless } from '../base/harmless.ts';
import { INK } from './style.ts';

/** The width of an average character of a label, in pixels, on the generous side. */
export const CHARACTER = 7;
const LINE = 14;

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

/** Cuts from the middle, since the names of imported layers differ at either end. */
export function shortened(name: string, length: number): string {
  const characters = [...harmless(name).replaceAll('\n', ' ')];
  if (characters.length <= length) return characters.join('');
  const head = Math.floor((length - 1) / 3);
  return [...characters.slice(0, head), '…', ...characters.slice(head + 1 - length)].join('');
}

/** A named row for each index, from the top down. */
export function rowAxis(
  names: readonly string[],
  narrow: boolean,
): { marginLeft: number; y: Plot.ScaleOptions } {
  const labels = names.map((name) => shortened(name, narrow ? 16 : 36));
  const [, longest] = extent([4, ...labels.map((label) => label.length)]);
  return {
    marginLeft: CHARACTER * longest + 14,
    y: { type: 'band', domain: names.keys(), tickFormat: (row) => labels[row], tickSize: 0, label: null },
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

export function sizeAxis(sizes: readonly number[], narrow: boolean): Plot.ScaleOptions {
  const [low, high] = extent(sizes);
  const domain = [low / 1.5, high * 1.5];
  const label = 'File size (bytes, log scale)';
  return {
    ...X_AXIS,
    type: 'log',
    domain,
    ticks: logTicks(domain, narrow ? 6 : 10),
    tickFormat: compact,
    label,
  };
}

/** For accuracies as fractions. It spans 2 points at least, so that noise does not look like a cliff. */
export function accuracyAxis(accuracies: readonly number[], label: string): Plot.ScaleOptions {
  const [low, high] = extent(accuracies);
  const room = Math.max(0.08 * (high - low), (0.02 - (high - low)) / 2);
  const domain = [Math.max(0, low - room), Math.min(1, high + room)];
  const tickFormat = (share: number): string => String(Number((100 * share).toFixed(2)));
  return { ...Y_AXIS, domain, nice: 5, ticks: 5, tickFormat, label: `${label} (%)` };
}

export interface Label {
  x: number;
  y: number;
  text: string;
}

/** Sets each label above its point or else below, inside the chart. Earlier ones win where there is no room. */
export function pointLabels(labels: readonly Label[]): Plot.Markish {
  const options = { x: 'x', y: 'y', text: 'text', fill: INK, stroke: 'white', strokeWidth: 3 };
  const place: Plot.InitializerFunction = (
    data,
    _facets,
    _channels,
    { x, y },
    { width, height, marginLeft, marginBottom },
  ) => {
    const points = labels.map((label) => ({ left: x?.(label.x), top: y?.(label.y), half: 2 }));
    const taken = [...points];
    const spots = labels.map(({ text }, index) => {
      const half = (CHARACTER * text.length) / 2;
      const left = Math.max(marginLeft + half, Math.min(points[index].left, width - half));
      const spot = [-LINE, LINE]
        .map((offset) => ({ left, top: points[index].top + offset, half }))
        .filter(({ top }) => top < height - marginBottom)
        .find(({ top }) =>
          taken.every(
            (box) => Math.abs(box.left - left) > box.half + half || Math.abs(box.top - top) > LINE - 3,
          ),
        );
      if (spot) taken.push(spot);
      return spot;
    });
    const channels = {
      x: { value: spots.map((spot) => spot?.left) },
      y: { value: spots.map((spot) => spot?.top) },
    };
    return { data, channels };
  };
  return Plot.text(labels, Plot.initializer(options, place));
}
