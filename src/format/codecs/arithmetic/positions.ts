// Predicts whether a weight is kept. Several features are the logarithm of kept weights seen over those
// expected, in some group that the weight belongs to: its row, its column, its channel and so on.
import type { Cell, Grid } from './grid.ts';
import { log2, ONE, Predictor, probabilityOf } from './logistic.ts';
import { POSITION } from './priors.ts';
import type { BinaryCoder } from './range-coder.ts';
import type { SimilarRows } from './similar-rows.ts';

/** Both counts are in 16ths, and `doubt` is added to each so that little evidence says little. */
function surplus(seen: number, expected: number, doubt: number): number {
  return log2(seen + doubt) - log2(expected + doubt);
}

export class PositionModel {
  private readonly predictor = new Predictor(POSITION);
  private readonly features = new Int32Array(POSITION.length);
  private readonly grid: Grid;
  private readonly similar: SimilarRows;
  private readonly baseLogit: number;
  private readonly liveColumns: number;

  // Kept weights in all rows so far.
  private readonly inColumn: Int32Array;
  private readonly aroundColumn: Int32Array;
  private total = 0;
  private columnMean = 0;
  private unseenColumnBoost = 0;

  // Kept weights in this row. Expected counts are in 4096ths.
  private readonly inChannel: Int32Array;
  private readonly beside: Uint8Array;
  private readonly besideSize: Int16Array;
  private readonly nearby: Uint8Array;
  private inRow = 0;
  private expectedInRow = 0;
  private channelMean = 0;
  private pixel = -1;
  private inPixel = 0;
  private expectedInPixel = 0;
  private usualOverlap = 0;

  constructor(grid: Grid, similar: SimilarRows, liveColumns: number, baseLogit: number) {
    const columns = grid.height * grid.width * grid.channels;
    this.grid = grid;
    this.similar = similar;
    this.baseLogit = baseLogit;
    this.liveColumns = liveColumns;
    this.inColumn = new Int32Array(columns);
    this.aroundColumn = new Int32Array(columns);
    this.inChannel = new Int32Array(grid.channels);
    this.beside = new Uint8Array(columns);
    this.besideSize = new Int16Array(columns);
    this.nearby = new Uint8Array(columns);
  }

  /** How much likelier than usual the latest weight was to be kept. Such weights are also larger. */
  get lift(): number {
    return this.predictor.logit - this.baseLogit;
  }

  startRow(rowsLeft: number): void {
    this.columnMean = Math.floor((16 * this.total) / this.liveColumns);
    // Every live column keeps a weight somewhere, so one that has not yet is running out of rows.
    this.unseenColumnBoost = surplus(Math.floor(2 ** 20 / (probabilityOf(this.baseLogit) * rowsLeft)), 0, 16);
    this.inRow = this.expectedInRow = this.channelMean = this.usualOverlap = 0;
    this.pixel = -1;
    for (const counts of [this.inChannel, this.beside, this.besideSize, this.nearby]) counts.fill(0);
  }

  code(coder: BinaryCoder, kept: number, { column, pixel, channel }: Cell): number {
    const { features, grid, similar } = this;
    if (pixel !== this.pixel) {
      this.pixel = pixel;
      this.inPixel = this.expectedInPixel = 0;
    }
    const hasPixels = grid.height * grid.width > 1;
    features[0] = ONE;
    features[1] = surplus(16 * this.inRow, this.expectedInRow >> 8, 32);
    features[2] = surplus(16 * this.inColumn[column], this.columnMean, 24);
    features[3] = this.inColumn[column] === 0 ? this.unseenColumnBoost : 0;
    if (hasPixels) {
      features[4] = surplus(16 * this.aroundColumn[column], 8 * this.columnMean, 32);
      features[5] = this.beside[column] * ONE;
      features[6] = this.besideSize[column];
      features[7] = (this.nearby[column] * ONE) >> 1;
    }
    if (hasPixels && grid.channels > 1) {
      features[8] = surplus(16 * this.inChannel[channel], this.channelMean, 16);
      features[9] = surplus(16 * this.inPixel, this.expectedInPixel >> 8, 32);
    }
    if (similar.overlap >= 0) this.usualOverlap += (16 * similar.overlap - this.usualOverlap) >> 4;
    features[10] = similar.overlap >= 0 ? surplus(similar.overlap, this.usualOverlap >> 4, 16) : 0;
    features[11] = Math.abs(similar.suggestion);

    const expected = probabilityOf(this.baseLogit + features[2]) >> 4;
    this.expectedInRow = (this.expectedInRow + expected) | 0;
    this.expectedInPixel = (this.expectedInPixel + expected) | 0;
    return this.predictor.code(coder, kept, features, this.baseLogit);
  }

  add({ column, channel, x, y }: Cell, relative: number): void {
    const { width, height, channels } = this.grid;
    this.total++;
    this.inRow++;
    this.inPixel++;
    this.inColumn[column]++;
    this.inChannel[channel]++;
    this.channelMean = ((16 * this.inRow) / channels) | 0;
    for (let down = y > 0 ? -1 : 0; down <= 1 && y + down < height; down++) {
      for (let right = x > 0 ? -1 : 0; right <= 1 && x + right < width; right++) {
        if (down === 0 && right === 0) continue;
        const other = column + (down * width + right) * channels;
        this.aroundColumn[other]++;
        if (down === 0 || right === 0) {
          this.beside[other]++;
          this.besideSize[other] += Math.abs(relative) - ONE;
        } else this.nearby[other]++;
      }
    }
    if (x + 2 < width) this.nearby[column + 2 * channels]++;
    if (y + 2 < height) this.nearby[column + 2 * width * channels]++;
  }
}
