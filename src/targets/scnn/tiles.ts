// How SCNN shares out a layer: each element keeps a tile of the input, and works on a few filters at a time.
import type { Geometry } from '../../kernels/geometry.ts';
import type { MatrixLayer } from '../matrix.ts';
import { partOf, type Span, spansOf } from '../spans.ts';

export interface Design {
  rows: number;
  columns: number;
  inputs: number;
  weights: number;
  accumulators: number;
}

export interface Tile {
  down: Span;
  across: Span;
  /** The output pixels that it adds to, those of its neighbours included. */
  reach: number;
}

/** What one element does between two barriers, as indices into the plan's lists. */
interface Job {
  tile: number;
  filters: number;
}

export interface Plan {
  tiles: Tile[];
  filters: Span[];
  rounds: Job[][];
}

function outputsReached(inputs: Span, pad: number, window: number, stride: number, outputs: number): number {
  const first = Math.max(0, Math.ceil((inputs.start + pad - window + 1) / stride));
  const last = Math.min(outputs - 1, Math.floor((inputs.start + inputs.length - 1 + pad) / stride));
  return Math.max(0, last - first + 1);
}

export function tilesOf(g: Geometry, { rows, columns }: Design): Tile[] {
  const cut = (length: number, parts: number): Span[] =>
    Array.from({ length: parts }, (_, part) => partOf({ start: 0, length }, part, parts)).filter(
      (span) => span.length > 0,
    );
  const [tall, wide] = [(g.kernelHeight - 1) * g.dilationY + 1, (g.kernelWidth - 1) * g.dilationX + 1];
  return cut(g.height, rows).flatMap((down) =>
    cut(g.width, columns).map((across) => ({
      down,
      across,
      reach:
        outputsReached(down, g.padTop, tall, g.strideY, g.outHeight) *
        outputsReached(across, g.padLeft, wide, g.strideX, g.outWidth),
    })),
  );
}

/** The accumulators that one filter takes in the element that needs the most. */
export function widestReach(tiles: readonly Tile[]): number {
  return tiles.reduce((most, { reach }) => Math.max(most, reach), 1);
}

export function planOf({ geometry: g }: MatrixLayer, design: Design): Plan {
  const tiles = tilesOf(g, design);
  const atOnce = Math.floor(design.accumulators / widestReach(tiles));
  if (g.height * g.width > 1) {
    const filters = spansOf(g.outChannels, atOnce);
    return {
      tiles,
      filters,
      rounds: filters.map((_, filters) => tiles.map((_, tile) => ({ tile, filters }))),
    };
  }
  // One pixel cannot be tiled, so the elements all get it and share out the filters.
  const elements = design.rows * design.columns;
  const filters = spansOf(g.outChannels, Math.min(atOnce, Math.ceil(g.outChannels / elements)));
  const rounds = spansOf(filters.length, elements).map(({ start, length }) =>
    Array.from({ length }, (_, at) => ({ tile: 0, filters: start + at })),
  );
  return { tiles, filters, rounds };
}
