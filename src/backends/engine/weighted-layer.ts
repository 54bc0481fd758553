// A convolution or dense layer: product, accumulate, output step.

import type { Geometry } from '../../kernels/geometry.ts';
import { type Codes, NO_SCALING, type Scaling, type Sums } from '../../kernels/integer-output.ts';
import { wideProduct } from '../../kernels/integer-product.ts';
import type { Instruction } from '../../program/program.ts';
import type { Edge, Weights } from '../../program/tensor.ts';
import { type FastProduct, fastProduct, type IndexProduct, indexProduct } from './datapaths.ts';
import type { Accumulators, LayerHooks } from './hooks.ts';
import { type Encoder, encoderOf, scalingOf, valuesOf } from './output.ts';
import type { Workspace } from './workspace.ts';

function copyToHooks(sums: Sums, accumulators: Accumulators): void {
  if (accumulators instanceof Int32Array) return;
  for (let at = 0; at < accumulators.length; at++) accumulators[at] = BigInt(sums[at]);
}

/** A sum beyond 2^53 is rounded here, but any such sum saturates the output step. */
function copyFromHooks(accumulators: Accumulators, sums: Sums): void {
  if (accumulators instanceof Int32Array) return;
  for (let at = 0; at < accumulators.length; at++) sums[at] = Number(accumulators[at]);
}

export class WeightedLayer {
  private readonly product: Instruction<'product'>;
  private readonly workspace: Workspace;
  private readonly weights: Weights;
  private readonly inputEdge: Edge;
  private readonly geometry: Geometry;
  private readonly isWide: boolean;
  private readonly fast?: FastProduct;
  private readonly scaling?: Scaling;
  private readonly encode: Encoder;
  /** Engines with different hooks share this layer. */
  private readonly indexProducts = new WeakMap<LayerHooks, IndexProduct | undefined>();

  constructor(product: Instruction<'product'>, workspace: Workspace) {
    const {
      geometry,
      weights,
      step,
      inputs: [{ edge }],
    } = product;
    this.product = product;
    this.workspace = workspace;
    this.weights = weights;
    this.inputEdge = edge;
    this.geometry = geometry;
    this.isWide = product.accumulatorBits === 64;
    this.fast = this.isWide ? undefined : fastProduct(geometry, weights, edge);
    this.scaling = step.kind === 'rescale' ? scalingOf(step) : undefined;
    this.encode = encoderOf(step);
  }

  run(codes: Codes, output: Codes, batch: number, firstSample: number, hooks?: LayerHooks): void {
    const byIndex = hooks && this.indexProductFor(hooks);
    const isWatched = hooks?.product !== undefined || hooks?.accumulators !== undefined;
    if (this.fast && this.scaling && !byIndex && !isWatched) {
      this.fast(batch, this.values(codes, batch), output, this.scaling, this.scaling.rows);
      return;
    }
    const { workspace } = this;
    const count = batch * this.product.output.size;
    const sums = workspace.take<Sums>(this.isWide ? Float64Array : Int32Array, 'sums', count);
    const accumulate = (): void => (byIndex ?? this.multiply).call(this, batch, codes, sums);
    if (isWatched) {
      const array = sums instanceof Int32Array ? sums : workspace.take(BigInt64Array, 'sums', count);
      const accumulators = array.subarray(0, count);
      const exact = (): void => {
        accumulate();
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
      accumulate();
    }
    this.encode(count, sums, output);
  }

  private values(codes: Codes, batch: number): Codes {
    return valuesOf(this.inputEdge, codes, batch * this.product.inputs[0].size, this.workspace);
  }

  private multiply(batch: number, codes: Codes, sums: Sums): void {
    const input = this.values(codes, batch);
    if (this.fast && sums instanceof Int32Array) this.fast(batch, input, sums, NO_SCALING);
    else wideProduct(this.geometry, batch, input, this.weights.values, sums);
  }

  private indexProductFor(hooks: LayerHooks): IndexProduct | undefined {
    if (!this.indexProducts.has(hooks)) {
      this.indexProducts.set(hooks, indexProduct(this.geometry, this.weights, this.inputEdge, hooks));
    }
    return this.indexProducts.get(hooks);
  }
}
