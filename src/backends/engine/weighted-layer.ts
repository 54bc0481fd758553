// A convolution or dense layer: product, accumulate, requantization.

import { fitsVectors, fixedScaling } from '../../kernels/fixed-point.ts';
import type { Geometry } from '../../kernels/geometry.ts';
import { type Codes, NO_SCALING, type Scaling, type Sums } from '../../kernels/integer-output.ts';
import { fanInOf, wideProduct } from '../../kernels/integer-product.ts';
import type { Instruction } from '../../program/program.ts';
import type { Quantization, Weights } from '../../program/tensor.ts';
import type { Accumulators, LayerHooks } from './hooks.ts';
import { type Encoder, encoderOf, scalingOf, valuesOf } from './output.ts';
import { type FastProduct, fastProduct, takesBytes } from './sums.ts';
import type { Workspace } from './workspace.ts';

function copyToHooks(sums: Sums, accumulators: Accumulators): void {
  if (accumulators instanceof Int32Array) return;
  for (let at = 0; at < accumulators.length; at++) accumulators[at] = BigInt(sums[at]);
}

/** A sum beyond 2^53 is rounded here, but any such sum saturates the requantization. */
function copyFromHooks(accumulators: Accumulators, sums: Sums): void {
  if (accumulators instanceof Int32Array) return;
  for (let at = 0; at < accumulators.length; at++) sums[at] = Number(accumulators[at]);
}

/** The requantization in the form in which a fast path goes on to it, if it has one. */
function fusedScaling({
  requant,
  geometry,
  weights,
  inputs: [{ quantization }],
}: Instruction<'product'>): Scaling | undefined {
  if (requant.kind === 'rescale') return scalingOf(requant);
  if (requant.kind === 'thresholds' || !takesBytes(weights, quantization)) return undefined;
  const { channels, rounding, low, high } = requant;
  const reach = fanInOf(geometry) * 128 * 255;
  return channels.every((step) => fitsVectors(step, rounding, reach))
    ? fixedScaling(channels, rounding, low, high)
    : undefined;
}

export class WeightedLayer {
  private readonly product: Instruction<'product'>;
  private readonly workspace: Workspace;
  private readonly weights: Weights;
  private readonly inputQuantization: Quantization;
  private readonly geometry: Geometry;
  private readonly isWide: boolean;
  private readonly fast?: FastProduct;
  private readonly scaling?: Scaling;
  private readonly encode: Encoder;

  constructor(product: Instruction<'product'>, workspace: Workspace) {
    const {
      geometry,
      weights,
      requant,
      inputs: [{ quantization }],
    } = product;
    this.product = product;
    this.workspace = workspace;
    this.weights = weights;
    this.inputQuantization = quantization;
    this.geometry = geometry;
    this.isWide = product.accumulatorBits === 64;
    this.fast = this.isWide ? undefined : fastProduct(geometry, weights, quantization);
    this.scaling = fusedScaling(product);
    this.encode = encoderOf(requant);
  }

  run(codes: Codes, output: Codes, batch: number, firstSample: number, hooks?: LayerHooks): void {
    const isWatched = hooks?.product !== undefined || hooks?.accumulators !== undefined;
    if (this.fast && this.scaling && !isWatched) {
      this.fast(batch, this.values(codes, batch), output, this.scaling, this.scaling.rows);
      return;
    }
    const { workspace } = this;
    const count = batch * this.product.output.size;
    const sums = workspace.take<Sums>(this.isWide ? Float64Array : Int32Array, 'sums', count);
    if (isWatched) {
      const array = sums instanceof Int32Array ? sums : workspace.take(BigInt64Array, 'sums', count);
      const accumulators = array.subarray(0, count);
      const exact = (): void => {
        this.multiply(batch, codes, sums);
        copyToHooks(sums, accumulators);
      };
      const { geometry, weights } = this;
      if (!hooks.product) exact();
      else
        hooks.product({
          geometry,
          weights,
          input: this.values(codes, batch),
          batch,
          firstSample,
          sums: accumulators,
          exact,
        });
      hooks.accumulators?.(accumulators, firstSample);
      copyFromHooks(accumulators, sums);
    } else {
      this.multiply(batch, codes, sums);
    }
    this.encode(count, sums, output);
  }

  private values(codes: Codes, batch: number): Codes {
    return valuesOf(this.inputQuantization, codes, batch * this.product.inputs[0].size, this.workspace);
  }

  private multiply(batch: number, codes: Codes, sums: Sums): void {
    const input = this.values(codes, batch);
    if (this.fast && sums instanceof Int32Array) this.fast(batch, input, sums, NO_SCALING);
    else wideProduct(this.geometry, batch, input, this.weights.values, sums);
  }
}
