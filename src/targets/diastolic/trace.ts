// Runs real operands through the passes: the sums, and what happens in the registers on their way.
import { countBits } from '../../base/bits.ts';
import type { MatrixLayer } from '../matrix.ts';
import type { Cell } from './clocks.ts';
import { type Packing, tapAt } from './packing.ts';
import { type DiastolicChip, linesOf, type Pass, scheduleOf } from './passes.ts';

export const OPERAND_BITS = 8;
export const SUM_BITS = 16;

interface Trace {
  sums: Float64Array;
  /** The results of a pass that left `SUM_BITS` in some register. They are computed exactly all the same. */
  overflows: number;
  toggles: number;
  /** With a register after every MAC. */
  systolicToggles: number;
}

interface Stream {
  /** By column and vector. */
  inputs: Int32Array;
  /** The first output pixel of each vector, counted through the batch. */
  pixels: number[];
}

let onesTable: Uint8Array | undefined;

/** The number of one bits of every 16-bit word. */
function countsOfOnes(): Uint8Array {
  if (onesTable) return onesTable;
  onesTable = new Uint8Array(2 ** SUM_BITS);
  for (let word = 1; word < onesTable.length; word++) onesTable[word] = countBits(word);
  return onesTable;
}

function streamOf({ geometry: g, input }: MatrixLayer, packing: Packing, pass: Pass): Stream {
  const { alignment, resident, channels, vectors } = pass;
  const { rowClass, members, offset } = alignment;
  const [lines, classSize] = [linesOf(g, pass.kernelRow), packing.classSizes[rowClass]];
  const stream: Stream = { inputs: new Int32Array(pass.columns * vectors), pixels: [] };
  for (let row = resident.start; row < resident.start + resident.length; row++) {
    const [line, member] = [Math.floor(row / classSize), row % classSize];
    const outY = line % g.outHeight;
    if (outY < lines.start || outY >= lines.start + lines.length) continue;
    if (member < members.start || member >= members.start + members.length) continue;
    const outX = (member * packing.classes + rowClass) * packing.outputsPerRow;
    const [y, x] = [
      outY * g.strideY + pass.kernelRow * g.dilationY - g.padTop,
      outX * g.strideX - g.padLeft + offset,
    ];
    const pixel = (Math.floor(line / g.outHeight) * g.height + y) * g.width + x;
    const first = pixel * g.channels + (pass.group * g.channels) / g.groups + channels.start;
    const vector = stream.pixels.push(line * g.outWidth + outX) - 1;
    for (let p = 0; p < Math.min(packing.inputsPerRow, g.width - x); p++) {
      for (let channel = 0; channel < channels.length; channel++)
        stream.inputs[(p * channels.length + channel) * vectors + vector] =
          input.values[first + p * g.channels + channel];
    }
  }
  return stream;
}

/** The bits that flip in one register for each column, from a start at 0. */
function inputToggles(inputs: Int32Array, vectors: number): number {
  const ones = countsOfOnes();
  let toggles = 0;
  for (let at = 0; at < inputs.length; at++)
    toggles += ones[(inputs[at] ^ (at % vectors === 0 ? 0 : inputs[at - 1])) & (2 ** OPERAND_BITS - 1)];
  return toggles;
}

/** One row of the array. It holds a partial sum for each vector, as they stand after some column. */
class Lane {
  readonly sums: Int32Array;
  private readonly overflowed: Uint8Array;
  private readonly ones = countsOfOnes();
  private readonly trace: Trace;
  private readonly cellWidth: number;
  private column = 0;
  private toggles = 0;

  constructor(vectors: number, cellWidth: number, trace: Trace) {
    this.sums = new Int32Array(vectors);
    this.overflowed = new Uint8Array(vectors);
    this.cellWidth = cellWidth;
    this.trace = trace;
  }

  /** Columns come in ascending order. Those that are left out hold zeros, and pass the sums on. */
  add(column: number, weight: number, inputs: Int32Array): void {
    this.moveTo(column, Math.floor(column / this.cellWidth));
    const { sums, ones } = this;
    let [toggles, previous] = [0, 0];
    for (let vector = 0, at = column * sums.length; vector < sums.length; vector++, at++) {
      const sum = (sums[vector] + Math.imul(weight, inputs[at])) | 0;
      sums[vector] = sum;
      toggles += ones[(sum ^ previous) & 0xffff];
      previous = sum;
    }
    this.toggles = toggles;
  }

  finish(side: number): void {
    this.moveTo(side, Math.ceil(side / this.cellWidth));
    for (const flag of this.overflowed) this.trace.overflows += flag;
  }

  restart(): void {
    this.sums.fill(0);
    this.overflowed.fill(0);
    this.column = 0;
    this.toggles = 0;
  }

  private moveTo(column: number, cell: number): void {
    const { sums, overflowed, trace } = this;
    const registers = cell - Math.floor(this.column / this.cellWidth);
    trace.toggles += this.toggles * registers;
    trace.systolicToggles += this.toggles * (column - this.column);
    this.column = column;
    if (registers === 0) return;
    for (let at = 0; at < sums.length; at++) if (sums[at] !== (sums[at] << 16) >> 16) overflowed[at] = 1;
  }
}

function runPass(
  layer: MatrixLayer,
  packing: Packing,
  pass: Pass,
  chip: DiastolicChip & Cell,
  trace: Trace,
): void {
  const { geometry: g, weights } = layer;
  const { filters, channels, alignment } = pass;
  const { inputs, pixels } = streamOf(layer, packing, pass);
  const toggles = inputToggles(inputs, pass.vectors);
  trace.toggles += toggles * Math.ceil(chip.array / chip.cellHeight);
  trace.systolicToggles += toggles * chip.array;
  const lane = new Lane(pass.vectors, chip.cellWidth, trace);
  for (let row = 0; row < pass.rows; row++) {
    const q = Math.floor(row / filters.length);
    const filter = pass.group * layer.rows + filters.start + (row % filters.length);
    lane.restart();
    for (let p = 0; p < packing.inputsPerRow; p++) {
      const tap = tapAt(g, alignment.offset, q, p);
      if (tap < 0) continue;
      const first = filter * layer.columns + ((pass.kernelRow * g.kernelWidth + tap) * g.channels) / g.groups;
      for (let channel = 0; channel < channels.length; channel++) {
        const weight = weights.values[first + channels.start + channel];
        if (weight !== 0) lane.add(p * channels.length + channel, weight, inputs);
      }
    }
    lane.finish(chip.array);
    for (let vector = 0; vector < pixels.length; vector++) {
      const isReal = (pixels[vector] % g.outWidth) + q < g.outWidth;
      if (isReal) trace.sums[(pixels[vector] + q) * g.outChannels + filter] += lane.sums[vector];
    }
  }
}

/** Runs the layer's first `chip.batch` samples as one batch. */
export function traceOf(layer: MatrixLayer, chip: DiastolicChip & Cell): Trace {
  const { packing, tiles } = scheduleOf(layer.geometry, chip);
  const sums = new Float64Array(chip.batch * layer.positions * layer.geometry.outChannels);
  const trace = { sums, overflows: 0, toggles: 0, systolicToggles: 0 };
  for (const passes of tiles) for (const pass of passes()) runPass(layer, packing, pass, chip, trace);
  return trace;
}
