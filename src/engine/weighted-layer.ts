// A convolution or dense layer: product, accumulate, output step.
import type { Edge, IntegerWeights } from '../blob/integer-graph.ts';
import type { Convolution, Dense } from '../graph/graph.ts';
import { sizeOf } from '../graph/shapes.ts';
import { type Geometry, geometryOf } from '../kernels/geometry.ts';
import { type Codes, NO_SCALING, type Scaling, type Sums } from '../kernels/integer-output.ts';
import { fanInOf, wideProduct } from '../kernels/integer-product.ts';
import { accumulatorBits } from '../program/requantization.ts';
import { type FastProduct, fastProduct, type IndexProduct, indexProduct } from './datapaths.ts';
import type { Accumulators, LayerHooks } from './hooks.ts';
import type { Site } from './layers.ts';
import { type Encoder, encoderOf, scalingOf, valuesOf } from './output.ts';
import { stepOf } from './steps.ts';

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
  private readonly site: Site;
  private readonly weights: IntegerWeights;
  private readonly inputEdge: Edge;
  private readonly geometry: Geometry;
  private readonly isWide: boolean;
  private readonly fast?: FastProduct;
  private readonly scaling?: Scaling;
  private readonly encode: Encoder;
  /** Engines with different hooks share this layer. */
  private readonly indexProducts = new WeakMap<LayerHooks, IndexProduct | undefined>();

  constructor(site: Site, operation: Convolution | Dense, weights: IntegerWeights) {
    const [{ edge, shape }] = site.inputs;
    this.site = site;
    this.weights = weights;
    this.inputEdge = edge;
    this.geometry = geometryOf(operation, shape);
    this.isWide = accumulatorBits(fanInOf(this.geometry), weights.bits, edge) === 64;
    this.fast = this.isWide ? undefined : fastProduct(this.geometry, weights, edge);
    const step = stepOf(site.layer, site.inputs);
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
    const { workspace, shape } = this.site;
    const count = batch * sizeOf(shape);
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
    return valuesOf(this.inputEdge, codes, batch * sizeOf(this.site.inputs[0].shape), this.site.workspace);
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
