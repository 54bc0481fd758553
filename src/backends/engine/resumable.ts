// Runs faulty variants of an engine on the same samples, without repeating the fault-free layers ahead of the faults.
import { type LoadedSamples, sliceSamples } from '../../base/samples.ts';
import { FaultFreeSums } from './fault-free-sums.ts';
import type { FaultyEngine } from './fault-injection.ts';
import type { LayerHooks } from './hooks.ts';
import type { IntegerEngine, Snapshot } from './integer-engine.ts';
import { SnapshotCache, snapshotBytes } from './snapshot-cache.ts';

const KEPT_BYTES = 2 ** 28;

export class Resumable {
  private readonly plain: IntegerEngine;
  private readonly samples: LoadedSamples;
  /** By the layer that runs next. */
  private readonly kept: SnapshotCache<number>;
  private readonly sums: FaultFreeSums;

  constructor(plain: IntegerEngine, samples: LoadedSamples, budget = KEPT_BYTES) {
    this.plain = plain;
    this.samples = samples;
    this.kept = new SnapshotCache(budget);
    this.sums = new FaultFreeSums(plain, budget / 2);
  }

  /** The outputs of the samples from `start` up to `end`, for a caller that may stop early. */
  outputs(faulty: FaultyEngine, start = 0, end = this.samples.labels.length): Float32Array {
    const { engine, firstFaulty } = faulty;
    const from = this.before(firstFaulty);
    if (!from) return engine.run(sliceSamples(this.samples, start, end).values, start);
    const activations = [...from.activations].map(([name, codes]) => {
      const size = codes.length / from.samples;
      return [name, codes.subarray(start * size, end * size)] as const;
    });
    return this.quickened(faulty, from).finish({
      next: from.next,
      samples: end - start,
      firstSample: start,
      activations: new Map(activations),
    });
  }

  /** The first layer reads what it always does, so its sums change only by the products of the faulty weights. */
  private quickened({ engine, hooks }: FaultyEngine, from: Snapshot): IntegerEngine {
    const name = engine.graph.layers[from.next]?.name;
    const own = hooks?.(name);
    const quick = hooks && this.sums.productFor(engine, from);
    if (!quick) return engine;
    const product: LayerHooks['product'] = (job) =>
      own?.product ? own.product({ ...job, exact: () => quick(job) }) : quick(job);
    return engine.variant((layer) => (layer === name ? { ...own, product } : hooks(layer)));
  }

  /** The fault-free activations before a layer or, if those are too large to keep, before an earlier one. */
  private before(layer: number): Snapshot | undefined {
    let nearest: Snapshot | undefined;
    for (let next = layer; next >= 0 && !nearest; next--) nearest = this.kept.get(next);
    const snapshot = nearest?.next === layer ? nearest : (this.make(layer, nearest) ?? nearest);
    if (snapshot) this.kept.keep(snapshot.next, snapshot);
    return snapshot;
  }

  private make(layer: number, nearest?: Snapshot): Snapshot | undefined {
    const { plain, samples } = this;
    const first = plain.begin(sliceSamples(samples, 0, 1).values);
    const size = Math.max(snapshotBytes(first), snapshotBytes(plain.advance(first, layer)));
    if (size * samples.labels.length > this.kept.budget) return undefined;
    return plain.advance(nearest ?? plain.begin(samples.values), layer);
  }
}
