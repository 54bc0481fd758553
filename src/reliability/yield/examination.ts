// One set of samples on many chips. A run stops as soon as its verdict is certain.

import type { FaultyEngine } from '../../backends/engine/fault-injection.ts';
import type { IntegerEngine } from '../../backends/engine/integer-engine.ts';
import { Resumable } from '../../backends/engine/resumable.ts';
import type { LoadedSamples } from '../../base/samples.ts';
import { sliceSamples } from '../../base/samples.ts';
import type { Goal } from '../../base/search/budget.ts';
import { noiseMargin, Scorer } from '../../data/tasks/scorer.ts';
import { countAgreeing, meritOf, taskOf } from '../../data/tasks/tasks.ts';

const SHORTEST_PIECE = 32;

export class Examination {
  /** The outputs of a fault-free chip, and its score times the number of samples. */
  readonly faultFree: Float32Array;
  readonly usual: number;
  readonly baseline: number;
  readonly total: number;
  readonly samples: LoadedSamples;
  private readonly width: number;
  private readonly resumable: Resumable;
  private scorer?: Scorer;

  constructor(plain: IntegerEngine, samples: LoadedSamples) {
    [this.samples, this.total, this.width] = [samples, samples.labels.length, plain.outputs];
    this.resumable = new Resumable(plain, samples);
    this.faultFree = plain.run(samples.values);
    this.usual = meritOf(this.faultFree, samples);
    this.baseline = this.usual / this.total;
  }

  correct(engine: FaultyEngine): number {
    return meritOf(this.resumable.outputs(engine), this.samples);
  }

  /** Whether every output is that of a fault-free chip. */
  isExact(engine: FaultyEngine): boolean {
    for (const [start, outputs] of this.pieces(engine)) if (!this.isFaultFree(outputs, start)) return false;
    return true;
  }

  /** A chip passes if it holds the goal with the margin for noise that every search uses. */
  judge(engine: FaultyEngine, goal: Goal): { exact: boolean; passes: boolean } {
    const all = new Float32Array(this.faultFree.length);
    const { counts } = taskOf(this.samples);
    let [wrong, changed] = [0, 0];
    for (const [start, outputs] of this.pieces(engine)) {
      all.set(outputs, start * this.width);
      if (!counts) continue;
      const piece = sliceSamples(this.samples, start, start + outputs.length / this.width);
      const usual = this.faultFree.subarray(start * this.width, start * this.width + outputs.length);
      wrong += piece.labels.length - meritOf(outputs, piece);
      changed += piece.labels.length - countAgreeing(usual, outputs, piece);
      if (goal.shortfall({ accuracy: 1 - wrong / this.total }) > 0) return { exact: false, passes: false };
    }
    if (this.isFaultFree(all, 0)) return { exact: true, passes: true };
    // The margin comes from changed predictions alone, and is at most this.
    const margin = noiseMargin(Math.sqrt(changed) / this.total);
    if (counts && goal.shortfall({ accuracy: 1 - wrong / this.total, margin }) === 0)
      return { exact: false, passes: true };
    this.scorer ??= new Scorer(this.samples, this.faultFree);
    return { exact: false, passes: goal.shortfall(this.scorer.score(all)) === 0 };
  }

  /** Each comes with the number of its first sample. It is a quarter of all before it, so a run goes little too far. */
  private *pieces(engine: FaultyEngine): Generator<[start: number, outputs: Float32Array]> {
    for (let start = 0, end = 0; start < this.total; start = end) {
      end += SHORTEST_PIECE * Math.max(1, Math.floor(start / 4 / SHORTEST_PIECE));
      yield [start, this.resumable.outputs(engine, start, Math.min(end, this.total))];
    }
  }

  private isFaultFree(outputs: Float32Array, start: number): boolean {
    return outputs.every((output, at) => output === this.faultFree[start * this.width + at]);
  }
}
