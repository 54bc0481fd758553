// What training tells lowering about a float graph's numbers, and what lifting gives back.
import type { Quantization } from '../program/tensor.ts';

/** As the `bits` of a weight format, it keeps the tensor in float32. */
export const FLOAT_BITS = 32;

/** The float weights are `integer * scale`, up to float rounding. */
export interface WeightFormat {
  /** The width of a weight, or of a codebook entry. */
  bits: number;
  /** One positive scale, or one for each output channel. */
  scales: Float32Array;
  /** Distinct ascending integers, 0 among them. */
  codebook?: Int32Array;
}

/** By block name. Lowering chooses int8 weights and calibrates 8-bit tensors for whatever is missing. */
export interface Formats {
  weights: Map<string, WeightFormat>;
  /** The graph's input is among them, under its own name. */
  activations: Map<string, Quantization>;
}
