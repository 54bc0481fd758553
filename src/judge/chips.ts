// Scores ways of storing one network on some chips of a device, each on a part of the validation samples.

import { engineOnDevice, type PlacedLayer, placeLayers } from '../backends/engine/fault-injection.ts';
import { faultyWeights } from '../backends/engine/faulty-weights.ts';
import { IntegerEngine } from '../backends/engine/integer-engine.ts';
import { mean } from '../base/lists.ts';
import { streamKey } from '../base/random.ts';
import { type LoadedSamples, sliceSamples } from '../base/samples.ts';
import { Scorer } from '../data/tasks/scorer.ts';
import { outcomeOf, withTallies } from '../device/array/outcome.ts';
import type { ArraySettings } from '../device/array/settings.ts';
import { type Device, effectsOf } from '../device/device.ts';
import type { Effects } from '../device/part.ts';
import type { IntegerGraph } from '../format/integer-graph.ts';
import type { Protected } from '../format/protection/record.ts';

const CHIPS = 24;
/** Chips differ more than samples do, so the time goes into many chips with few samples each. */
const PART_SAMPLES = 1000;
const MOST_SAMPLES = 8000;

/** Against the same network without faults. */
interface Loss {
  drop: number;
  distortion: number;
}

interface MeanLoss extends Loss {
  /** The standard error of `drop`. */
  error: number;
}

interface StoredLoss extends MeanLoss {
  /** By layer, the chips on which its stored weights came back wrong. */
  damaged: ReadonlyMap<string, number>;
}

interface SampledChip {
  device: Device;
  part: { values: LoadedSamples['values']; count: number; scorer: Scorer };
  effects: Map<string, Effects>;
  /** By storage: whether it comes back wrong. */
  damages: Map<string, boolean>;
  /** By the storages that matter on this chip. With strong codes, few are new. */
  losses: Map<string, Loss>;
}

function meanLoss(losses: readonly Loss[]): MeanLoss {
  const drop = mean(losses.map((loss) => loss.drop));
  const error = Math.sqrt(mean(losses.map((loss) => (loss.drop - drop) ** 2)) / (CHIPS - 1));
  return { drop, error, distortion: mean(losses.map(({ distortion }) => distortion)) };
}

export class Chips {
  /** Without faults. */
  readonly logits: Float32Array;
  private readonly engine: IntegerEngine;
  private readonly chips: SampledChip[];

  constructor(
    graph: IntegerGraph,
    device: Device,
    samples: LoadedSamples,
    seed: number,
    partSamples = PART_SAMPLES,
  ) {
    const engine = new IntegerEngine(graph);
    this.engine = engine;
    this.logits = engine.run(samples.values);
    const total = samples.labels.length;
    const count = Math.max(1, Math.min(CHIPS, Math.floor(Math.min(total, MOST_SAMPLES) / partSamples)));
    const parts = Array.from({ length: count }, (_, at) => {
      const [start, end] = [at, at + 1].map((edge) => Math.floor((edge * total) / count));
      const part = sliceSamples(samples, start, end);
      return {
        values: part.values,
        count: end - start,
        scorer: new Scorer(part, this.logits.subarray(start * engine.outputs, end * engine.outputs)),
      };
    });
    const layers = placeLayers(graph);
    this.chips = Array.from({ length: CHIPS }, (_, chip) => {
      const own = { ...device, seed: streamKey(seed, 'harden', chip) };
      const effects = new Map(layers.map((layer) => [layer.name, effectsOf(own, layer)]));
      return { device: own, part: parts[chip % count], effects, damages: new Map(), losses: new Map() };
    });
  }

  /** `graph` has the same weights in other streams, and `storageOf` numbers the streams that a layer may have. */
  measure(graph: IntegerGraph, storageOf: (layer: string) => number | undefined): StoredLoss {
    const layers = placeLayers(graph);
    const damaged = new Map<string, number>();
    const losses = this.chips.map((chip) => {
      const states = layers.map((layer) => {
        const { name, tensor } = layer;
        const isDamaged = this.isDamaged(chip, layer, `${layer.id} ${storageOf(name)}`);
        if (isDamaged) damaged.set(name, (damaged.get(name) ?? 0) + 1);
        const stored: Protected | undefined = tensor?.weights.stored;
        return [isDamaged && storageOf(name), stored?.clip !== undefined];
      });
      const loss = chip.losses.get(states.join()) ?? this.lossOn(chip, layers);
      chip.losses.set(states.join(), loss);
      return loss;
    });
    return { ...meanLoss(losses), damaged };
  }

  /** `graph` has the same streams, and other schedules. Area times cycles is 1 without any. */
  measureArray(graph: IntegerGraph, settings: ArraySettings): MeanLoss & { areaTime: number } {
    const placed = placeLayers(graph);
    const runs = this.chips.map((chip) => {
      const layers = withTallies(placed);
      const effects = new Map(layers.map((layer) => [layer.name, effectsOf(chip.device, layer)]));
      const loss = this.lossOn({ ...chip, effects }, layers);
      const { area, cycles, plainCycles } = outcomeOf(settings, layers, chip.part.count);
      return { ...loss, areaTime: (area * cycles) / plainCycles };
    });
    return { ...meanLoss(runs), areaTime: mean(runs.map(({ areaTime }) => areaTime)) };
  }

  private isDamaged(
    { effects, damages }: SampledChip,
    { name, tensor }: PlacedLayer,
    storage: string,
  ): boolean {
    if (!tensor) return false;
    const { weights, shape } = tensor;
    const found =
      damages.get(storage) ??
      faultyWeights(weights, shape, { stored: effects.get(name)?.stored }) !== weights;
    damages.set(storage, found);
    return found;
  }

  private lossOn({ effects, part }: SampledChip, layers: readonly PlacedLayer[]): Loss {
    const { engine, firstFaulty } = engineOnDevice(
      this.engine,
      layers,
      ({ name }) => effects.get(name) ?? {},
    );
    if (firstFaulty === engine.graph.layers.length) return { drop: 0, distortion: 0 };
    const { accuracy, distortion } = part.scorer.score(engine.run(part.values));
    return { drop: part.scorer.baseline - accuracy, distortion };
  }
}
