// Walking the decision trees of a lookup layer. A tree's root is node 1, and node n has the children 2n and 2n + 1.
import type { Quantization } from './tensor.ts';
import { codeOf } from './tensor.ts';

export interface Forest {
  depth: number;
  /** For each tree and level, the input that all nodes of the level test. */
  tested: readonly number[];
}

/** The integer that marks a leaf which is reached. */
export function leafMark(quantization: Quantization): number {
  const code = codeOf(1, quantization);
  return quantization.codebook?.[code] ?? code;
}

export function treeCount({ tested, depth }: Forest): number {
  return tested.length / depth;
}

function levelOf(node: number): number {
  return 31 - Math.clz32(node);
}

/** Which input a node tests, and the place of its threshold. */
export function testAt({ depth, tested }: Forest, tree: number, node: number): { input: number; at: number } {
  return { input: tested[tree * depth + levelOf(node)], at: tree * ((1 << depth) - 1) + node - 1 };
}

/** The output that stands for the leaf which one sample reaches, from the root or from a node further down. */
export function leafOf(
  trees: Forest,
  thresholds: ArrayLike<number>,
  sample: ArrayLike<number>,
  tree: number,
  from = 1,
): number {
  const leaves = 1 << trees.depth;
  let node = from;
  while (node < leaves) {
    const { input, at } = testAt(trees, tree, node);
    node = 2 * node + Number(sample[input] >= thresholds[at]);
  }
  return tree * leaves + node - leaves;
}

type Values = Float32Array | Int32Array | Int8Array | Uint8Array;

/** Writes `mark` at each leaf that one of `batch` samples reaches, and leaves the rest of `out` alone. */
export function markLeaves(
  trees: Forest,
  thresholds: ArrayLike<number>,
  { values, size, batch }: { values: Values; size: number; batch: number },
  out: Values,
  mark: number,
): void {
  const count = treeCount(trees);
  for (let row = 0; row < batch; row++) {
    const sample = values.subarray(row * size, (row + 1) * size);
    for (let tree = 0; tree < count; tree++)
      out[row * (count << trees.depth) + leafOf(trees, thresholds, sample, tree)] = mark;
  }
}
