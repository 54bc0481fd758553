// Any model file on a device.
import { modelLayers, modelOnDevice } from '../constraints/on-device.ts';
import { type Device, effectsOf } from '../device/device.ts';
import type { Layer } from '../device/part.ts';
import { IntegerEngine } from '../engine/integer-engine.ts';
import type { Network } from '../engine/network.ts';
import { engineOnDevice, placeLayers } from '../engine/on-device.ts';
import type { ModelFile } from './model-file.ts';

/** What a device is checked against. */
export function fileLayers(file: ModelFile): Layer[] {
  return file.kind === 'press' ? placeLayers(file.graph) : modelLayers(file.model);
}

export function fileOnDevice(file: ModelFile, device: Device): Network {
  if (file.kind === 'float') return modelOnDevice(file.model, (layer) => effectsOf(device, layer));
  const plain = new IntegerEngine(file.graph);
  return engineOnDevice(plain, placeLayers(file.graph), (layer) => effectsOf(device, layer)).engine;
}
