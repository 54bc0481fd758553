// Runs faulty variants of an engine on the same samples, without repeating the sound layers ahead of the faults.
import { type Samples, sliceSamples } from '../data/samples.ts';
import type { IntegerEngine, Snapshot } from './integer-engine.ts';
import { predict, topClass } from './network.ts';
import type { FaultyEngine } from './on-device.ts';

const KEPT_BYTES = 2 ** 28;

function bytesOf({ edges }: Snapshot): number {
  return [...edges.values()].reduce((sum, codes) => sum + codes.byteLength, 0);
}

export class Resumable {
  private readonly plain: IntegerEngine;
  private readonly samples: Samples;
  private readonly budget: number;
  /** By the layer that runs next, with the one used last at the end. */
  private readonly kept = new Map<number, Snapshot>();

  constructor(plain: IntegerEngine, samples: Samples, budget = KEPT_BYTES) {
    this.plain = plain;
    this.samples = samples;
    this.budget = budget;
  }

  predict({ engine, firstFaulty }: FaultyEngine): Int32Array {
    const from = this.before(firstFaulty);
    if (!from) return predict(engine, this.samples);
    const [logits, { outputs }] = [engine.finish(from), engine];
    return this.samples.labels.map((_, at) => topClass(logits.subarray(at * outputs, (at + 1) * outputs)));
  }

  /** The sound activations before a layer or, if those are too large to keep, before an earlier one. */
  private before(layer: number): Snapshot | undefined {
    const reached = [...this.kept.keys()].filter((next) => next <= layer);
    const nearest = this.kept.get(Math.max(...reached));
    const snapshot = nearest?.next === layer ? nearest : (this.make(layer, nearest) ?? nearest);
    if (!snapshot) return undefined;
    this.kept.delete(snapshot.next);
    this.kept.set(snapshot.next, snapshot);
    let total = [...this.kept.values()].reduce((sum, each) => sum + bytesOf(each), 0);
    for (const [next, oldest] of this.kept) {
      if (total <= this.budget) break;
      total -= bytesOf(oldest);
      this.kept.delete(next);
    }
    return snapshot;
  }

  private make(layer: number, nearest?: Snapshot): Snapshot | undefined {
    const { plain, samples } = this;
    const first = plain.begin(sliceSamples(samples, 0, 1).values);
    const size = Math.max(bytesOf(first), bytesOf(plain.advance(first, layer)));
    if (size * samples.labels.length > this.budget) return undefined;
    return plain.advance(nearest ?? plain.begin(samples.values), layer);
  }
}
