// Decision trees over a vector. The output has a value for each leaf of each tree: 1 if it is reached, else 0.
// A dense layer that reads it only adds one weight for each tree, so its weights are lookup tables.

import { demand } from '../base/errors.ts';
import { byte, list, whole } from '../base/fields.ts';
import { positiveFloat } from '../base/float-vector.ts';
import { clamp } from '../base/rounding.ts';
import type { Dims } from '../base/shape.ts';
import { channelsOf, formatShape, sizeOf } from '../base/shape.ts';
import { integerRange } from '../program/tensor.ts';
import { leafOf, markLeaves, testAt, treeCount } from '../program/trees.ts';
import { indicesField } from './attributes.ts';
import type { Attributed, Backward } from './operation.ts';
import { defineOperation } from './operation.ts';
import { allChannels } from './wiring.ts';

export const MOST_TREE_DEPTH = 8;

const ATTRIBUTES = {
  depth: whole(1),
  tested: indicesField,
  /** A byte for each tree and node, level by level. An input of at least `(byte - zero) * step` goes right. */
  thresholds: list(byte),
  zero: byte,
  step: positiveFloat,
};

export type Trees = Attributed<'trees', typeof ATTRIBUTES>;

export function realThresholds({ thresholds, zero, step }: Trees): Float32Array {
  return Float32Array.from(thresholds, (threshold) => (threshold - zero) * step);
}

function leafCount({ depth, tested, thresholds }: Trees, input: Dims): number {
  const count = tested.length / depth;
  const isWhole =
    depth <= MOST_TREE_DEPTH && Number.isInteger(count) && thresholds.length === count * (2 ** depth - 1);
  demand(isWhole, `its trees are incomplete, or have over ${MOST_TREE_DEPTH} levels`);
  demand(sizeOf(input) === channelsOf(input), `trees take a vector, not ${formatShape(input)}`);
  demand(
    tested.every((index) => index >= 0 && index < channelsOf(input)),
    `a tree tests a value outside its ${formatShape(input)} input`,
  );
  return count * 2 ** depth;
}

/** How far from a threshold an input still has a gradient, in steps: a sixteenth of the range. */
const BLUR_STEPS = 16;

/** A test has no slope, so this takes each one on a sample's path as if its threshold were blurred by a triangle. */
function treesGradient(trees: Trees, { operands: [x], dy, take }: Backward, batch: number): Float32Array {
  const dx = take(x.length).fill(0);
  const [thresholds, blur] = [realThresholds(trees), BLUR_STEPS * trees.step];
  const [size, outputs] = [x.length / batch, dy.length / batch];
  for (let row = 0; row < batch; row++) {
    const sample = x.subarray(row * size, (row + 1) * size);
    for (let tree = 0; tree < treeCount(trees); tree++) {
      const below = (node: number): number =>
        dy[row * outputs + leafOf(trees, thresholds, sample, tree, node)];
      for (let node = 1; node < 1 << trees.depth; ) {
        const { input, at } = testAt(trees, tree, node);
        const gap = sample[input] - thresholds[at];
        const slope = (1 - Math.abs(gap) / blur) / blur;
        if (slope > 0) dx[row * size + input] += slope * (below(2 * node + 1) - below(2 * node));
        node = 2 * node + Number(gap >= 0);
      }
    }
  }
  return dx;
}

export const trees = defineOperation('trees', ATTRIBUTES, {
  code: 16,
  inputs: 1,
  shape: (operation, [input]) => [1, 1, leafCount(operation, input)],
  values: 'computed',
  format: { bits: 2, signed: false, scale: 1 },
  canBeNegative: () => false,
  wiring: { sources: allChannels, follow: () => undefined },

  floats(operation, { inputs: [[, , size]] }) {
    const thresholds = realThresholds(operation);
    return {
      forward: ([values], out) =>
        markLeaves(operation, thresholds, { values, size, batch: values.length / size }, out.fill(0), 1),
      gradients: (backward) => [treesGradient(operation, backward, backward.operands[0].length / size)],
    };
  },

  instruction(operation, { inputs: [{ quantization }] }) {
    const [low, high] = integerRange(quantization);
    const levels = Int32Array.from(realThresholds(operation), (value) =>
      clamp(Math.ceil(value / quantization.scale), low, high + 1),
    );
    return { kind: 'trees', depth: operation.depth, tested: operation.tested, levels };
  },
});
