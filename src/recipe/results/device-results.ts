import { accuracyOn } from '../../backends/network.ts';
import { complaintAbout } from '../../device/device.ts';
import type { MultiplierUse } from '../../device/multipliers/costs.ts';
import { fileLayers, fileOnDevice } from '../../model/on-device.ts';
import { openPress, type PressFile } from '../../model/open.ts';
import { type PackOptions, packModel } from '../../model/packing.ts';
import { settledDevice } from '../../train/constraints/fault-training.ts';
import type { Model } from '../../train/constraints/model.ts';
import type { Recipe } from '../recipe.ts';
import { approximate, untunedModel } from '../stages/approximate.ts';
import type { Start } from '../start.ts';
import { type Binding, isBound, measureBinding } from './binding.ts';

export interface OnDevice {
  /** Of the file on the recipe's device, on test data. */
  deviceAccuracy?: number;
  deviceValidationAccuracy?: number;
  /** If the device has multipliers. */
  multipliers?: MultiplierUse;
  /** Where the device was written, if its multipliers were chosen from candidates. */
  deviceFile?: string;
  /** After `approximate`: the model from before that stage, packed in that stage's formats, off the device and on it. */
  untuned?: { accuracy: number; deviceAccuracy: number; deviceValidationAccuracy: number };
}

export function measureUntuned(
  start: Start,
  outcomes: readonly { model: Model }[],
  { stages, pack }: Recipe,
): OnDevice['untuned'] {
  const stage = stages.findIndex(({ name }) => name === approximate.name);
  if (stage < 0 || !start.device) return undefined;
  const model = untunedModel((outcomes[stage - 1] ?? start).model, stages[stage].options, start.calibration);
  const device = settledDevice(outcomes[outcomes.length - 1].model, start.device);
  // Only memory faults depend on how the weights are coded, and the best codes take seconds.
  const options = { ...pack, names: true, layerNames: true, format: device.memory ? pack.format : 'fixed' };
  const file = openPress('the untuned model', packModel(model, options, start.calibration));
  // Its own formats may be ones that the device cannot take.
  if (complaintAbout(device, fileLayers(file))) return undefined;
  const network = fileOnDevice(file, device);
  return {
    accuracy: accuracyOn(file.network, start.test),
    deviceAccuracy: accuracyOn(network, start.test),
    deviceValidationAccuracy: accuracyOn(network, start.data.validation),
  };
}

export function bindingOf(
  shipped: PressFile,
  { accuracy: errorFree, deviceAccuracy: ownDevice }: OnDevice & { accuracy: number },
  start: Start,
  outcomes: readonly { model: Model }[],
  pack: PackOptions,
): Binding | undefined {
  const { calibration, test } = start;
  const models = outcomes.map((outcome) => outcome.model);
  const model = models.at(-1) ?? start.model;
  const device = start.device && settledDevice(model, start.device);
  if (!device || ownDevice === undefined || !isBound(model)) return undefined;
  const earlier = [...(start.origin ? [start.model] : []), ...models].findLast((other) => !isBound(other));
  const bound = { shipped, model, earlier, device, pack, calibration, test };
  return measureBinding(bound, { ownDevice, errorFree });
}
