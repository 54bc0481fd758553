// Runs some samples again and again with faults in one layer alone, from the fault-free activations before it.

import { engineOnDevice, type PlacedLayer } from '../../backends/engine/fault-injection.ts';
import type { IntegerEngine, Snapshot } from '../../backends/engine/integer-engine.ts';
import type { LoadedSamples } from '../../base/samples.ts';
import { Scorer } from '../../data/tasks/scorer.ts';
import { array } from '../../device/array/array.ts';
import type { ArraySettings } from '../../device/array/settings.ts';
import type { Effects } from '../../device/part.ts';

export class LayerBench {
  readonly layer: PlacedLayer;
  readonly settings: ArraySettings;
  readonly samples: LoadedSamples;
  /** The logits without faults. */
  readonly faultFree: Float32Array;
  readonly scorer: Scorer;
  private readonly engine: IntegerEngine;
  private readonly before: Snapshot;

  /** `settings` name their chip, so a seed only draws the moments of the upsets. */
  constructor(engine: IntegerEngine, layer: PlacedLayer, settings: ArraySettings, samples: LoadedSamples) {
    [this.engine, this.layer, this.settings, this.samples] = [engine, layer, settings, samples];
    this.before = engine.advance(engine.begin(samples.values), layer.index);
    this.faultFree = engine.finish(this.before);
    this.scorer = new Scorer(samples, this.faultFree);
  }

  logitsWith(effects: Effects): Float32Array {
    return engineOnDevice(this.engine, [this.layer], () => effects).engine.finish(this.before);
  }

  logitsOn(slots: readonly number[] | undefined, seed: number): Float32Array {
    const [effects] = array.effects(this.settings, { ...this.layer, schedule: { slots } }, seed);
    return effects ? this.logitsWith(effects) : this.faultFree;
  }

  /** One sample's part of some logits. */
  rowOf(logits: Float32Array, sample: number): Float32Array {
    return logits.subarray(sample * this.engine.outputs, (sample + 1) * this.engine.outputs);
  }
}
