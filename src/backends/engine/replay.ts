// Runs variants of one network on the same samples, each from the first layer in which it is new.

import type { RawValues } from '../../base/samples.ts';
import { sizeOf } from '../../base/shape.ts';
import { Shapes } from '../../graph/shapes.ts';
import type { IntegerEngine, Snapshot } from './integer-engine.ts';
import { SnapshotCache } from './snapshot-cache.ts';

const KEPT_BYTES = 2 ** 29;
/** A snapshot may hold a few tensors of two bytes a value. */
const LARGEST_TENSOR = KEPT_BYTES / 8;

export class Replay {
  private readonly first: Snapshot;
  private readonly fits: boolean[];
  /** Every run of leading layers that some variant had. */
  private readonly seen = new Set<string>();
  /** By the layers that led to them. */
  private readonly snapshots = new SnapshotCache<string>(KEPT_BYTES);

  constructor(engine: IntegerEngine, values: RawValues) {
    const { input, layers } = engine.graph;
    const shapes = new Shapes(input.shape, layers);
    this.first = engine.begin(values);
    this.fits = layers.map(
      ({ inputs }) => sizeOf(shapes.of(inputs[0])) * this.first.samples <= LARGEST_TENSOR,
    );
  }

  /** Gives what `variant.run` would. Layers with equal choices must compute alike. */
  run(variant: IntegerEngine, choices: ReadonlyMap<string, string | number>): Float32Array {
    const picks = variant.graph.layers.map(({ name }) => choices.get(name));
    const before = (layer: number): string => JSON.stringify(picks.slice(0, layer));
    const changed = picks.findIndex((_, layer) => !this.seen.has(before(layer + 1)));
    for (let layer = 1; layer <= picks.length; layer++) this.seen.add(before(layer));

    const earlier = picks.map((_, layer) => this.snapshots.get(before(layer)));
    let start = earlier.findLast((snapshot) => snapshot) ?? this.first;
    if (start !== this.first) this.snapshots.keep(before(start.next), start);
    if (changed > start.next && this.fits[changed]) {
      start = variant.advance(start, changed);
      this.snapshots.keep(before(changed), start);
    }
    return variant.finish(start);
  }
}
