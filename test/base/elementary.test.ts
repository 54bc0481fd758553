import { expect, test } from 'vitest';
import { errorFunction } from '../../src/base/elementary.ts';
import { quickErf } from '../../src/ops/erf.ts';

// From C's libm.
test.each([
  [0, 0.0],
  [0.001, 0.0011283787909692365],
  [-0.5, -0.5204998778130465],
  [1, 0.8427007929497149],
  [2.5, 0.999593047982555],
  [-5.9, -0.9999999999999999],
  [40, 1.0],
])('erf(%d)', (x, expected) => {
  expect(errorFunction(x)).toBeCloseTo(expected, 14);
  expect(quickErf(x)).toBeCloseTo(expected, 6);
});
