// The kernel that gives a layer's sums soonest.
import type { Geometry } from '../../kernels/geometry.ts';
import { bytePaths } from '../../kernels/integer-bytes.ts';
import { type Codes, NO_SCALING, type Rows, type Scaling } from '../../kernels/integer-output.ts';
import { depthwiseProduct, isDepthwise, packDepthwise, wideProduct } from '../../kernels/integer-product.ts';
import { type Quantization, valueRange, type Weights } from '../../program/tensor.ts';
import type { Accumulators } from './hooks.ts';

/** Takes values. Without `rows`, it stops at the sums. */
export type FastProduct = (batch: number, input: Codes, output: Codes, scaling: Scaling, rows?: Rows) => void;

export function takesBytes(weights: Weights, { bits, zeroPoint }: Quantization): boolean {
  return (
    weights.bits <= 8 && (bits <= 8 || (zeroPoint !== undefined && zeroPoint !== 0 && zeroPoint !== -128))
  );
}

/** The fast path for a layer with 32-bit accumulators, if it has one. */
export function fastProduct(
  geometry: Geometry,
  weights: Weights,
  input: Quantization,
): FastProduct | undefined {
  if (takesBytes(weights, input)) {
    const lowest = input.zeroPoint === undefined ? -128 * Number(input.signed) : valueRange(input)[0];
    const pathFor = bytePaths(geometry, lowest, weights.values);
    return (batch, values, output, scaling, rows) => pathFor(batch).run(batch, values, output, scaling, rows);
  }
  if (!isDepthwise(geometry)) return undefined;
  const packed = packDepthwise(geometry, weights.values);
  return (batch, values, ...rest) => depthwiseProduct(geometry, batch, values, packed, ...rest);
}

/** The engine's sums, for weights that are used only once. */
export function exactSums(
  geometry: Geometry,
  weights: Weights,
  quantization: Quantization,
  batch: number,
  input: Codes,
  sums: Accumulators,
): void {
  if (sums instanceof Int32Array) {
    const fast = fastProduct(geometry, weights, quantization);
    if (fast) fast(batch, input, sums, NO_SCALING);
    else wideProduct(geometry, batch, input, weights.values, sums);
    return;
  }
  const wide = new Float64Array(sums.length);
  wideProduct(geometry, batch, input, weights.values, wide);
  for (let at = 0; at < sums.length; at++) sums[at] = BigInt(wide[at]);
}
