// The ways to a layer's sums. Left to themselves, all give the same ones.
import { InputError } from '../../base/errors.ts';
import { nearestEntry } from '../../base/rounding.ts';
import type { Geometry } from '../../kernels/geometry.ts';
import { bytePaths } from '../../kernels/integer-bytes.ts';
import { type Codes, NO_SCALING, type Scaling, type Sums } from '../../kernels/integer-output.ts';
import { depthwiseProduct, isDepthwise, packDepthwise, wideProduct } from '../../kernels/integer-product.ts';
import { selectProducts, tableProduct } from '../../kernels/integer-table.ts';
import type { Edge, Weights } from '../../program/tensor.ts';
import type { Accumulators, LayerHooks } from './hooks.ts';

const MOST_TABLE_ENTRIES = 256;

/** Takes values. Without `rows`, it stops at the sums. */
export type FastProduct = (
  batch: number,
  input: Codes,
  output: Codes,
  scaling: Scaling,
  rows?: Float64Array,
) => void;

/** The fast path for a layer with 32-bit accumulators, if it has one. */
export function fastProduct(geometry: Geometry, weights: Weights, input: Edge): FastProduct | undefined {
  if (isDepthwise(geometry)) {
    const packed = packDepthwise(geometry, weights.values);
    return (batch, values, ...rest) => depthwiseProduct(geometry, batch, values, packed, ...rest);
  }
  if (input.bits > 8 || weights.bits > 8) return undefined;
  const pathFor = bytePaths(geometry, input.signed, weights.values);
  return (batch, values, output, scaling, rows) => pathFor(batch).run(batch, values, output, scaling, rows);
}

/** The engine's sums, for weights that are used only once. */
export function exactSums(
  geometry: Geometry,
  weights: Weights,
  edge: Edge,
  batch: number,
  input: Codes,
  sums: Accumulators,
): void {
  if (sums instanceof Int32Array) {
    const fast = fastProduct(geometry, weights, edge);
    if (fast) fast(batch, input, sums, NO_SCALING);
    else wideProduct(geometry, batch, input, weights.values, sums);
    return;
  }
  const wide = new Float64Array(sums.length);
  wideProduct(geometry, batch, input, weights.values, wide);
  for (let at = 0; at < sums.length; at++) sums[at] = BigInt(wide[at]);
}

/** Takes indices. */
export type IndexProduct = (batch: number, indices: Codes, sums: Sums) => void;

/** The `postmult` or `table` datapath, if the hooks ask for one and the layer has both codebooks. */
export function indexProduct(
  geometry: Geometry,
  { codebook, values }: Weights,
  { codebook: activations }: Edge,
  { datapath = 'premult' }: LayerHooks,
): IndexProduct | undefined {
  if (!codebook || !activations || datapath === 'premult') return undefined;
  if (codebook.length > MOST_TABLE_ENTRIES) {
    throw new InputError(
      `a product table takes up to ${MOST_TABLE_ENTRIES} weight entries, not ${codebook.length}`,
    );
  }
  const weights = new Uint8Array(values.map((value) => nearestEntry(codebook, value)));
  const zero = activations.indexOf(0);
  if (datapath === 'postmult') {
    const products = new Int32Array(codebook.length);
    const multiply = (index: number): Int32Array => {
      const activation = activations[Math.min(index, activations.length - 1)];
      for (let entry = 0; entry < codebook.length; entry++) products[entry] = codebook[entry] * activation;
      return products;
    };
    return (batch, indices, sums) => selectProducts(geometry, batch, indices, zero, weights, multiply, sums);
  }
  const rows = [...codebook].map((weight) => [...activations].map((activation) => weight * activation));
  const [table, sizes] = [
    Int32Array.from(rows.flat()),
    Int32Array.of(codebook.length, activations.length, zero),
  ];
  return (batch, indices, sums) => tableProduct(geometry, batch, indices, weights, sizes, table, sums);
}
