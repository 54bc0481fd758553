import { exponential } from '../base/elementary.ts';
import { real } from '../base/fields.ts';
import { defineCurve } from './curve.ts';

export const elu = defineCurve(
  'elu',
  { alpha: real },
  {
    code: 10,
    defaults: { alpha: 1 },
    value: (x, { alpha }) => (x > 0 ? x : alpha * (exponential(x) - 1)),
    quick: (x, { alpha }) => (x > 0 ? x : alpha * Math.expm1(x)),
    slope: (_, y, { alpha }) => (y > 0 ? 1 : y + alpha),
  },
);
