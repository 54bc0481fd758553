// A row of weights, seen as the picture that it is applied to. Neighbours in that picture are alike.
import type { WeightShape } from '../../../base/shape.ts';
import type { SymbolTensor } from '../codec.ts';

/** Column j is channel j % channels of a pixel, and the pixels run in lines of `width`. */
export interface Grid {
  height: number;
  width: number;
  channels: number;
}

/** Where in the grid a column lies. */
export class Cell {
  private readonly grid: Grid;
  column = 0;
  channel = 0;
  pixel = 0;
  x = 0;
  y = 0;

  constructor(grid: Grid) {
    this.grid = grid;
  }

  moveTo(column: number): void {
    const { channels, width } = this.grid;
    this.column = column;
    this.channel = column - this.pixel * channels;
    if (this.channel >= 0 && this.channel < channels) return;
    this.pixel = (column / channels) | 0;
    this.channel = column - this.pixel * channels;
    this.y = (this.pixel / width) | 0;
    this.x = this.pixel - this.y * width;
  }
}

/** A kernel is its own grid. A dense layer's is in the parameters, and without them it is one pixel. */
export function gridOf(shape: WeightShape, parameters: readonly number[]): Grid | undefined {
  const [, height, width, channels] = shape;
  if (parameters.length === 0) return { height, width, channels };
  const lines = (height * width * channels) / (parameters[0] * parameters[1]);
  if (parameters.length !== 2 || !Number.isInteger(lines) || lines < 1) return undefined;
  return { height: lines, width: parameters[0], channels: parameters[1] };
}

const SAMPLE_WEIGHTS = 1 << 19;

/** How alike weights `lag` columns apart are, in sign and in being kept. */
function likeness(symbols: Int32Array, kept: readonly number[], lag: number): number {
  let sum = 0;
  for (const at of kept) {
    if (at >= lag && symbols[at - lag] !== 0) sum += symbols[at] > 0 === symbols[at - lag] > 0 ? 3 : -1;
  }
  return sum;
}

/** The parameters of the few grids most likely to be the input of a dense layer, best first. */
export function likelyGrids({ shape: [, height, width, inputs], symbols }: SymbolTensor): number[][] {
  if (height * width > 1) return [];
  const kept: number[] = [];
  for (let at = 0; at < Math.min(symbols.length, SAMPLE_WEIGHTS); at++) if (symbols[at] !== 0) kept.push(at);
  const lags: number[] = [];
  for (let lag = 1; 2 * lag <= inputs; lag++) if (inputs % lag === 0) lags.push(lag);
  const scores = new Map(lags.map((lag) => [lag, likeness(symbols, kept, lag)]));
  const score = ([pixels, channels]: number[]): number =>
    (scores.get(channels) ?? 0) + (scores.get(pixels * channels) ?? 0);
  return lags
    .flatMap((channels) =>
      [...lags, inputs]
        .filter((line) => line > channels && line % channels === 0)
        .map((line) => [line / channels, channels]),
    )
    .sort((a, b) => score(b) - score(a))
    .slice(0, 2);
}
