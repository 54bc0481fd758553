// Evenly spaced levels: ordinary fixed point.

import { largestMagnitude } from '../../base/rounding.ts';
import { FLOAT_BITS } from '../../format/number-formats.ts';
import { gateGradient, roundToSteps } from '../../kernels/elementwise.ts';
import { integerRange, valueRange } from '../../program/tensor.ts';
import type { ConstraintKind } from './constraint.ts';

export interface UniformState {
  bits: number;
  signed: boolean;
  scales: Float32Array;
  zeroPoint?: number;
  /** Then `bits` is only a limit, and the words are as wide as the levels in use need. */
  fitsLevels?: boolean;
}

export const uniformQuantizer: ConstraintKind<UniformState> = {
  name: 'grid',
  role: 'quantizer',
  behaviour(state, site) {
    const { scales } = state;
    const [low, high] = valueRange(state);
    // An activation that is cut off cannot help by growing, but a weight must be able to come back.
    const backward = (values: Float32Array, gradient: Float32Array): void =>
      gateGradient(values, gradient, (low - 0.5) * scales[0], (high + 0.5) * scales[0]);
    return {
      // A tensor that a file holds as float32 keeps its format and is not rounded.
      apply:
        state.bits === FLOAT_BITS ? undefined : (values, out) => roundToSteps(values, out, scales, low, high),
      backward: site === 'activations' ? backward : undefined,
      format: () => state,
      slice: (cut) => ({ ...state, scales: scales.length > 1 ? cut.outputs(scales) : scales }),
    };
  },
};

const SCALE_BITS = 5;

/** Rounds a scale up to a few significant bits, which the file stores cheaply and exactly. */
export function shortScale(scale: number, bits = SCALE_BITS): number {
  if (!(scale > 2 ** -100)) return 1;
  const unit = 2 ** (Math.floor(Math.log2(scale)) - bits);
  return Math.ceil(scale / unit) * unit;
}

const CLIP_TRIALS = 24;
const CLIP_SHRINK = 0.9;

/** The scale with the least squared error, among those that cut off more and more of the largest weights. */
function fitScale(values: Float32Array, bits: number): number {
  const [low, high] = integerRange({ bits, signed: true });
  const widest = largestMagnitude(values) / high;
  const rounded = new Float32Array(values.length);
  let best = { scale: 1, error: Infinity };
  for (let trial = 0; trial < CLIP_TRIALS; trial++) {
    const scale = shortScale(widest * CLIP_SHRINK ** trial);
    roundToSteps(values, rounded, Float32Array.of(scale), low, high);
    let error = 0;
    for (let at = 0; at < values.length; at++) error += (rounded[at] - values[at]) ** 2;
    if (error < best.error) best = { scale, error };
    else if (error > 2 * best.error) break;
  }
  return best.scale;
}

/** The root mean square of the values that are not zero. */
function spreadOf(values: Float32Array): number {
  const kept = values.filter((value) => value !== 0);
  return Math.sqrt(kept.reduce((sum, value) => sum + value * value, 0) / kept.length);
}

/**
 * A signed uniform quantizer for weights, with one scale for each of `rows` equal parts.
 * With `step`, a scale is that many times the spread of its weights, whatever the rounding error.
 */
export function fitUniform(weights: Float32Array, bits: number, rows: number, step?: number): UniformState {
  const fit = (values: Float32Array): number =>
    step ? shortScale(step * spreadOf(values)) : fitScale(values, bits);
  const length = weights.length / rows;
  const whole = fit(weights);
  const scales = Float32Array.from({ length: rows }, (_, row) => {
    const part = weights.subarray(row * length, (row + 1) * length);
    return rows > 1 && largestMagnitude(part) > 0 ? fit(part) : whole;
  });
  return { bits, signed: true, scales, ...(step && { fitsLevels: true }) };
}
