// Mishkin's diastolic array: a weight-stationary array whose cells are adder trees, timed as Dim Sum does.

import { z } from 'zod';
import { mapping, positive, whole } from '../base/schema.ts';
import type { Lead } from './diastolic/clocks.ts';
import { type Cell, emptyBuffer, latencyOf, TileClocks } from './diastolic/clocks.ts';
import { bufferRows, type Schedule, scheduleOf } from './diastolic/passes.ts';
import { OPERAND_BITS, SUM_BITS, traceOf } from './diastolic/trace.ts';
import { additions, type Events, multiplies, registerWrites } from './energy.ts';
import type { MatrixLayer } from './matrix.ts';
import {
  activationBytes,
  bytesPerCycle,
  dramBytes,
  FREE_DECODER,
  KIB,
  spilledBytes,
  sramBytes,
  trafficOf,
  weightBytes,
} from './memory.ts';
import { type Figures, type LayerCost, perSample, sumFigures, type Target, tooWide } from './target.ts';

const BUFFERED_SETS = 4;
const ACCUMULATOR_BYTES = 4;
const SYSTOLIC: Cell = { cellWidth: 1, cellHeight: 1 };

const options = mapping({
  array: whole(1, 4096).default(256),
  tiles: whole(1, 1024).default(1),
  cellWidth: whole(1, 4096).default(16),
  cellHeight: whole(1, 4096).default(2),
  cellCycles: whole(1, 1024).optional(),
  clock: positive.default(667),
  bandwidth: positive.default(68),
  batch: whole(1, 4096).default(1),
  accumulators: whole(1).default(4096),
  bufferKiB: positive.default(28 * KIB),
  prefetch: z.boolean().default(true),
  compressed: z.boolean().default(false),
  trace: z.boolean().default(true),
});

type Options = z.output<typeof options>;

/** The clocks of the tile that ends last. Those with work share the bandwidth equally. */
function slowestTile(
  { tiles }: Schedule,
  given: Options,
  cell: Cell,
  bytesPerWeight: number,
  lead: Lead,
): TileClocks {
  const cyclesPerWeight = (bytesPerWeight * tiles.length) / bytesPerCycle(given.bandwidth, given.clock);
  const timed = tiles.map((passes) => {
    const clocks = new TileClocks(latencyOf(given.array, cell), lead);
    for (const { fetched, columns, vectors } of passes())
      clocks.advance(fetched * cyclesPerWeight, columns, vectors);
    return clocks;
  });
  return timed.reduce((slowest, clocks) => (clocks.done > slowest.done ? clocks : slowest));
}

type Counts = Record<'passes' | 'fetched' | 'loaded' | 'inputs' | 'partialSums', number>;

function countsOf({ tiles }: Schedule): Counts {
  const counts = { passes: 0, fetched: 0, loaded: 0, inputs: 0, partialSums: 0 };
  for (const passes of tiles) {
    for (const { fetched, rows, columns, vectors } of passes()) {
      counts.passes++;
      counts.fetched += fetched;
      counts.loaded += rows * columns;
      counts.inputs += vectors * columns;
      counts.partialSums += vectors * rows;
    }
  }
  return counts;
}

/** The products of a real input. Those of padding are never scheduled. */
function productsOf({ geometry: g, macs }: MatrixLayer): number {
  const inside = (
    outputs: number,
    kernel: number,
    stride: number,
    dilation: number,
    pad: number,
    extent: number,
  ): number => {
    let count = 0;
    for (let at = 0; at < outputs * kernel; at++) {
      const place = Math.floor(at / kernel) * stride + (at % kernel) * dilation - pad;
      if (place >= 0 && place < extent) count++;
    }
    return count;
  };
  const down = inside(g.outHeight, g.kernelHeight, g.strideY, g.dilationY, g.padTop, g.height);
  const across = inside(g.outWidth, g.kernelWidth, g.strideX, g.dilationX, g.padLeft, g.width);
  return (macs / (g.outHeight * g.kernelHeight * g.outWidth * g.kernelWidth)) * down * across;
}

