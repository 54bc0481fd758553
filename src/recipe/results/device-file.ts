// A .press file never holds its device, so multipliers that a search has assigned go into a file beside it.

import { stringify } from 'yaml';
import { writeWhole } from '../../base/files.ts';
import { matchesLayer } from '../../base/patterns.ts';
import { type Device, layersOf } from '../../device/device.ts';
import { readPress } from '../../format/read.ts';
import type { PressFile } from '../../model/open.ts';
import { settledDevice } from '../../train/constraints/fault-training.ts';
import { graphLayers } from '../../train/constraints/float-device.ts';
import type { Model } from '../../train/constraints/model.ts';

const HEADING = '# The device of the model beside it, with what the stages chose for it\n';

/** It needs no other file, and names the layers as the packed file does. Undefined if nothing was assigned. */
export function assignedDevice(
  shipped: PressFile,
  model: Model,
  given: Device | undefined,
): string | undefined {
  const device = given && settledDevice(model, given);
  if (!device || device === given) return undefined;
  const [known, packed] = [graphLayers(model.graph), layersOf(readPress(shipped.content).layers)];
  const wasRenamed = known.some(({ name, id }) => name !== packed[id].name);
  const renamed = (patterns: string[]): string[] =>
    known
      .filter(({ name }) => patterns.some((one) => matchesLayer(one, name)))
      .map(({ id }) => packed[id].name);
  const replacer = (key: string, value: unknown): unknown =>
    wasRenamed && key === 'layers' && Array.isArray(value) ? renamed(value) : value;
  return HEADING + stringify(device, replacer, { lineWidth: 0, aliasDuplicateObjects: false });
}

/** Gives the path that it wrote, if there is anything to write. */
export function writeDeviceBeside(modelFile: string, text: string | undefined): string | undefined {
  if (text === undefined) return undefined;
  const path = modelFile.replace(/\.press$/, '.device.yaml');
  writeWhole(path, text);
  return path;
}
