import { logistic } from '../base/elementary.ts';
import { defineCurve } from './curve.ts';

export const sigmoid = defineCurve(
  'sigmoid',
  {},
  {
    code: 11,
    defaults: {},
    value: logistic,
    quick: (x) => 1 / (1 + Math.exp(-x)),
    slope: (_, y) => y * (1 - y),
    isPositive: true,
  },
);
