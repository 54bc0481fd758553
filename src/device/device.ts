// A device: a seed that says which chip it is, and the settings of its parts. It is plain data.

import type { z } from 'zod';
import { mapping, whole } from '../base/schema.ts';
import type { Step } from '../graph/graph.ts';
import { hasWeights, kindOf } from '../ops/operations.ts';
import { type Complaint, type DevicePart, type Effects, type Layer, SITES } from './part.ts';
import { PARTS } from './parts.ts';

export type Device = { seed: number } & {
  [Part in (typeof PARTS)[number] as Part['name']]?: z.output<Part['schema']>;
};

export const deviceSchema = mapping({
  seed: whole(0, 2 ** 32 - 1).default(1),
  ...Object.fromEntries(PARTS.map((part) => [part.name, part.schema.optional()])),
}) as z.ZodType<Device>;

/** All that decides which memory cells are faulty, as text that can be compared. */
export function chipOf({ seed, memory }: Device): string {
  return JSON.stringify([seed, memory]);
}

/** Whether faults are limited to some bits of a word, so that narrower words would escape them. */
export function namesBits(device: Device | undefined): boolean {
  return [device?.memory ?? []].flat().some(({ bits }) => bits);
}

/** The parts that a device has, each with its settings. */
export function partsOf(device: Device): [DevicePart, unknown][] {
  return PARTS.filter(({ name }) => device[name] !== undefined).map((part) => [part, device[part.name]]);
}

/** The layers that a device knows. A reshape or a dropout does no work and takes no memory. */
export function layersOf(steps: readonly Step[]): Layer[] {
  return steps
    .filter((step) => kindOf(step).values !== 'view')
    .map((step, id) => ({ name: step.name, id, weighted: hasWeights(step) }));
}

export function complaintAbout(device: Device, layers: readonly Layer[]): Complaint | undefined {
  for (const [part, settings] of partsOf(device)) {
    const found = part.check(settings, layers);
    if (found) return { ...found, path: [part.name, ...found.path] };
  }
  return undefined;
}

/** The effects of `first`, and on top of them those of `second`. */
export function combine(first: Effects, second: Effects): Effects {
  const both = { ...first, ...second };
  for (const site of SITES) {
    const [earlier, later] = [first[site], second[site]];
    if (!earlier || !later) continue;
    both[site] = (...given) => {
      earlier(...given);
      later(...given);
    };
  }
  const [inner, outer] = [first.product, second.product];
  if (!inner || !outer) return both;
  // What one part offers beside its `product` does not hold for two.
  const { productTable: _table, floatSums: _floats, ...rest } = both;
  return { ...rest, product: (job) => outer({ ...job, exact: () => inner(job), below: first }) };
}

export function effectsOf(device: Device, layer: Layer): Effects {
  return partsOf(device)
    .flatMap(([part, settings]) => part.effects(settings, layer, device.seed))
    .reduce(combine, {});
}
