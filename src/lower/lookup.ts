// Fits trees and tables that stand in for a dense layer's products: Blalock and Guttag, "Multiplying Matrices
// Without Multiplying", 2021. docs/eeg.md has the method.
import { upTo } from '../base/lists.ts';
import { clamp, roundToBits } from '../base/rounding.ts';
import { convolve } from '../kernels/convolution.ts';
import { geometryOf } from '../ops/operations.ts';
import type { Trees } from '../ops/trees.ts';
import { realThresholds } from '../ops/trees.ts';
import { leafOf, treeCount } from '../program/trees.ts';

/** How many inputs are tried for each level. */
const CANDIDATES = 4;
/** The inputs' range in steps. It stays within a byte when the step is rounded. */
const STEPS = 250;
const STEP_BITS = 6;
const RIDGE = 1;
const SWEEPS = 8;

/** Samples of a layer's input, end to end. */
export interface Rows {
  values: Float32Array;
  size: number;
}

/** The numbers of the samples that reach one node. */
type Bucket = number[];

/** One tree's share of the inputs. `codes` are its values on the grid of the thresholds. */
interface Part {
  first: number;
  width: number;
  values: Float32Array[];
  codes: Uint8Array[];
}

function gridOf({ values }: Rows): Pick<Trees, 'zero' | 'step'> {
  const low = values.reduce((least, value) => Math.min(least, value), 0);
  const high = values.reduce((most, value) => Math.max(most, value), 0);
  const step = high - low > 2 ** -100 ? roundToBits((high - low) / STEPS, STEP_BITS) : 1;
  return { zero: Math.ceil(Math.abs(low) / step), step };
}

function partOf(rows: Rows, first: number, end: number, { zero, step }: Pick<Trees, 'zero' | 'step'>): Part {
  const { size } = rows;
  const values = upTo(end - first).map((column) =>
    new Float32Array(rows.values.length / size).map((_, row) => rows.values[row * size + first + column]),
  );
  const codes = values.map(
    (column) => new Uint8Array(column.map((value) => clamp(Math.floor(value / step) + zero, 0, 255))),
  );
  return { first, width: end - first, values, codes };
}

function totalOf(column: Float32Array, bucket: Bucket): number {
  return bucket.reduce((sum, row) => sum + column[row], 0);
}

function squaredError(column: Float32Array, bucket: Bucket): number {
  const mean = totalOf(column, bucket) / bucket.length;
  return bucket.reduce((sum, row) => sum + (column[row] - mean) ** 2, 0);
}

/** The threshold on `codes` that saves the most squared error over all of the part's inputs. */
function bestSplit(part: Part, codes: Uint8Array, bucket: Bucket): { threshold: number; saving: number } {
  const sorted = bucket.toSorted((a, b) => codes[a] - codes[b]);
  const means = part.values.map((column) => totalOf(column, bucket) / bucket.length);
  const left = new Float64Array(part.width);
  let best = { threshold: 0, saving: 0 };
  for (let count = 1; count < sorted.length; count++) {
    const [row, next] = [sorted[count - 1], sorted[count]];
    for (let at = 0; at < part.width; at++) left[at] += part.values[at][row] - means[at];
    if (codes[row] === codes[next]) continue;
    const saving =
      left.reduce((sum, value) => sum + value ** 2, 0) * (1 / count + 1 / (sorted.length - count));
    if (saving > best.saving) best = { threshold: Math.ceil((codes[row] + codes[next]) / 2), saving };
  }
  return best;
}

/** The input that a level tests, and a threshold for each of its nodes. */
function bestLevel(part: Part, buckets: readonly Bucket[]): { column: number; thresholds: number[] } {
  const errors = part.values.map((column) =>
    buckets.reduce((sum, each) => sum + squaredError(column, each), 0),
  );
  const candidates = upTo(part.width).sort((a, b) => errors[b] - errors[a]);
  const levels = candidates.slice(0, CANDIDATES).map((column) => {
    const splits = buckets.map((bucket) => bestSplit(part, part.codes[column], bucket));
    const saving = splits.reduce((sum, split) => sum + split.saving, 0);
    return { column, saving, thresholds: splits.map((split) => split.threshold) };
  });
  return levels.reduce((best, level) => (level.saving > best.saving ? level : best));
}

