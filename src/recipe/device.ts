// The `device` key of a recipe.
import { z } from 'zod';
import { InputError } from '../base/errors.ts';
import type { YamlFile } from '../base/yaml.ts';
import { graphLayers } from '../constraints/on-device.ts';
import { type Device, deviceSchema } from '../device/device.ts';
import { type DeviceSource, findDevice, loadDevice, readDevice } from '../device/read.ts';
import type { Graph } from '../graph/graph.ts';

/** A path, the name of a bundled device, or the device itself. */
export const deviceKeySchema = z.union([z.string(), deviceSchema]).optional();

/** `given` takes the place of the recipe's device. */
export function recipeDevice(
  { device, file }: { device?: string | Device; file: YamlFile },
  graph: Graph,
  given?: DeviceSource,
): Device | undefined {
  if (given !== undefined) return readDevice(given, graphLayers(graph));
  if (typeof device !== 'string') return device && loadDevice(device, file, ['device'], [graphLayers(graph)]);
  return readDevice(locate(file, device), graphLayers(graph));
}

function locate(file: YamlFile, name: string): string {
  try {
    return findDevice(name, file.resolvePath(['device'], name));
  } catch (error) {
    throw error instanceof InputError ? file.error(['device'], error.message) : error;
  }
}
