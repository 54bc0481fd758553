// Predicts whether a weight is kept. Most features are the logarithm of kept weights seen over those
// expected, in some group that the weight belongs to: its row, its column, its channel and so on.
import type { Grid } from './grid.ts';
import { log2, ONE, Predictor, probabilityOf } from './logistic.ts';
import { POSITION } from './priors.ts';
import type { BinaryCoder } from './range-coder.ts';

export class PositionModel {
  private readonly predictor = new Predictor(POSITION);
  private readonly features = new Int32Array(POSITION.length);
  private readonly grid: Grid;
  private readonly baseLogit: number;
  private readonly density: number;
  private readonly liveColumns: number;
  private readonly inColumn: Int32Array;
  private readonly aroundColumn: Int32Array;
  private readonly inChannel: Int32Array;
  private readonly inPixel: Int32Array;
  private readonly channelColumns: Int32Array;
  private readonly pixelColumns: Int32Array;
  private readonly inRowChannel: Int32Array;
  private readonly beside: Uint8Array;
  private readonly nearby: Uint8Array;
  private total = 0;
  private inRow = 0;
  private expectedInRow = 0;
  private columnMean = 0;
  private unseenBoost = 0;

  constructor(grid: Grid, live: Int32Array, baseLogit: number) {
    const pixels = grid.height * grid.width;
    this.grid = grid;
    this.baseLogit = baseLogit;
    this.density = probabilityOf(baseLogit);
    this.liveColumns = live.length;
    this.inColumn = new Int32Array(pixels * grid.channels);
    this.aroundColumn = new Int32Array(pixels * grid.channels);
    this.beside = new Uint8Array(pixels * grid.channels);
    this.nearby = new Uint8Array(pixels * grid.channels);
    this.inChannel = new Int32Array(grid.channels);
    this.inRowChannel = new Int32Array(grid.channels);
    this.channelColumns = new Int32Array(grid.channels);
    this.inPixel = new Int32Array(pixels);
    this.pixelColumns = new Int32Array(pixels);
    for (const column of live) {
      this.channelColumns[column % grid.channels]++;
      this.pixelColumns[Math.floor(column / grid.channels)]++;
    }
    this.features[0] = ONE;
  }

  startRow(rowsLeft: number): void {
    this.inRow = 0;
    this.expectedInRow = 0;
    this.columnMean = Math.floor((16 * this.total) / this.liveColumns);
    this.unseenBoost = log2(16 + Math.floor(2 ** 20 / (this.density * rowsLeft))) - 4 * ONE;
    this.inRowChannel.fill(0);
    this.beside.fill(0);
    this.nearby.fill(0);
  }

  code(coder: BinaryCoder, kept: number, column: number, pixel: number, channel: number): number {
    const { features, columnMean, grid } = this;
    const inColumn = this.inColumn[column];
    features[1] = log2(16 * this.inRow + 32) - log2((this.expectedInRow >> 8) + 32);
    features[2] = log2(16 * inColumn + 24) - log2(columnMean + 24);
    if (grid.height * grid.width > 1) {
      features[3] = log2(16 * this.aroundColumn[column] + 32) - log2(8 * columnMean + 32);
      if (grid.channels > 1) {
        features[4] =
          log2(16 * this.inChannel[channel] + 32) - log2(this.channelColumns[channel] * columnMean + 32);
        features[5] =
          log2(16 * this.inPixel[pixel] + 128) - log2(this.pixelColumns[pixel] * columnMean + 128);
        features[8] =
          log2(16 * this.inRowChannel[channel] + 16) -
          log2(Math.floor((16 * this.inRow) / grid.channels) + 16);
      }
      features[6] = this.beside[column] * ONE;
      features[7] = this.nearby[column] * (ONE / 2);
    }
    features[9] = inColumn === 0 ? this.unseenBoost : 0;
    this.expectedInRow += probabilityOf(this.baseLogit + features[2]) >> 4;
    const coded = this.predictor.code(coder, kept, features, this.baseLogit);
    if (coded) this.count(column, pixel, channel);
    return coded;
  }

  private count(column: number, pixel: number, channel: number): void {
    const { width, height, channels } = this.grid;
    this.total++;
    this.inRow++;
    this.inColumn[column]++;
    this.inChannel[channel]++;
    this.inRowChannel[channel]++;
    this.inPixel[pixel]++;
    const x = pixel % width;
    const y = (pixel - x) / width;
    for (let down = y > 0 ? -1 : 0; down <= 1 && y + down < height; down++) {
      for (let right = x > 0 ? -1 : 0; right <= 1 && x + right < width; right++) {
        if (down === 0 && right === 0) continue;
        const other = column + (down * width + right) * channels;
        this.aroundColumn[other]++;
        if (down === 0 || right === 0) this.beside[other]++;
        else this.nearby[other]++;
      }
    }
    if (x + 2 < width) this.nearby[column + 2 * channels]++;
    if (y + 2 < height) this.nearby[column + 2 * width * channels]++;
  }
}