function growTree(
  part: Part,
  depth: number,
): { tested: number[]; thresholds: number[]; centroids: number[][] } {
  const meanOf = (bucket: Bucket): number[] =>
    part.values.map((column) => totalOf(column, bucket) / bucket.length);
  const [tested, thresholds]: number[][] = [[], []];
  let buckets = [upTo(part.values[0].length)];
  let centroids = buckets.map(meanOf);
  while (tested.length < depth) {
    const level = bestLevel(part, buckets);
    const codes = part.codes[level.column];
    tested.push(part.first + level.column);
    thresholds.push(...level.thresholds);
    buckets = buckets.flatMap((bucket, node) =>
      [false, true].map((side) => bucket.filter((row) => codes[row] >= level.thresholds[node] === side)),
    );
    centroids = buckets.map((bucket, node) => (bucket.length > 0 ? meanOf(bucket) : centroids[node >> 1]));
  }
  return { tested, thresholds, centroids };
}

/** `tables` has a row for each row of `weights`, with its product with the centroid of every leaf of every tree. */
export function fitLookup(
  rows: Rows,
  weights: Float32Array,
  count: number,
  depth: number,
): { trees: Trees; tables: Float32Array } {
  const grid = gridOf(rows);
  const trees = { op: 'trees' as const, depth, tested: [] as number[], thresholds: [] as number[], ...grid };
  const units = weights.length / rows.size;
  const tables = new Float32Array(units * (count << depth));
  for (let tree = 0; tree < count; tree++) {
    const [first, end] = [tree, tree + 1].map((border) => Math.floor((border * rows.size) / count));
    const { tested, thresholds, centroids } = growTree(partOf(rows, first, end, grid), depth);
    trees.tested.push(...tested);
    trees.thresholds.push(...thresholds);
    for (let unit = 0; unit < units; unit++) {
      const own = weights.subarray(unit * rows.size + first, unit * rows.size + end);
      const products = centroids.map((centroid) =>
        own.reduce((sum, weight, at) => sum + weight * centroid[at], 0),
      );
      tables.set(products, (unit * count + tree) << depth);
    }
  }
  return { trees, tables };
}

/**
 * Corrects one unit's table by ridge regression on `errors`, one tree at a time. `reached` has for each tree the
 * leaf of every sample. The ridge pulls towards the centroids, not towards 0, so an empty leaf keeps its parent's.
 */
function refitTable(
  table: Float32Array,
  errors: Float64Array,
  reached: Int32Array[],
  counts: Int32Array,
): void {
  const [corrections, changes] = [new Float64Array(table.length), new Float64Array(table.length)];
  const size = table.length / reached.length;
  for (let sweep = 0; sweep < SWEEPS; sweep++) {
    changes.fill(0);
    for (const [tree, leaves] of reached.entries()) {
      for (let row = 0; row < leaves.length; row++) changes[leaves[row]] += errors[row];
      for (let leaf = tree * size; leaf < (tree + 1) * size; leaf++) {
        changes[leaf] = (changes[leaf] - RIDGE * corrections[leaf]) / (counts[leaf] + RIDGE);
        corrections[leaf] += changes[leaf];
      }
      for (let row = 0; row < leaves.length; row++) errors[row] -= changes[leaves[row]];
    }
  }
  for (let leaf = 0; leaf < table.length; leaf++) table[leaf] += corrections[leaf];
}

/** Lets each tree make up for the errors of the others. It changes `tables` in place. */
export function refitTables(rows: Rows, weights: Float32Array, trees: Trees, tables: Float32Array): void {
  const { values, size } = rows;
  const [batch, units, thresholds] = [values.length / size, weights.length / size, realThresholds(trees)];
  const exact = new Float32Array(batch * units);
  convolve(geometryOf({ op: 'dense', units }, [1, 1, size]), batch, values, weights, exact);
  const samples = upTo(batch).map((row) => values.subarray(row * size, (row + 1) * size));
  const reached = upTo(treeCount(trees)).map((tree) =>
    Int32Array.from(samples, (sample) => leafOf(trees, thresholds, sample, tree)),
  );
  const counts = new Int32Array(tables.length / units);
  for (const leaves of reached) for (const leaf of leaves) counts[leaf]++;
  for (let unit = 0; unit < units; unit++) {
    const table = tables.subarray(unit * counts.length, (unit + 1) * counts.length);
    const errors = new Float64Array(batch).map((_, row) => exact[row * units + unit]);
    for (const leaves of reached) for (let row = 0; row < batch; row++) errors[row] -= table[leaves[row]];
    refitTable(table, errors, reached, counts);
  }
}