function eventsOf(layer: MatrixLayer, given: Options, counts: Counts, cycles: number): Events {
  const { array, tiles, batch } = given;
  const [products, buffer] = [batch * productsOf(layer), given.bufferKiB * KIB];
  const [cellsDown, cellsAcross] = [given.cellHeight, given.cellWidth].map((size) => Math.ceil(array / size));
  const pipelineBits = (OPERAND_BITS * cellsDown + SUM_BITS * cellsAcross) / array;
  return {
    multiplies: multiplies(products, OPERAND_BITS, OPERAND_BITS),
    additions: additions(products, SUM_BITS),
    accumulations: additions(counts.partialSums, 8 * ACCUMULATOR_BYTES),
    macCycles: registerWrites(cycles * tiles * array ** 2, pipelineBits),
    weightLoads: registerWrites(counts.loaded, OPERAND_BITS),
    accumulatorBytes: sramBytes(
      2 * counts.partialSums * ACCUMULATOR_BYTES,
      bufferRows(given) * ACCUMULATOR_BYTES,
    ),
    weightBufferBytes: sramBytes(counts.fetched + counts.loaded, BUFFERED_SETS * array ** 2),
    inputBufferBytes: sramBytes(counts.inputs, buffer),
    outputBufferBytes: sramBytes(batch * activationBytes(layer, OPERAND_BITS)[1], buffer),
  };
}

function tracedFigures(layer: MatrixLayer, given: Options): Figures {
  if (!given.trace) return { overflows: null, toggles: null, systolicToggles: null };
  const batch = Math.min(given.batch, layer.samples);
  const { overflows, toggles, systolicToggles } = traceOf(layer, { ...given, batch });
  return { overflows: overflows / batch, toggles: toggles / batch, systolicToggles: systolicToggles / batch };
}

/** `leads` has what the layer before left for these cells and for systolic ones, and gets this layer's. */
function costOf(layer: MatrixLayer, given: Options, leads: Lead[]): LayerCost {
  const { array, tiles, batch } = given;
  const schedule = scheduleOf(layer.geometry, given);
  const bytesPerWeight = given.compressed
    ? weightBytes(layer, 'stored') / weightBytes(layer, OPERAND_BITS)
    : 1;
  const spilled = spilledBytes(layer, batch, given.bufferKiB * KIB, OPERAND_BITS);
  const spillCycles = spilled / bytesPerCycle(given.bandwidth, given.clock);
  const [own, systolic] = [given, SYSTOLIC].map((cell, at) => {
    const clocks = slowestTile(schedule, given, cell, bytesPerWeight, leads[at]);
    if (given.prefetch) leads[at] = clocks.lead;
    return clocks;
  });
  const { done, compute, spent } = own;
  // A layer whose windows all lie in the padding has no pass, and still writes its biases.
  const cycles = Math.max(1, done + spillCycles);
  const counts = countsOf(schedule);
  const events = {
    ...eventsOf(layer, given, counts, cycles),
    weightDramBytes: dramBytes(counts.fetched * bytesPerWeight),
    activationDramBytes: dramBytes(spilled),
  };
  const forBatch = {
    passes: counts.passes,
    ...spent,
    memoryStalls: spent.memoryStalls + spillCycles,
    drain: done - compute,
    systolicCycles: systolic.done + spillCycles,
  };
  const figures = {
    ...Object.fromEntries(Object.entries(forBatch).map(([name, count]) => [name, count / batch])),
    ...tracedFigures(layer, given),
  };
  const utilisation = (batch * productsOf(layer)) / (cycles * tiles * array ** 2);
  return perSample({ cycles, utilisation, traffic: trafficOf(events), events, figures }, batch);
}

export const diastolic: Target<Options> = {
  name: 'diastolic',
  description: 'a large weight-stationary array with adder trees for cells, tiled or not',
  nanometres: 45,
  options,
  estimate(workload, given) {
    const leads = [emptyBuffer(BUFFERED_SETS), emptyBuffer(BUFFERED_SETS)];
    const layers = workload.layers.map(
      (layer) => tooWide(layer, OPERAND_BITS) ?? costOf(layer, given, leads),
    );
    const figures = sumFigures(layers);
    const overflows = `Some partial sums need more than the ${SUM_BITS} bits that pass from cell to cell.`;
    const notes = [...(given.compressed ? [FREE_DECODER] : []), ...(figures.overflows ? [overflows] : [])];
    return { layers, figures, notes };
  },
  sums: (layer, given) => traceOf(layer, { ...given, batch: layer.samples }).sums,
};
