// The one judge. It takes a model to its file, and runs that in the engine, on the device, on validation data.
// Stages and searches only propose models to it.

import { engineOnDevice, placeLayers } from '../backends/engine/fault-injection.ts';
import { IntegerEngine } from '../backends/engine/integer-engine.ts';
import type { LoadedSamples } from '../base/samples.ts';
import type { Priced } from '../base/search/budget.ts';
import { Scorer } from '../data/tasks/scorer.ts';
import type { Device } from '../device/device.ts';
import { effectsOf, partsOf } from '../device/device.ts';
import { memory } from '../device/memory/memory.ts';
import type { Hazard, Layer } from '../device/part.ts';
import { SITES } from '../device/part.ts';
import type { IntegerGraph } from '../format/integer-graph.ts';
import type { Packed, PackOptions } from '../model/packing.ts';
import { lowerForPacking, Packer } from '../model/packing.ts';
import {
  followFormats,
  homeDevice,
  isTrainedFor,
  settledDevice,
} from '../train/constraints/fault-training.ts';
import type { Model } from '../train/constraints/model.ts';
import { FILE_BYTES } from './cost.ts';

export interface Bench {
  samples: LoadedSamples;
  calibration: LoadedSamples;
  pack: PackOptions;
  device?: Device;
  /** What a later stage trains for. Until a layer has been trained for it, a model is not blamed for it. */
  postponed?: readonly Hazard[];
}

/** Whether a layer meets what the device does at that place. */
type Exposure = (layer: string, hazard: Hazard) => boolean;

/** Without the parts that cannot run these layers yet, such as a multiplier that is still to be chosen. */
function fittingParts(device: Device, layers: readonly Layer[]): Device {
  const misfits = partsOf(device).filter(
    ([part, settings]) => part !== memory && part.check(settings, layers),
  );
  return { ...device, ...Object.fromEntries(misfits.map(([{ name }]) => [name, undefined])) };
}

function engineOn(graph: IntegerGraph, device: Device | undefined, meets: Exposure): IntegerEngine {
  const plain = new IntegerEngine(graph);
  if (!device) return plain;
  const layers = placeLayers(graph);
  const fitting = fittingParts(device, layers);
  return engineOnDevice(plain, layers, (layer) => {
    const effects = effectsOf(
      meets(layer.name, 'products') ? fitting : { seed: device.seed, memory: device.memory },
      layer,
    );
    for (const site of SITES) if (!meets(layer.name, site)) delete effects[site];
    return effects;
  }).engine;
}

export class Judge {
  private readonly bench: Bench;
  private readonly packer: Packer;

  constructor(bench: Bench) {
    this.bench = bench;
    this.packer = new Packer(bench.pack);
  }

  lower(model: Model, pack = this.bench.pack): IntegerGraph {
    const settled = { ...model, constraints: [...model.constraints] };
    followFormats(settled);
    return lowerForPacking(settled, pack, this.bench.calibration);
  }

  pack(graph: IntegerGraph): Packed {
    return this.packer.pack(graph);
  }

  /**
   * The outputs that a budget counts from: the model's in integers, on as much of its own device as it was made for.
   * Coarse gains and biases are a loss like any other, so they are not in it.
   */
  baselineOf(model: Model): Float32Array {
    const { pack, device, samples } = this.bench;
    const { graph } = this.pack(this.lower(model, { ...pack, gainBits: undefined, biasBits: undefined }));
    const meets: Exposure = (layer, hazard) => isTrainedFor(model, layer, hazard);
    return engineOn(graph, device && homeDevice(model, device), meets).run(samples.values);
  }

  /** A packed graph of the model on the device. The layers in `fitted` get their streams' faults in any case. */
  engineFor(model: Model, graph: IntegerGraph, fitted: readonly string[] = []): IntegerEngine {
    const meets: Exposure = (layer, hazard) =>
      !this.bench.postponed?.includes(hazard) ||
      isTrainedFor(model, layer, hazard) ||
      (hazard === 'stored' && fitted.includes(layer));
    return engineOn(graph, this.deviceFor(model), meets);
  }

  /** The outputs of the model's file on the device, and that file. */
  run(model: Model): { outputs: Float32Array; file: Packed } {
    const file = this.pack(this.lower(model));
    return { outputs: this.engineFor(model, file.graph).run(this.bench.samples.values), file };
  }

  accuracyOf(model: Model): number {
    return this.scorer(this.run(model).outputs).baseline;
  }

  scorer(baseline: Float32Array): Scorer {
    return new Scorer(this.bench.samples, baseline);
  }

  measure(model: Model, scorer: Scorer, cost = FILE_BYTES): Required<Omit<Priced, 'overload'>> {
    const { outputs, file } = this.run(model);
    return { ...scorer.score(outputs), cost: cost.of(file) };
  }

  private deviceFor(model: Model): Device | undefined {
    return this.bench.device && settledDevice(model, this.bench.device);
  }
}
