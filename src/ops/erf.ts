import { errorFunction } from '../base/elementary.ts';
import { defineCurve } from './curve.ts';

/** Within 1.5e-7 (Abramowitz and Stegun, 7.1.26). */
export function quickErf(x: number): number {
  const t = 1 / (1 + 0.3275911 * Math.abs(x));
  const series = 0.254829592 + t * (-0.284496736 + t * (1.421413741 + t * (-1.453152027 + t * 1.061405429)));
  return Math.sign(x) * (1 - t * series * Math.exp(-x * x));
}

/** Exporters before ONNX's opset 20 spell GELU out with it. */
export const erf = defineCurve(
  'erf',
  {},
  {
    code: 18,
    defaults: {},
    value: errorFunction,
    quick: quickErf,
    slope: (x) => (2 / Math.sqrt(Math.PI)) * Math.exp(-x * x),
  },
);
