import { expect, test } from 'vitest';
import { lasso } from '../../../src/train/constraints/lasso.ts';
import { priceWeights } from '../../../src/train/constraints/prices.ts';
import { countKept, pruneTo, SCORES } from '../../../src/train/constraints/pruning.ts';
import { rate } from '../../../src/train/constraints/rate.ts';
import { dice } from '../../kernels/reference.ts';

const setOf = (magnitudes) => ({ magnitudes, kept: magnitudes.map(() => 1) });

test('pruning by magnitude keeps what a sort would, with ties too', () => {
  for (let seed = 0; seed < 200; seed++) {
    const { between, floats } = dice('sort', seed);
    const set = setOf(floats(between(1, 60), between(1, 30)).map((value) => Math.round(Math.abs(value))));
    const count = between(1, set.kept.length);
    pruneTo([set], count, 'magnitude');
    expect(set.magnitudes.filter((_, at) => set.kept[at]).sort()).toEqual(
      set.magnitudes.toSorted().slice(-count),
    );
  }
});

test('every set keeps its largest, however few are asked for', () => {
  const sets = [setOf(Float32Array.of(1, 3, 2)), setOf(Float32Array.of(0, 0))];
  pruneTo(sets, 1, 'lamp');
  expect([[...sets[0].kept], countKept([sets[1]])]).toEqual([[0, 1, 0], 1]);
});

test('lamp follows the formula of Lee et al.', () => {
  expect(SCORES.lamp(setOf(Float32Array.of(2, 1, 3)))).toEqual(Float32Array.of(4 / 13, 1 / 14, 1));
});

test("the lasso's gradient is the slope of its loss", () => {
  const { penalty } = lasso.behaviour({ strength: 0.5, rows: 3 }, 'weights');
  const values = dice('lasso').floats(15);
  const gradient = new Float32Array(15);
  penalty(values, gradient);
  const lossAt = (at, shift) => penalty(values.with(at, values[at] + shift), new Float32Array(15));
  for (const at of values.keys())
    expect(gradient[at]).toBeCloseTo((lossAt(at, 0.01) - lossAt(at, -0.01)) / 0.02, 2);
});

test('a weight is cheap beside others of its sign, and dear in an empty row', () => {
  // Each of the first eight rows is a line of 16 pixels with a run of four ones, at a place of its own.
  const levels = new Int32Array(9 * 16);
  for (let row = 0; row < 8; row++) levels.fill(1, 17 * row + 2, 17 * row + 6);
  const { first } = priceWeights(levels, [1, 16, 1]);
  const [beside, apart, inEmptyRow] = [6, 7, 8 * 16 + 7];
  expect(first[beside]).toBeLessThan(first[apart] - 1);
  expect(first[beside]).toBeLessThan(first[levels.length + beside] - 1);
  expect(first[apart]).toBeLessThan(first[inEmptyRow]);
  expect(Math.min(...first)).toBeGreaterThan(0);
});

test('the rate term counts bits, and pushes every weight towards zero', () => {
  const state = { strength: 1, scales: Float32Array.of(2), picture: [1, 1, 4], age: 0 };
  const values = Float32Array.of(1.9, -2.1, 1.9, 0.1, 1.9, 0, 0, -0.1);
  const gradient = new Float32Array(8);
  // Half the weights are kept, which takes 8 bits, and their signs take 4.
  expect(rate.behaviour(state, 'weights').penalty(values, gradient)).toBe(12);
  expect(gradient.map(Math.sign)).toEqual(values.map(Math.sign));
});
