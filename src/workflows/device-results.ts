// What `run` adds to its result when the recipe has a device.
import { InputError } from '../base/errors.ts';
import type { Model } from '../constraints/model.ts';
import { graphLayers } from '../constraints/on-device.ts';
import { complaintAbout, layersOf } from '../device/device.ts';
import { accuracyOn } from '../engine/network.ts';
import { type Binding, isBound, measureBinding } from '../recipe/binding.ts';
import type { PressFile } from '../recipe/model-file.ts';
import { fileLayers, fileOnDevice } from '../recipe/on-device.ts';
import type { PackOptions } from '../recipe/packing.ts';
import type { Start } from '../recipe/start.ts';

export interface OnDevice {
  /** Of the file on the recipe's device, on test data. */
  deviceAccuracy?: number;
  deviceValidationAccuracy?: number;
}

/** The device names the recipe's layers, and the file may have left the names out. */
function withNamesOf(model: Model, file: PressFile): PressFile {
  const given = graphLayers(model.graph);
  const names = new Map(layersOf(file.graph.layers).map(({ name, id }) => [name, given[id].name]));
  const rename = (name: string): string => names.get(name) ?? name;
  const layers = file.graph.layers.map((layer) => ({
    ...layer,
    name: rename(layer.name),
    inputs: layer.inputs.map(rename),
  }));
  return { ...file, graph: { ...file.graph, layers } };
}

export function measureOnDevice(shipped: PressFile, model: Model, { device, data, test }: Start): OnDevice {
  if (!device) return {};
  const file = withNamesOf(model, shipped);
  const complaint = complaintAbout(device, fileLayers(file));
  if (complaint) throw new InputError(`the device does not fit the packed file: ${complaint.problem}`);
  const network = fileOnDevice(file, device);
  return {
    deviceAccuracy: accuracyOn(network, test),
    deviceValidationAccuracy: accuracyOn(network, data.validation),
  };
}

export function bindingOf(
  shipped: PressFile,
  { accuracy: errorFree, deviceAccuracy: ownDevice }: OnDevice & { accuracy: number },
  start: Start,
  outcomes: readonly { model: Model }[],
  pack: PackOptions,
): Binding | undefined {
  const { device, calibration, test } = start;
  const models = outcomes.map((outcome) => outcome.model);
  const model = models.at(-1) ?? start.model;
  if (!device || ownDevice === undefined || !isBound(model)) return undefined;
  const earlier = [...(start.origin ? [start.model] : []), ...models].findLast((other) => !isBound(other));
  const bound = { shipped: withNamesOf(model, shipped), model, earlier, device, pack, calibration, test };
  return measureBinding(bound, { ownDevice, errorFree });
}
