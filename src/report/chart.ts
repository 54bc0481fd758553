// Observable Plot, drawn to SVG here so that the page needs no script.

import * as Plot from '@observablehq/plot';
import { parseHTML } from 'linkedom';
import { X_AXIS } from './axes.ts';
import { Html, html } from './html.ts';
import { inMetric } from './metric.ts';
import { WIDTHS } from './style.ts';

const SHADES = 28;

const { document } = parseHTML('<!doctype html><html></html>');

function draw(options: Plot.PlotOptions): Html {
  const svg = Plot.plot({ ...options, document, figure: false });
  // The page's style sheet serves all charts, and a hundredth of a pixel is fine enough.
  svg.querySelector('style')?.remove();
  for (const name of ['class', 'font-family', 'font-size']) svg.removeAttribute(name);
  for (const element of svg.querySelectorAll('*')) {
    for (const { name, value } of element.attributes)
      element.setAttribute(name, value.replace(/(\.\d\d)\d+/g, '$1'));
  }
  return new Html(svg.outerHTML);
}

function framed(size: keyof typeof WIDTHS, description: string, options: Plot.PlotOptions): Html {
  const svg = draw({ width: WIDTHS[size], ...options });
  return html`<div class="chart ${size}" role="img" aria-label="${inMetric(description)}">${svg}</div>`;
}

/** Drawn twice, since a wide chart shrunk to a phone cannot be read. The style sheet shows one of the two. */
export function chart(
  description: string,
  options: (narrow: boolean, width: number) => Plot.PlotOptions,
): Html {
  const sizes = ['wide', 'narrow'] as const;
  return html`${sizes.map((size) => framed(size, description, options(size === 'narrow', WIDTHS[size])))}`;
}

export function smallChart(description: string, options: Plot.PlotOptions): Html {
  return framed('small', description, options);
}

export interface Key {
  label: string;
  colour: string;
  symbol?: Plot.SymbolName;
}

export function legend(keys: readonly Key[]): Html {
  const items = keys.map(({ label, colour, symbol = 'square' }) => {
    const dot = Plot.dot([0], {
      frameAnchor: 'middle',
      r: symbol === 'square' ? 5.5 : 4.5,
      fill: colour,
      symbol,
    });
    return html`<li>${draw({ width: 14, height: 14, margin: 0, marks: [dot] })}${label}</li>`;
  });
  return html`<ul class="legend">${items}</ul>`;
}

/** The key to shades from 0 to `darkest`. Plot's own needs a canvas. */
export function scaleBar(label: string, color: Plot.ScaleOptions, darkest: number): Html {
  const step = darkest / SHADES;
  const starts = Array.from({ length: SHADES }, (_, at) => at * step);
  const bar = draw({
    width: 280,
    height: 58,
    marginTop: 10,
    marginRight: 14,
    marginBottom: 38,
    marginLeft: 14,
    x: { ...X_AXIS, label, labelOffset: 35, ticks: 4 },
    color,
    marks: [
      Plot.barX(starts, { x1: (from) => from, x2: (from) => from + step, fill: (from) => from + step / 2 }),
    ],
  });
  return html`<div class="scale">${bar}</div>`;
}
