// Hendrycks and Gimpel, "Gaussian Error Linear Units", 2016.

import { errorFunction, logistic } from '../base/elementary.ts';
import { flag } from '../base/fields.ts';
import { defineCurve } from './curve.ts';
import { quickErf } from './erf.ts';

export const SLOPE = 2 * Math.sqrt(2 / Math.PI);
export const CUBIC = 0.044715;

/** The chance that a standard normal value is below x, or the paper's form of it with tanh. */
function gate(x: number, approximate: boolean, erf: (x: number) => number): number {
  return approximate ? logistic(SLOPE * x * (1 + CUBIC * x * x)) : (1 + erf(x * Math.SQRT1_2)) / 2;
}

export const gelu = defineCurve(
  'gelu',
  { approximate: flag },
  {
    code: 19,
    defaults: { approximate: false },
    value: (x, { approximate }) => x * gate(x, approximate, errorFunction),
    quick: (x, { approximate }) => x * gate(x, approximate, quickErf),
    slope(x, _, { approximate }) {
      const open = gate(x, approximate, quickErf);
      const density = approximate
        ? open * (1 - open) * SLOPE * (1 + 3 * CUBIC * x * x)
        : Math.exp((-x * x) / 2) / Math.sqrt(2 * Math.PI);
      return open + x * density;
    },
  },
);
