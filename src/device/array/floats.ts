// The array in float32: an upset changes the bits of a float.
import { upTo } from '../../base/lists.ts';
import type { Numbers } from '../../kernels/adder-tree.ts';
import { type LayerSums, runRows } from '../../kernels/elements.ts';
import { corruptHalf } from '../../kernels/upsets.ts';
import { wordsOf } from '../memory/words.ts';
import type { LayerChip } from './chip.ts';
import type { Tally } from './tally.ts';

type FloatSums = LayerSums<Float32Array, Float32Array, Float32Array>;

export const EXPONENT_LINES = [23, 24, 25, 26, 27, 28, 29, 30];

const float = new Float32Array(1);
const bits = wordsOf(float);

export const FLOATS: Numbers<number> = {
  zero: 0,
  multiply: (weight, input) => Math.fround(weight * input),
  add: (a, b) => Math.fround(a + b),
  applyFault(value, { kind }, line) {
    float[0] = value;
    bits[0] = corruptHalf(bits[0], kind, line);
    return float[0];
  },
  // In this order, a sum of one tile becomes exactly the faulty term.
  replace: (sum, faultFree, faulty) =>
    Object.is(faultFree, faulty) ? sum : Math.fround(sum - faultFree + faulty),
};

/** Turns exact sums into those of the array. Infinity and NaN go on like any other value. */
export function runFloats(chip: LayerChip, layer: FloatSums, tally: Tally): void {
  const { sums, geometry } = layer;
  const rows = upTo(geometry.outChannels);
  runRows(
    FLOATS,
    layer,
    chip.work(rows, 0),
    (place) => sums[place],
    (place, sum) => {
      tally[Object.is(sum, sums[place]) ? 'masked' : 'silent']++;
      sums[place] = sum;
    },
  );
}
