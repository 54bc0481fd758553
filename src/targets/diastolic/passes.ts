// The static schedule: a list of passes for each tile, which drives both the clocks and the arithmetic.
import { clamp } from '../../base/rounding.ts';
import type { Geometry } from '../../kernels/geometry.ts';
import { partOf, type Span, spansOf } from '../spans.ts';
import { type Alignment, type Packing, packingOf } from './packing.ts';

export interface DiastolicChip {
  /** The side of one tile's array. */
  array: number;
  tiles: number;
  /** The rows of an untiled chip's output buffer. Tiles share that capacity. */
  accumulators: number;
  batch: number;
}

/** One weight matrix in the array, and the input vectors that stream past it. */
export interface Pass {
  group: number;
  filters: Span;
  channels: Span;
  kernelRow: number;
  alignment: Alignment;
  /** The rows of its class that the output buffer holds, counted by sample, line and member. */
  resident: Span;
  /** The size of the matrix. */
  rows: number;
  columns: number;
  vectors: number;
  /** The weights that no earlier pass has left in the weight buffer. */
  fetched: number;
}

export interface Schedule {
  packing: Packing;
  /** The passes of each tile that has work. */
  tiles: (() => Generator<Pass>)[];
}

/** What the output buffer holds at one time, by class. */
type Allocation = Map<number, Span>;

export function bufferRows({ accumulators, tiles }: DiastolicChip): number {
  return Math.max(1, Math.floor(accumulators / Math.sqrt(tiles)));
}

/** The output lines for which a kernel row lies inside the input. */
export function linesOf(g: Geometry, kernelRow: number): Span {
  const reaching = (y: number): number =>
    clamp(Math.ceil((y + g.padTop - kernelRow * g.dilationY) / g.strideY), 0, g.outHeight);
  return { start: reaching(0), length: reaching(g.height) - reaching(0) };
}

/** How many of the indices below `end` have their remainder by `period` within the span. */
function countBelow(end: number, period: number, { start, length }: Span): number {
  return Math.floor(end / period) * length + clamp((end % period) - start, 0, length);
}

function countVectors(g: Geometry, lines: Span, classSize: number, members: Span, resident: Span): number {
  const below = (end: number): number => {
    const line = Math.floor(end / classSize);
    const [before, through] = [
      countBelow(line, g.outHeight, lines),
      countBelow(line + 1, g.outHeight, lines),
    ];
    return before * members.length + (through - before) * countBelow(end % classSize, classSize, members);
  };
  return below(resident.start + resident.length) - below(resident.start);
}

/** As many whole classes as fit, or else one class in several parts. */
function* allocations(shares: readonly Span[], capacity: number): Generator<Allocation> {
  const largest = shares[0].length;
  const parts = Math.ceil(largest / capacity);
  for (const { start, length } of spansOf(shares.length, Math.max(1, Math.floor(capacity / largest)))) {
    const chosen = [...shares.entries()].slice(start, start + length);
    for (let part = 0; part < parts; part++)
      yield new Map(chosen.map(([rowClass, share]) => [rowClass, partOf(share, part, parts)]));
  }
}

function* passesOf(
  g: Geometry,
  packing: Packing,
  matrix: Pick<Pass, 'group' | 'filters' | 'channels'>,
  allocation: Allocation,
): Generator<Pass> {
  const { group, filters, channels } = matrix;
  const [rows, columns] = [packing.outputsPerRow * filters.length, packing.inputsPerRow * channels.length];
  for (let kernelRow = 0; kernelRow < g.kernelHeight; kernelRow++) {
    const [lines, buffered] = [linesOf(g, kernelRow), new Set<number>()];
    for (const alignment of packing.alignments) {
      const { rowClass, members, taps } = alignment;
      const resident = allocation.get(rowClass);
      const vectors = resident ? countVectors(g, lines, packing.classSizes[rowClass], members, resident) : 0;
      if (!resident || vectors === 0) continue;
      const known = buffered.size;
      for (const tap of taps) buffered.add(tap);
      const fetched = (buffered.size - known) * filters.length * channels.length;
      yield { group, filters, channels, kernelRow, alignment, resident, rows, columns, vectors, fetched };
    }
  }
}

/** Tiles split the channels no finer than the array, and then space no finer than a vector for each column. */
export function scheduleOf(g: Geometry, chip: DiastolicChip): Schedule {
  const packing = packingOf(g, chip.array);
  const channelSets = spansOf(g.channels / g.groups, chip.array);
  const filterSets = Array.from({ length: g.groups }, (_, group) =>
    spansOf(g.outChannels / g.groups, chip.array).map((filters) => ({ group, filters })),
  ).flat();
  const classRows = packing.classSizes.map((size) => ({ start: 0, length: chip.batch * g.outHeight * size }));
  const byChannel = Math.min(chip.tiles, filterSets.length);
  const columns = packing.inputsPerRow * channelSets[0].length;
  const bySpace = clamp(Math.floor(classRows[0].length / columns), 1, Math.floor(chip.tiles / byChannel));

  function* tilePasses(tile: number): Generator<Pass> {
    const shares = classRows.map((rows) => partOf(rows, tile % bySpace, bySpace));
    for (let set = Math.floor(tile / bySpace); set < filterSets.length; set += byChannel) {
      for (const allocation of allocations(shares, bufferRows(chip)))
        for (const channels of channelSets)
          yield* passesOf(g, packing, { ...filterSets[set], channels }, allocation);
    }
  }
  return { packing, tiles: Array.from({ length: byChannel * bySpace }, (_, tile) => () => tilePasses(tile)) };
}
