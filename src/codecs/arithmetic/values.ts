// Predicts the sign and the magnitude of a kept weight.
import type { Layout } from '../codec.ts';
import type { Grid } from './grid.ts';
import { log2, ONE, Predictor } from './logistic.ts';
import { LOW_BIT, MAGNITUDE, SIGN } from './priors.ts';
import type { BinaryCoder } from './range-coder.ts';

/** Running sums over groups of kept weights, each weight as a multiple of the mean magnitude. */
class Groups {
  private readonly sums: Int32Array;

  constructor(count: number) {
    this.sums = new Int32Array(3 * count);
  }

  clear(): void {
    this.sums.fill(0);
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
  private readonly layout: Layout;
  private readonly magnitudeBits: number;
  private readonly sign = new Predictor(SIGN);
  private readonly magnitude: Predictor[];
  private readonly lowBit = new Predictor(LOW_BIT);
  private readonly features = new Int32Array(Math.max(SIGN.length, MAGNITUDE.length));
  /** For each threshold: how often a positive weight fell below and reached it, then a negative one. */
  private readonly outcomes: Int32Array;
  private readonly row = new Groups(1);
  private readonly columns: Groups;
  private readonly rowChannels: Groups;
  private current: Int32Array;
  private previous: Int32Array;
  private count = 0;
  private magnitudeSum = 0;

  constructor(grid: Grid, layout: Layout) {
    const columns = grid.height * grid.width * grid.channels;
    this.grid = grid;
    this.layout = layout;
    this.magnitudeBits = 32 - Math.clz32(Math.max(layout.high, -layout.low));
    this.magnitude = Array.from({ length: this.magnitudeBits + 1 }, () => new Predictor(MAGNITUDE));
    this.outcomes = new Int32Array(4 << this.magnitudeBits);
    this.columns = new Groups(columns);
    this.rowChannels = new Groups(grid.channels);
    this.current = new Int32Array(columns);
    this.previous = new Int32Array(columns);
  }

  startRow(): void {
    [this.current, this.previous] = [this.previous.fill(0), this.current];
    this.row.clear();
    this.rowChannels.clear();
  }

  code(coder: BinaryCoder, symbol: number, column: number, pixel: number, channel: number): number {
    const { features, current, layout } = this;
    const { width, channels } = this.grid;
    const x = pixel % width;
    const above = column - width * channels;
    const left = x > 0 ? current[column - channels] : 0;
    const up = above >= 0 ? current[above] : 0;
    const upLeft = above >= 0 && x > 0 ? current[above - channels] : 0;
    const upRight = above >= 0 && x < width - 1 ? current[above + channels] : 0;

    features[0] = ONE;
    features[1] = left;
    features[2] = up;
    features[3] = upLeft + upRight;
    features[4] = channel > 0 ? current[column - 1] : 0;
    features[5] = this.previous[column];
    features[6] = this.row.mean(0);
    features[7] = this.columns.mean(column);
    features[8] = this.rowChannels.mean(channel);
    const signed = layout.low < 0 && layout.high > 0;
    const positive = signed ? this.sign.code(coder, symbol > 0 ? 1 : 0, features, 0) : Math.sign(layout.high);

    features[2] = this.row.logScale(0);
    features[3] = this.columns.logScale(column);
    features[4] = this.rowChannels.logScale(channel);
    features[5] = (left ? Math.abs(left) - ONE : 0) + (up ? Math.abs(up) - ONE : 0);
    features[6] = Math.max(-8 * ONE, Math.min(8 * ONE, positive ? this.sign.logit : -this.sign.logit));
    const magnitude = this.codeMagnitude(coder, Math.abs(symbol), positive);

    this.magnitudeSum += magnitude;
    const size = Math.min(8 * ONE, Math.floor((magnitude * ONE * ++this.count) / this.magnitudeSum));
    current[column] = positive ? size : -size;
    this.row.add(0, current[column]);
    this.columns.add(column, current[column]);
    this.rowChannels.add(channel, current[column]);
    return positive ? magnitude : -magnitude;
  }

  /** A binary search for the bit length, then the bits under the leading one. */
  private codeMagnitude(coder: BinaryCoder, magnitude: number, positive: number): number {
    this.features[7] = 0;
    let top = 0;
    for (let highest = this.magnitudeBits - 1; top < highest; ) {
      const middle = (top + highest + 1) >> 1;
      if (this.reaches(coder, this.magnitude[middle], magnitude, 1 << middle, positive)) top = middle;
      else highest = middle - 1;
    }
    let found = 1 << top;
    for (let bit = top - 1; bit >= 0; bit--) {
      const predictor = bit === top - 1 || top < 4 ? this.magnitude[0] : this.lowBit;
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
    features[0] = log2(2 * outcomes[own + 1] + 1) - log2(2 * outcomes[own] + 1);
    features[1] =
      log2(2 * (outcomes[own + 1] + outcomes[other + 1]) + 1) -
      log2(2 * (outcomes[own] + outcomes[other]) + 1);
    const reached = predictor.code(coder, magnitude >= threshold ? 1 : 0, features, 0);
    outcomes[own + reached]++;
    return reached;
  }
}
