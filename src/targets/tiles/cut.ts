// A layer cut for a tile, which takes 16 inputs to 16 outputs in a step.
import { upTo } from '../../base/lists.ts';
import { clamp } from '../../base/rounding.ts';
import type { Geometry } from '../../kernels/geometry.ts';
import { fanInOf } from '../../kernels/integer-product.ts';
import { type Span, spansOf } from '../spans.ts';

export const LANES = 16;

/** The tag of an input row that lies in the padding. The tile makes it up, so it crosses no link. */
export const PADDING = -1;

interface OutputSet extends Span {
  group: number;
}

/** One output set at one position. Each sample of the batch has a row of the output buffer for it. */
export interface Unit {
  outputSet: number;
  position: number;
}

export class Cut {
  readonly geometry: Geometry;
  readonly positions: number;
  /** Spans of the fan-in. */
  readonly inputSets: Span[];
  /** Spans of the output channels. */
  readonly outputSets: OutputSet[];
  private readonly taps: number;
  /** Of one group. */
  private readonly channels: number;
  /** Whether a row holds whole pixels, or 16 channels of one, which overlapping windows share. If not, it belongs to one window. */
  private readonly byPixel: boolean;
  /** How many neighbouring pixels fit a row, and how many such runs make up a row of the kernel. */
  private readonly run: number;
  private readonly runs: number;

  /** With `pixelsPerRow` it cuts by pixel even where that leaves lanes idle. */
  constructor(g: Geometry, pixelsPerRow?: number) {
    this.geometry = g;
    this.positions = g.outHeight * g.outWidth;
    this.taps = g.kernelHeight * g.kernelWidth;
    this.channels = g.channels / g.groups;
    this.byPixel = pixelsPerRow !== undefined || this.channels % LANES === 0;
    this.run = pixelsPerRow ?? 1;
    this.runs = Math.ceil(g.kernelWidth / this.run);
    // Taps change fastest, so that the next set reads the neighbouring pixel.
    const pixelSets = ({ start, length }: Span): Span[] =>
      upTo(g.kernelHeight).flatMap((row) =>
        spansOf(g.kernelWidth, this.run).map((pixels) => ({
          start: (row * g.kernelWidth + pixels.start) * this.channels + start,
          length: pixels.length * length,
        })),
      );
    this.inputSets = this.byPixel
      ? spansOf(this.channels, LANES).flatMap(pixelSets)
      : spansOf(fanInOf(g), LANES);
    const rows = g.outChannels / g.groups;
    this.outputSets = Array.from({ length: g.groups }, (_, group) =>
      spansOf(rows, LANES).map(({ start, length }) => ({ start: group * rows + start, length, group })),
    ).flat();
  }

  /** Equal for the same row of one sample's input. */
  inputTag({ outputSet, position }: Unit, set: number): number {
    const sets = this.inputSets.length;
    const groupSets = this.outputSets[outputSet].group * sets;
    const allSets = this.geometry.groups * sets;
    if (!this.byPixel) return position * allSets + groupSets + set;
    const { start } = this.inputSets[set];
    // A run that starts in the padding is known by its first real pixel, and by where that stands in it.
    for (let at = 0; at < this.run; at++) {
      const pixel = this.pixelOf(position, Math.floor(start / this.channels), at);
      if (pixel !== PADDING)
        return (pixel * allSets + groupSets + Math.floor((start % this.channels) / LANES)) * LANES + at;
    }
    return PADDING;
  }

  /** The values that cross for a set. A run of pixels crosses whole, though the kernel may end inside it. */
  rowLength(set: number): number {
    return this.run > 1 ? this.run * this.channels : this.inputSets[set].length;
  }

  /** The set in which `other` reads the row that `unit` reads in `set`, if it does. */
  sameRow(unit: Unit, set: number, other: Unit): number | undefined {
    if (this.outputSets[unit.outputSet].group !== this.outputSets[other.outputSet].group) return undefined;
    if (unit.position === other.position) return set;
    if (!this.byPixel) return undefined;
    const g = this.geometry;
    const place = set % (g.kernelHeight * this.runs);
    const across = (unit.position % g.outWidth) - (other.position % g.outWidth);
    const column = (place % this.runs) + (across * g.strideX) / g.dilationX / this.run;
    if (!isIndex(column, this.runs)) return undefined;
    const down = Math.floor(unit.position / g.outWidth) - Math.floor(other.position / g.outWidth);
    const row = Math.floor(place / this.runs) + (down * g.strideY) / g.dilationY;
    return isIndex(row, g.kernelHeight) ? set - place + row * this.runs + column : undefined;
  }

  /** The codes of an input row. `zero` stands in the padding. */
  inputRow(codes: Int32Array, zero: number, sample: number, unit: Unit, set: number): Int32Array {
    const { height, width, channels } = this.geometry;
    const [{ start }, length] = [this.inputSets[set], this.rowLength(set)];
    const first = sample * height * width * channels + this.outputSets[unit.outputSet].group * this.channels;
    const row = new Int32Array(length);
    for (let lane = 0; lane < length; ) {
      const further = this.byPixel ? Math.floor(lane / this.channels) : 0;
      const pixel = this.pixelOf(
        unit.position,
        Math.floor((start + lane) / this.channels) - further,
        further,
      );
      for (let channel = (start + lane) % this.channels; channel < this.channels && lane < length; channel++)
        row[lane++] = pixel === PADDING ? zero : codes[first + pixel * channels + channel];
    }
    return row;
  }

  /** The codes of a weight row, by output and input. */
  weightRow(codes: Int32Array, outputSet: number, set: number): Int32Array {
    const [outputs, inputs] = [this.outputSets[outputSet], this.inputSets[set]];
    const row = new Int32Array(outputs.length * inputs.length);
    for (let output = 0; output < outputs.length; output++) {
      const first = (outputs.start + output) * this.taps * this.channels + inputs.start;
      row.set(codes.subarray(first, first + inputs.length), output * inputs.length);
    }
    return row;
  }

  /** Where a row of outputs starts among those of all samples. */
  outputStart(sample: number, { outputSet, position }: Unit): number {
    return (
      (sample * this.positions + position) * this.geometry.outChannels + this.outputSets[outputSet].start
    );
  }

  /** `further` taps to the right, perhaps beyond the kernel. */
  private pixelOf(position: number, tap: number, further: number): number {
    const g = this.geometry;
    const y =
      Math.floor(position / g.outWidth) * g.strideY +
      Math.floor(tap / g.kernelWidth) * g.dilationY -
      g.padTop;
    const x =
      (position % g.outWidth) * g.strideX + ((tap % g.kernelWidth) + further) * g.dilationX - g.padLeft;
    return isIndex(y, g.height) && isIndex(x, g.width) ? y * g.width + x : PADDING;
  }
}

function isIndex(value: number, length: number): boolean {
  return value >= 0 && value < length && Number.isInteger(value);
}

/** The runs worth trying where windows overlap and the channels do not fill rows: those that neighbours can share. */
export function runsFor(g: Geometry): number[] {
  const channels = g.channels / g.groups;
  if (channels % LANES === 0 || g.kernelHeight * g.kernelWidth === 1 || g.outHeight * g.outWidth === 1)
    return [];
  const most = clamp(Math.floor(LANES / channels), 1, g.kernelWidth);
  return [...new Set([Math.min(g.strideX, most), most - (most % g.strideX) || most])];
}
