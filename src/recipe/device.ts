// The `device` key of a recipe.

import { z } from 'zod';
import { findFileOrBundled } from '../base/bundled.ts';
import { InputError } from '../base/errors.ts';
import type { Progress } from '../base/progress.ts';
import type { YamlFile } from '../base/yaml.ts';
import { type Device, deviceSchema } from '../device/device.ts';
import { downloadMultipliers } from '../device/multipliers/download.ts';
import { type DeviceSource, loadDevice, obtainDevice } from '../device/read.ts';
import type { Graph } from '../graph/graph.ts';
import { graphLayers } from '../train/constraints/float-device.ts';

/** A path, the name of a bundled device, or the device itself. */
export const deviceKeySchema = z.union([z.string(), deviceSchema]).optional();

/** `given` takes the place of the recipe's device. Also downloads the multipliers that any stage names. */
export async function recipeDevice(
  { device, file }: { device?: string | Device; file: YamlFile },
  graph: Graph,
  given?: DeviceSource,
  progress?: Progress,
): Promise<Device | undefined> {
  await downloadMultipliers([file.get(['stages']), given === undefined && device], progress);
  const networks = [graphLayers(graph)];
  if (given !== undefined) return obtainDevice(given, networks, progress);
  if (typeof device !== 'string') return device && loadDevice(device, file, ['device'], networks);
  return obtainDevice(locate(file, device), networks, progress);
}

function locate(file: YamlFile, name: string): string {
  try {
    return findFileOrBundled('device', name, file.resolvePath(['device'], name));
  } catch (error) {
    throw error instanceof InputError ? file.error(['device'], error.message) : error;
  }
}
