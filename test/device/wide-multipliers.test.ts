import { expect, test } from 'vitest';
import { IntegerEngine } from '../../src/backends/engine/integer-engine.ts';
import { mean, upTo } from '../../src/base/lists.ts';
import { draw } from '../../src/base/random.ts';
import { openMultiplier } from '../../src/device/multipliers/open.ts';
import { fromBytes } from '../../src/device/multipliers/wide.ts';
import { readDevice } from '../../src/device/read.ts';
import { writePress } from '../../src/format/write.ts';
import { fileOnDevice } from '../../src/model/on-device.ts';
import { openPress } from '../../src/model/open.ts';
import { denseLayer, plainGraph, WORDS } from '../backends/c/networks.ts';

const PAIRS = upTo(20_000).map((at) => [1 + (draw(1, at) % 65_535), 1 + (draw(2, at) % 65_535)]);

test('four exact products that are added are the exact product', () => {
  const multiply = fromBytes({ ...openMultiplier({ table: 'exact' }), merge: 'add' });
  expect(PAIRS.filter(([a, b]) => multiply(a, b) !== a * b)).toEqual([]);
});

// Yang et al., Table 3. The 8x8 reconstructions are 0.008 from their printed figures too.
test.each([
  ['lut-or-16', 0.213],
  ['lut-add-16', 0.091],
])('%s is near its printed mean relative error', (table, printed) => {
  const multiply = fromBytes(openMultiplier({ table }));
  expect(mean(PAIRS.map(([a, b]) => Math.abs(multiply(a, b) - a * b) / (a * b)))).toBeCloseTo(printed, 1);
});

test('a layer of 16-bit operands runs on one, by sign and magnitude', () => {
  const [weights, input] = [
    Int32Array.of(30_000, -12_345, 0, -32_768),
    Float32Array.of(-20_001, -777, 5, 31_000),
  ];
  const graph = plainGraph([1, 1, 4], WORDS, [
    denseLayer('dense1', { bits: 16, values: weights }, [2 ** -16]),
  ]);
  const multiply = fromBytes(openMultiplier({ table: 'lut-or-16' }));
  const sum = weights.reduce(
    (total, weight, at) =>
      total + (Math.sign(weight * input[at]) * multiply(Math.abs(weight), Math.abs(input[at]))) / 2 ** 4,
    0,
  );
  const [found] = fileOnDevice(
    openPress('a', writePress(graph)),
    readDevice({ multiplier: 'lut-or-16' }),
  ).run(input);
  expect(Math.abs(found - sum / 2 ** 12)).toBeLessThan(1);
  expect(found).not.toBe(new IntegerEngine(graph).run(input)[0]);
});
