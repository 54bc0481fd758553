// A layer's sums on fixed samples, kept so that a few faulty weights cost a few products and not the whole layer.
import { countNonzeros } from '../../kernels/integer-bytes.ts';
import { addProducts, listChanges } from '../../kernels/integer-product.ts';
import type { LayerHooks } from './hooks.ts';
import type { IntegerEngine, Snapshot } from './integer-engine.ts';

/** In units of the time that the fast paths take for one weight. */
const COSTS = { change: 90, keptSum: 75, prunedWeight: 4 };

/** Pairs of a weight's place and what was added to it, unless there are more than `most`. */
function changesOf(faultFree: Int32Array, faulty: Int32Array, most: number): Int32Array | undefined {
  const pairs = new Int32Array(2 * Math.floor(most));
  const length = listChanges(faultFree, faulty, pairs);
  return length <= pairs.length ? pairs.subarray(0, length) : undefined;
}

export class FaultFreeSums {
  private readonly plain: IntegerEngine;
  /** By layer. Nothing is let go, since trials come back to every layer. */
  private readonly kept = new Map<number, Int32Array | undefined>();
  private bytesLeft: number;

  constructor(plain: IntegerEngine, budget: number) {
    this.plain = plain;
    this.bytesLeft = budget;
  }

  /** A quicker way to the sums of the layer that `from` runs next, with the weights that it has in `faulty`. */
  productFor(faulty: IntegerEngine, from: Snapshot): LayerHooks['product'] {
    const [faultFree, corrupted] = [this.plain, faulty].map(({ graph }) => graph.layers[from.next]);
    if (!faultFree?.weights || !corrupted.weights || !faultFree.gain) return undefined;
    const { values } = faultFree.weights;
    const wholeCost = Math.min(values.length, COSTS.prunedWeight * countNonzeros(values));
    const most = (wholeCost - COSTS.keptSum * faultFree.gain.length) / COSTS.change;
    const changes = most > 0 && changesOf(values, corrupted.weights.values, most);
    const kept = changes && this.sumsAfter(from);
    if (!kept) return undefined;
    const size = kept.length / from.samples;
    return ({ geometry, input, batch, firstSample, sums, exact }) => {
      if (!(sums instanceof Int32Array)) return exact();
      const start = (firstSample - from.firstSample) * size;
      sums.set(kept.subarray(start, start + batch * size));
      addProducts(geometry, batch, input, changes, sums);
    };
  }

  private sumsAfter(from: Snapshot): Int32Array | undefined {
    if (!this.kept.has(from.next)) this.kept.set(from.next, this.record(from));
    return this.kept.get(from.next);
  }

  private record(from: Snapshot): Int32Array | undefined {
    let kept: Int32Array | undefined;
    const product: LayerHooks['product'] = ({ batch, firstSample, sums, exact }) => {
      const size = sums.length / batch;
      const bytes = from.samples * size * Int32Array.BYTES_PER_ELEMENT;
      if (!(sums instanceof Int32Array) || bytes > this.bytesLeft) return;
      exact();
      kept ??= new Int32Array(from.samples * size);
      kept.set(sums, (firstSample - from.firstSample) * size);
    };
    const { name } = this.plain.graph.layers[from.next];
    this.plain.variant((layer) => (layer === name ? { product } : undefined)).advance(from, from.next + 1);
    this.bytesLeft -= kept?.byteLength ?? 0;
    return kept;
  }
}
