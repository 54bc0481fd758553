// Predicts the sign and the magnitude of a kept weight. Earlier weights count as relative values:
// multiples, in 256ths, of the mean magnitude so far. So one set of priors serves every range.
import type { Layout } from '../codec.ts';
import type { Cell, Grid } from './grid.ts';
import { clampFeature, log2, logOdds, ONE, Predictor } from './logistic.ts';
import { LOW_BIT, MAGNITUDE, SIGN } from './priors.ts';
import type { BinaryCoder } from './range-coder.ts';
import type { SimilarRows } from './similar-rows.ts';

/** The count, sum and sum of magnitudes of the relative values in each of several groups. */
class Groups {
  readonly sums: Int32Array;

  constructor(count: number) {
    this.sums = new Int32Array(3 * count);
  }

  add(group: number, relative: number): void {
    this.sums[3 * group]++;
    this.sums[3 * group + 1] += relative;
    this.sums[3 * group + 2] += Math.abs(relative);
  }

  mean(group: number): number {
    return (this.sums[3 * group + 1] / (this.sums[3 * group] + 3)) | 0;
  }

  logScale(group: number): number {
    return log2(this.sums[3 * group + 2] + 4 * ONE) - log2((this.sums[3 * group] + 4) * ONE);
  }
}

export class ValueModel {
  private readonly grid: Grid;
  private readonly similar: SimilarRows;
  private readonly layout: Layout;
  private readonly magnitudeBits: number;
  private readonly sign = new Predictor(SIGN);
  /** The first is for the high bits under the leading one; the others ask whether it lies that high. */
  private readonly magnitude: Predictor[];
  private readonly lowBit = new Predictor(LOW_BIT);
  private readonly features = new Int32Array(Math.max(SIGN.length, MAGNITUDE.length));
  /** For each threshold: how often a negative weight fell short of it and reached it, then a positive one. */
  private readonly outcomes: Int32Array;
  private readonly row = new Groups(1);
  private readonly rowChannels: Groups;
  private readonly columns: Groups;
  /** The relative values of this row so far. */
  readonly relatives: Int32Array;
  private count = 0;
  private magnitudeSum = 0;

  constructor(grid: Grid, similar: SimilarRows, layout: Layout) {
    const columns = grid.height * grid.width * grid.channels;
    this.grid = grid;
    this.similar = similar;
    this.layout = layout;
    this.magnitudeBits = 32 - Math.clz32(Math.max(layout.high, -layout.low));
    this.magnitude = Array.from({ length: this.magnitudeBits }, () => new Predictor(MAGNITUDE));
    this.outcomes = new Int32Array(4 << this.magnitudeBits);
    this.rowChannels = new Groups(grid.channels);
    this.columns = new Groups(columns);
    this.relatives = new Int32Array(columns);
  }

  startRow(): void {
    for (const sums of [this.relatives, this.row.sums, this.rowChannels.sums]) sums.fill(0);
  }

  code(coder: BinaryCoder, symbol: number, cell: Cell, lift: number): number {
    const positive = this.codeSign(coder, symbol > 0 ? 1 : 0, cell);
    this.describeMagnitude(cell, positive, lift);
    const magnitude = this.codeMagnitude(coder, Math.abs(symbol), positive);

    this.magnitudeSum += magnitude;
    const size = clampFeature((magnitude * ONE * ++this.count) / this.magnitudeSum) | 0;
    const relative = positive ? size : 0 - size;
    this.relatives[cell.column] = relative;
    this.row.add(0, relative);
    this.rowChannels.add(cell.channel, relative);
    this.columns.add(cell.column, relative);
    return positive ? magnitude : -magnitude;
  }

  private neighbour({ column, x, y }: Cell, right: number, down: number): number {
    const { width, channels } = this.grid;
    const inside = x + right >= 0 && x + right < width && y + down >= 0;
    return inside ? this.relatives[column + (down * width + right) * channels] : 0;
  }

  private codeSign(coder: BinaryCoder, positive: number, cell: Cell): number {
    const { features, layout } = this;
    if (layout.low === 0 || layout.high === 0) return layout.high > 0 ? 1 : 0;
    features[0] = ONE;
    features[1] = this.neighbour(cell, -1, 0);
    features[2] = this.neighbour(cell, 0, -1);
    features[3] = this.neighbour(cell, -1, -1) + this.neighbour(cell, 1, -1);
    features[4] = this.neighbour(cell, -2, 0) + this.neighbour(cell, 0, -2);
    features[5] = this.row.mean(0);
    features[6] = this.columns.mean(cell.column);
    features[7] = this.rowChannels.mean(cell.channel);
    features[8] = this.similar.suggestion;
    return this.sign.code(coder, positive, features, 0);
  }

  /** Sets all features but the first two, which depend on the threshold. */
  private describeMagnitude(cell: Cell, positive: number, lift: number): void {
    const { features } = this;
    const left = Math.abs(this.neighbour(cell, -1, 0));
    const up = Math.abs(this.neighbour(cell, 0, -1));
    features[2] = this.row.logScale(0);
    features[3] = this.columns.logScale(cell.column);
    features[4] = this.rowChannels.logScale(cell.channel);
    features[5] = (left && left - ONE) + (up && up - ONE);
    features[6] = clampFeature(positive ? this.sign.logit : 0 - this.sign.logit);
    features[7] = clampFeature(lift) >> 1;
  }

  /** A binary search for the place of the leading one, then the bits under it. */
  private codeMagnitude(coder: BinaryCoder, magnitude: number, positive: number): number {
    let top = 0;
    for (let highest = this.magnitudeBits - 1; top < highest; ) {
      const middle = (top + highest + 1) >> 1;
      if (this.reaches(coder, this.magnitude[middle], magnitude, 1 << middle, positive)) top = middle;
      else highest = middle - 1;
    }
    let found = 1 << top;
    for (let bit = top - 1; bit >= 0; bit--) {
      const predictor = bit >= top - 2 ? this.magnitude[0] : this.lowBit;
      found += this.reaches(coder, predictor, magnitude, found + (1 << bit), positive) << bit;
    }
    return found;
  }

  private reaches(
    coder: BinaryCoder,
    predictor: Predictor,
    magnitude: number,
    threshold: number,
    positive: number,
  ): number {
    if (threshold > (positive ? this.layout.high : -this.layout.low)) return 0;
    const { outcomes, features } = this;
    const own = 4 * threshold + 2 * positive;
    const other = own ^ 2;
    features[0] = logOdds(outcomes[own + 1] + outcomes[other + 1], outcomes[own] + outcomes[other]);
    if (predictor !== this.lowBit) features[1] = logOdds(outcomes[own + 1], outcomes[own]);
    const reached = predictor.code(coder, magnitude >= threshold ? 1 : 0, features, 0);
    outcomes[own + reached]++;
    return reached;
  }
}
