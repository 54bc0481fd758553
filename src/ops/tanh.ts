import { logistic } from '../base/elementary.ts';
import { defineCurve } from './curve.ts';

export const tanh = defineCurve(
  'tanh',
  {},
  {
    code: 12,
    defaults: {},
    value: (x) => 2 * logistic(2 * x) - 1,
    quick: Math.tanh,
    slope: (_, y) => 1 - y * y,
  },
);
