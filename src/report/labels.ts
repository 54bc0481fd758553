// Fitting names into a chart.
import * as Plot from '@observablehq/plot';
import { printable } from '../base/printable.ts';
import { INK } from './style.ts';

const LINE = 14;
const WIDEST_POINT_LABEL = 140;

/** A generous guess at a label's width in pixels: the font is the reader's, so it cannot be measured here. */
export function widthOf(text: string): number {
  let width = 0;
  for (const character of text) {
    if (/[ .,:/'fijlrtI]/.test(character)) width += 4.8;
    else if (/[^ -\u052f−]|[MWmw@%]/.test(character)) width += 12.2;
    else width += /[a-z\d_-]/.test(character) ? 7.7 : 10;
  }
  return width;
}

/** Cuts from the middle, since the names of imported layers differ at either end, and never through a number. */
function shortened(name: string, room: number): string {
  const characters =
    printable(name)
      .replaceAll('\n', ' ')
      .match(/\d{1,4}|./gsu) ?? [];
  let label = characters.join('');
  for (let kept = Math.min(characters.length, Math.floor(room / 4)); widthOf(label) > room; kept--) {
    const head = Math.floor(kept / 3);
    label = [...characters.slice(0, head), '…', ...characters.slice(head - kept)].join('');
  }
  return label;
}

/** How many pieces all the lists start with, short of the whole of any. */
function sharedStart(lists: readonly string[][]): number {
  let count = 0;
  while (lists.every((pieces) => count < pieces.length - 1 && pieces[count] === lists[0][count])) count++;
  return count;
}

/** Names that are too long first lose the start and the end that they share, as in /model/…/conv/Conv. */
export function fitted(names: readonly string[], room: number): string[] {
  const long = [...new Set(names)].filter((name) => widthOf(name) > room);
  if (long.length < 2) return names.map((name) => shortened(name, room));
  const pieces = long.map((name) => name.split(/(?<=[/\\.])|(?=[/\\.])/));
  const start = sharedStart(pieces);
  const end = sharedStart(pieces.map((own) => own.slice(start).reverse()));
  const cores = new Map(pieces.map((own, at) => [long[at], own.slice(start, own.length - end).join('')]));
  return names.map((name) => shortened(cores.get(name) ?? name, room));
}

interface Label {
  x: number;
  y: number;
  text: string;
}

/** Sets each label above its point or else below, inside the chart. Earlier ones win where there is no room. */
export function pointLabels(given: readonly Label[]): Plot.Markish {
  const labels = given.map((label) => ({ ...label, text: shortened(label.text, WIDEST_POINT_LABEL) }));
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
      const half = widthOf(text) / 2;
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
