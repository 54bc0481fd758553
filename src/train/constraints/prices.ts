// What each weight costs in the file, by a simple likeness of the arithmetic codec. The odds of a weight being
// kept with some sign follow its row, its column and the signs beside it; levels beyond the first are geometric.
import type { Shape } from '../../base/shape.ts';

/** In bits. */
export interface Prices {
  /** Of each weight being 1 and not 0, and then of each being -1 and not 0. */
  first: Float32Array;
  /** Of each further level. */
  further: number;
  /** Of the whole layer, without what rows, columns and neighbours save. */
  total: number;
}

/** Added to what is seen and what is expected of a group, so that few weights say little about it. */
const DOUBT = 1;
const SWEEPS = 2;
/** In a full neighbourhood a weight is cheaper than a zero. Taken at its word, that fills layers with useless ones. */
const SURCHARGE = 1;
/** A context is the number of the four neighbours with the same sign, and this many times those against it. */
const AGAINST = 5;

function entropy(yes: number, no: number): number {
  const bits = (count: number): number => (count > 0 ? count * Math.log2((yes + no) / count) : 0);
  return bits(yes) + bits(no);
}

function contextsOf(levels: Int32Array, [height, width, channels]: Shape): Int32Array {
  const contexts = new Int32Array(2 * levels.length);
  const tell = (at: number, level: number): void => {
    contexts[at] += level > 0 ? 1 : AGAINST;
    contexts[levels.length + at] += level > 0 ? AGAINST : 1;
  };
  for (let at = 0; at < levels.length; at++) {
    if (levels[at] === 0) continue;
    const pixel = Math.floor(at / channels);
    const [x, y] = [pixel % width, Math.floor(pixel / width) % height];
    if (x > 0) tell(at - channels, levels[at]);
    if (x < width - 1) tell(at + channels, levels[at]);
    if (y > 0) tell(at - width * channels, levels[at]);
    if (y < height - 1) tell(at + width * channels, levels[at]);
  }
  return contexts;
}

/** One step of proportional fitting: scales the odds in each group, so that its zeros foretell its kept weights. */
function fitOdds(odds: Float32Array, levels: Int32Array, groups: Int32Array, groupCount: number): void {
  const count = levels.length;
  const seen = new Float64Array(groupCount).fill(DOUBT);
  const expected = new Float64Array(groupCount).fill(DOUBT);
  for (let at = 0; at < count; at++) {
    if (levels[at] !== 0) seen[groups[levels[at] > 0 ? at : count + at]]++;
    else {
      expected[groups[at]] += odds[at];
      expected[groups[count + at]] += odds[count + at];
    }
  }
  const factors = seen.map((value, group) => value / expected[group]);
  for (let at = 0; at < odds.length; at++) odds[at] *= factors[groups[at]];
}

function oddsOf(levels: Int32Array, picture: Shape, base: number): Float32Array {
  const columnCount = picture[0] * picture[1] * picture[2];
  const rowCount = levels.length / columnCount;
  const odds = new Float32Array(2 * levels.length).fill(base);
  const [rows, columns] = [new Int32Array(odds.length), new Int32Array(odds.length)];
  const numbers = new Int32Array(columnCount).map((_, column) => column);
  for (let row = 0; row < 2 * rowCount; row++) {
    rows.fill(row % rowCount, row * columnCount, (row + 1) * columnCount);
    columns.set(numbers, row * columnCount);
  }
  const contexts = contextsOf(levels, picture);
  for (let sweep = 0; sweep < SWEEPS; sweep++) {
    fitOdds(odds, levels, rows, rowCount);
    fitOdds(odds, levels, columns, columnCount);
    fitOdds(odds, levels, contexts, AGAINST ** 2);
  }
  return odds;
}

/** `picture` is the shape of what one row of the integer weights is applied to. */
export function priceWeights(levels: Int32Array, picture: Shape): Prices {
  let [kept, beyond] = [0, 0];
  for (let at = 0; at < levels.length; at++) {
    if (levels[at] === 0) continue;
    kept++;
    beyond += Math.abs(levels[at]) - 1;
  }
  const zeros = levels.length - kept;
  const [stop, further] = [kept, beyond].map((count) => Math.log2((kept + beyond + 2) / (count + 1)));
  const first = oddsOf(levels, picture, (kept + 1) / (zeros + 1) / 2);
  for (let at = 0; at < first.length; at++)
    first[at] = Math.max(SURCHARGE, SURCHARGE + stop - Math.LOG2E * Math.log(first[at]));
  return { first, further, total: entropy(kept, zeros) + kept + entropy(kept, beyond) };
}
