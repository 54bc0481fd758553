import { expect, test } from 'vitest';
import {
  addFixed,
  applyStep,
  fitsVectors,
  fixedScaling,
  ROUNDINGS,
  requantizeFixed,
} from '../../src/kernels/fixed-point.ts';
import { DENSE_PATH, DEPTHWISE_PATH, PackedWeights, sparsePath } from '../../src/kernels/integer-bytes.ts';
import { NO_SCALING } from '../../src/kernels/integer-output.ts';
import { fanInOf, outputSize } from '../../src/kernels/integer-product.ts';
import { geometryOf } from '../../src/ops/operations.ts';
import { matchesReference } from './reference.ts';

const numbers = ({ between }, type, length, low, high) => new type(length).map(() => between(low, high));

/** Half of them are powers of two, whose results are often ties. */
function stepFor({ between, pick }, rounding, least = 1, most = 12) {
  const bits = rounding === 'float32' ? 24 : 31;
  const multiplier = pick([2 ** (bits - 1), between(2 ** (bits - 1), 2 ** bits - 1)]);
  return { bias: between(-999, 999), multiplier, shift: bits + between(least, most) };
}

test('each rounding breaks ties in its own way', () => {
  const quarters = (rounding) =>
    [-10, -6, -5, 5, 6, 10].map((sum) =>
      applyStep(sum, { bias: 0, multiplier: 2 ** 30, shift: 32 }, rounding),
    );
  // Twice, 5 / 4 becomes 3 / 2 on its way.
  expect(quarters('twice')).toEqual([-3, -2, -1, 2, 2, 3]);
  expect(quarters('away')).toEqual([-3, -2, -1, 1, 2, 3]);
  expect(quarters('float32')).toEqual([-2, -2, -1, 1, 2, 2]);
});

test('a step that could overflow a vector is kept out of the fused kernels', () => {
  const step = { bias: 2 ** 30, multiplier: 2 ** 30, shift: 40 };
  expect([2 ** 29, 2 ** 30].map((reach) => fitsVectors(step, 'twice', reach))).toEqual([true, false]);
  expect(fitsVectors({ ...step, shift: 30 }, 'twice', 1)).toBe(false);
});

test('the requantization and the add match their references', () => {
  matchesReference((roll) => {
    const rounding = roll.pick(ROUNDINGS);
    const scaling = fixedScaling(
      [0, 1, 2].map(() => stepFor(roll, rounding, -3, 25)),
      rounding,
      -200,
      55,
    );
    const [codes, added] = [new Int32Array(99), new Uint8Array(99)];
    requantizeFixed(99, numbers(roll, Int32Array, 99, -9999, 9999), codes, scaling, scaling.rows, 3);
    const steps = [
      [0, 0],
      [0, 2],
      [18, 19],
    ].map((shifts) => ({ ...stepFor(roll, 'twice', ...shifts), bias: 0 }));
    const add = fixedScaling(steps, 'twice', 0, 255);
    addFixed(
      99,
      numbers(roll, Uint8Array, 99, 0, 255),
      numbers(roll, Int32Array, 99, -140, 115),
      added,
      add,
      add.rows,
      20,
    );
    return [codes, added];
  });
});

test.each([
  ['dense', DENSE_PATH],
  ['depthwise', DEPTHWISE_PATH],
  ['sparse', sparsePath({ samples: 1, byColumns: false })],
])('the %s path matches its reference, with zero points and every rounding', (name, path) => {
  const run = (roll) => {
    const { between, pick } = roll;
    const [channels, pair] = [pick([2, 8, 16, 21, 40]), (most) => [between(1, most), between(1, most)]];
    const window = {
      kernel: pick([[3, 3], pair(5)]),
      stride: pick([[1, 1], pair(2)]),
      dilation: pick([[1, 1], pair(2)]),
    };
    const pads = pick([[1, 1, 1, 1], [...pair(3), ...pair(3)].map((pad) => pad - 1)]);
    const [groups, filters] = name === 'depthwise' ? [channels, channels] : [1, pick([3, 8, 16, 32, 70])];
    const g = geometryOf({ op: 'conv', ...window, pads, groups, filters }, [
      between(9, 10),
      pick([9, 16]),
      channels,
    ]);
    const [type, lowest] = pick([
      [Uint8Array, 0],
      [Int8Array, -128],
      ...(name === 'sparse' ? [] : [[Int32Array, -211]]),
    ]);
    const packed = new PackedWeights(
      path,
      g,
      lowest,
      numbers(roll, Int32Array, filters * fanInOf(g), -128, 127),
    );
    const input = numbers(roll, type, 2 * g.height * g.width * channels, lowest, lowest + 255);
    const [rounding, low] = [pick(ROUNDINGS), pick([0, -128])];
    const scaling = fixedScaling(
      Array.from({ length: filters }, () => stepFor(roll, rounding)),
      rounding,
      low,
      low + 255,
    );
    const [sums, codes] = [Int32Array, low ? Int8Array : Uint8Array].map(
      (array) => new array(2 * outputSize(g)),
    );
    packed.run(2, input, sums, NO_SCALING);
    packed.run(2, input, codes, scaling, scaling.rows);
    return [sums, codes];
  };
  matchesReference(run, { cases: name === 'depthwise' ? 40 : 10 });
});
