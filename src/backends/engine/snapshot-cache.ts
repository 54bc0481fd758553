import { sumBy } from '../../base/lists.ts';
import type { Snapshot } from './integer-engine.ts';

export function snapshotBytes({ activations }: Snapshot): number {
  return sumBy([...activations.values()], (codes) => codes.byteLength);
}

/** Snapshots within a budget of bytes. The one that was kept longest ago goes first. */
export class SnapshotCache<Key> {
  readonly budget: number;
  private readonly snapshots = new Map<Key, Snapshot>();

  constructor(budget: number) {
    this.budget = budget;
  }

  get(key: Key): Snapshot | undefined {
    return this.snapshots.get(key);
  }

  keep(key: Key, snapshot: Snapshot): void {
    this.snapshots.delete(key);
    this.snapshots.set(key, snapshot);
    let bytes = sumBy([...this.snapshots.values()], snapshotBytes);
    for (const [oldKey, old] of this.snapshots) {
      if (bytes <= this.budget) return;
      this.snapshots.delete(oldKey);
      bytes -= snapshotBytes(old);
    }
  }
}
