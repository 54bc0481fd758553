// The adder tree of a processing element, numbered as in kernels/elements.ts, and the ranges on its buses.
import { OUTPUT } from '../../kernels/elements.ts';
import {
  type AdderTree,
  NO_SHIFT,
  type Range,
  type Shift,
  type StuckLine,
  shifted,
  shiftOf,
  together,
} from './ranges.ts';

function depthOf(node: number): number {
  return 31 - Math.clz32(node);
}

/** The products of a tile that a node adds up. */
export function leavesOf(node: number, tile: number): { first: number; count: number } {
  const count = tile >> depthOf(node);
  return { first: node * count - tile, count };
}

type Limits = readonly [low: number, high: number];

export function sumRange(weights: Int32Array, [least, most]: Limits): Range {
  let [low, high] = [0, 0];
  for (const weight of weights) {
    low += weight * (weight < 0 ? most : least);
    high += weight * (weight < 0 ? least : most);
  }
  return [BigInt(low), BigInt(high)];
}

function treeOf(weights: Int32Array, inputs: Limits, tile: number): AdderTree {
  return {
    rangeAt(node) {
      const { first, count } = leavesOf(node, tile);
      return sumRange(weights.subarray(first, first + count), inputs);
    },
    feeds: (node, above) => node >= above && node >> (depthOf(node) - depthOf(above)) === above,
    sizeAt: (node) => 2 * leavesOf(node, tile).count - 1,
  };
}

/** What an element adds to the sum of one row. A line of its tree is met once for each tile, and its output once. */
export function rowShift(
  weights: Int32Array,
  inputs: Limits,
  tile: number,
  faults: readonly StuckLine[],
): Shift {
  const inTree = faults.filter(({ node }) => node !== OUTPUT).sort((a, b) => b.node - a.node);
  let shift = NO_SHIFT;
  for (let first = 0; first < weights.length; first += tile)
    shift = together(shift, shiftOf(treeOf(weights.subarray(first, first + tile), inputs, tile), inTree));
  const output: AdderTree = {
    rangeAt: () => shifted(sumRange(weights, inputs), shift),
    feeds: () => true,
    sizeAt: () => 1 + Math.ceil(weights.length / tile) * (2 * tile - 1),
  };
  return together(
    shift,
    shiftOf(
      output,
      faults.filter(({ node }) => node === OUTPUT),
    ),
  );
}
