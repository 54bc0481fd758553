// The executor: what faulty processing elements make of the rows that they are given. An element sums one tile of a
// row's products at each step, in a binary adder tree. Only hit steps are redone, and the exact sums corrected.
import { AdderTree, type Numbers } from './adder-tree.ts';
import { defineKernel } from './dispatch.ts';
import type { Geometry } from './geometry.ts';
import type { Codes } from './integer-output.ts';
import { fanInOf, outputSize } from './integer-product.ts';
import { corruptHalf, UPSET_KINDS, type UpsetSource, upsetsOf } from './upsets.ts';

/** In place of a node: the finished sum. */
export const OUTPUT = 0;
/** Node k adds the nodes 2k and 2k + 1, and the products are the nodes from `tile` up. */
export const ROOT = 1;

export interface ElementFault extends UpsetSource {
  node: number;
}

export interface RowRun {
  row: number;
  element: number;
  pass: number;
  /** By falling node, so that each comes after all that lie below it. Runs on one element share the list. */
  faults: readonly ElementFault[];
}

/** One copy of some rows of a layer. */
export interface Work {
  tile: number;
  attempt: number;
  runs: readonly RowRun[];
}

/** The sums of one layer for some samples, with all that they were made from. */
export interface LayerSums<Input, Weights, Sums> {
  geometry: Geometry;
  input: Input;
  weights: Weights;
  sums: Sums;
  batch: number;
  firstSample: number;
}

/** One upset. Those on the output come after the last tile. */
interface Hit {
  pixel: number;
  tile: number;
  fault: ElementFault;
  line: number;
}

type AnySums = LayerSums<ArrayLike<number>, ArrayLike<number>, unknown>;

/** Gives one sample's upsets in the order in which they happen. */
function hitsOf(run: RowRun, attempt: number, pixels: number, tiles: number): (sample: number) => Hit[] {
  const sources = run.faults.map((fault) => {
    const period = fault.node === OUTPUT ? 1 : tiles;
    return { fault, period, upsets: upsetsOf(fault, { ...run, attempt }, pixels * period) };
  });
  return (sample) => {
    const hits: Hit[] = [];
    for (const { fault, period, upsets } of sources)
      upsets(sample, (step, line) =>
        hits.push({
          pixel: Math.floor(step / period),
          tile: fault.node === OUTPUT ? tiles : step % period,
          fault,
          line,
        }),
      );
    return hits.sort((a, b) => a.pixel - b.pixel || a.tile - b.tile);
  };
}

/** Hands `found` each hit sum: sample by sample, in the order of the runs, pixel by pixel. */
export function runRows<T>(
  numbers: Numbers<T>,
  layer: AnySums,
  { tile, attempt, runs }: Work,
  exact: (place: number) => T,
  found: (place: number, sum: T) => void,
): void {
  const { geometry: g, batch, firstSample } = layer;
  const [pixels, tiles] = [g.outHeight * g.outWidth, Math.ceil(fanInOf(g) / tile)];
  const tree = new AdderTree(numbers, layer, tile);
  const runRow = (sample: number, row: number, hits: readonly Hit[]): void => {
    for (let at = 0; at < hits.length; ) {
      const { pixel } = hits[at];
      const place = (sample * pixels + pixel) * g.outChannels + row;
      let sum = exact(place);
      while (hits[at]?.pixel === pixel && hits[at].tile < tiles) {
        const step = hits[at].tile;
        tree.load(sample * pixels + pixel, row, step);
        const faultFree = tree.root;
        for (; hits[at]?.pixel === pixel && hits[at].tile === step; at++)
          tree.applyFault(hits[at].fault, hits[at].line);
        sum = numbers.replace(sum, faultFree, tree.root);
      }
      for (; hits[at]?.pixel === pixel; at++) sum = numbers.applyFault(sum, hits[at].fault, hits[at].line);
      found(place, sum);
    }
  };
  const hitsByRun = runs.map((run) => hitsOf(run, attempt, pixels, tiles));
  for (let sample = 0; sample < batch; sample++)
    for (const [at, { row }] of runs.entries()) runRow(sample, row, hitsByRun[at](firstSample + sample));
}

/** Products that are not the true ones. */
export interface ByteProducts {
  /** At `weight byte * 256 + input byte`. */
  products: Int32Array;
  /** They have this many bits below a sum's lowest line, which no fault hits. */
  shift: number;
}

