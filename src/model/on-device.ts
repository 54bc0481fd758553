// Any model file on a device.

import { engineOnDevice, placeLayers } from '../backends/engine/fault-injection.ts';
import { IntegerEngine } from '../backends/engine/integer-engine.ts';
import type { Network } from '../backends/network.ts';
import { type Tallied, withTallies } from '../device/array/outcome.ts';
import { type Device, effectsOf } from '../device/device.ts';
import type { Effects, Layer } from '../device/part.ts';
import { modelLayers, modelOnDevice } from '../train/constraints/float-device.ts';
import type { ModelFile } from './open.ts';

/** What a device is checked against. */
export function fileLayers(file: ModelFile): Layer[] {
  return file.kind === 'press' ? placeLayers(file.graph) : modelLayers(file.model);
}

/** Hears of each layer's effects as they are made. They count in the layer's tally. */
export type Watch = (layer: Tallied, effects: Effects, device: Device) => void;

export function fileOnDevice(file: ModelFile, device: Device, watch?: Watch): Network {
  const effectsOn = (plain: Layer): Effects => {
    const [layer] = withTallies([plain]);
    const effects = effectsOf(device, layer);
    watch?.(layer, effects, device);
    return effects;
  };
  if (file.kind === 'float') return modelOnDevice(file.model, effectsOn);
  return engineOnDevice(new IntegerEngine(file.graph), placeLayers(file.graph), effectsOn).engine;
}