/** Words of 64 bits. One of 32 is their low half, since no line depends on a higher one. */
function integers(table: Int32Array | undefined, shift: number): Numbers<bigint> {
  const fraction = BigInt(shift);
  return {
    zero: 0n,
    multiply: (weight, input) =>
      BigInt(table ? table[((weight & 255) << 8) | (input & 255)] : weight * input),
    add: (a, b) => a + b,
    applyFault(value, { kind }, line) {
      const [low, high] = halvesOf(value >> fraction);
      const corrupted = joined(corruptHalf(low, kind, line), corruptHalf(high, kind, line, 32));
      return (corrupted << fraction) + BigInt.asUintN(shift, value);
    },
    replace: (sum, faultFree, faulty) => sum - faultFree + faulty,
  };
}

function halvesOf(word: bigint): [low: number, high: number] {
  return [Number(BigInt.asIntN(32, word)), Number(BigInt.asIntN(32, word >> 32n))];
}

function joined(low: number, high: number): bigint {
  return (BigInt(high) << 32n) + BigInt(low >>> 0);
}

/** Work, with the same once more for C. */
export interface PackedWork extends Work {
  /** The tile, the attempt, and the numbers of runs and of faults. */
  words: Int32Array;
  /** Row, element, pass, first fault, number of faults. */
  packedRuns: Int32Array;
  /** Node, kind, key, and a bit for each line in two words. */
  packedFaults: Int32Array;
  rates: Float64Array;
}

export function packWork(work: Work): PackedWork {
  const faults: ElementFault[] = [];
  const firsts = new Map<RowRun['faults'], number>();
  const runs = work.runs.flatMap(({ row, element, pass, faults: own }) => {
    if (!firsts.has(own)) firsts.set(own, faults.push(...own) - own.length);
    return [row, element, pass, firsts.get(own) as number, own.length];
  });
  const packed = faults.flatMap(({ node, kind, key, lines }) => [
    node,
    UPSET_KINDS.indexOf(kind),
    key,
    ...[0, 32].map((first) => lines.reduce((mask, line) => corruptHalf(mask, 'stuck-at-1', line, first), 0)),
  ]);
  return {
    ...work,
    words: Int32Array.of(work.tile, work.attempt, work.runs.length, faults.length),
    packedRuns: Int32Array.from(runs),
    packedFaults: Int32Array.from(packed),
    rates: Float64Array.from(faults, ({ rate }) => rate),
  };
}

/** A hit sum is its place, its low half, and its high half or 0. */
export const CORRUPTED_WORDS = 3;

const runElements = defineKernel(
  'runElements',
  (
    geometry: Geometry,
    batch: number,
    firstSample: number,
    input: Codes,
    weights: Int32Array,
    isWide: boolean,
    sums: Int32Array,
    work: PackedWork,
    _runs: Int32Array,
    _faults: Int32Array,
    _rates: Float64Array,
    corrupted: Int32Array,
    table: Int32Array | undefined,
    shift: number,
  ): number => {
    let count = 0;
    runRows(
      integers(table, shift),
      { geometry, input, weights, sums, batch, firstSample },
      work,
      (place) =>
        (isWide ? joined(sums[2 * place], sums[2 * place + 1]) : BigInt(sums[place])) << BigInt(shift),
      (place, sum) => {
        const [low, high] = halvesOf(sum >> BigInt(shift));
        corrupted.set([place, low, isWide ? high : 0], CORRUPTED_WORDS * count++);
      },
    );
    return count;
  },
);

export interface IntegerSums extends LayerSums<Codes, Int32Array, Int32Array> {
  /** Whether each sum takes two words of `sums`, the low one first. */
  isWide: boolean;
  table?: ByteProducts;
}

let found = new Int32Array();

/** The sums that a fault hit, changed or not. The array is lent until the next call. */
export function corruptedSums(layer: IntegerSums, work: PackedWork): Int32Array {
  const { geometry, batch, firstSample, input, weights, isWide, sums, table } = layer;
  const most = (CORRUPTED_WORDS * batch * outputSize(geometry) * work.runs.length) / geometry.outChannels;
  if (most === 0) return found.subarray(0, 0);
  if (found.length < most) found = new Int32Array(most);
  const packed = [work, work.packedRuns, work.packedFaults, work.rates] as const;
  const count = runElements(
    geometry,
    batch,
    firstSample,
    input,
    weights,
    isWide,
    sums,
    ...packed,
    found,
    table?.products,
    table?.shift ?? 0,
  );
  return found.subarray(0, CORRUPTED_WORDS * count);
}
