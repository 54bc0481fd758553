// What `compress` does for a device: it protects every candidate, and judges it on chips of that device.

import type { Score } from '../../base/search/budget.ts';
import type { Device } from '../../device/device.ts';
import { partsOf } from '../../device/device.ts';
import type { MemorySite } from '../../device/part.ts';
import type { IntegerGraph } from '../../format/integer-graph.ts';
import { describeProtection } from '../../model/protection.ts';
import { type Hardening, hardenGraph } from '../../reliability/harden/harden.ts';

/** Under a size alone, protection may lose this many points of the candidate's own accuracy. */
const SMALL_DROP = 0.1;

export interface Protecting extends Omit<Hardening, 'maxDrop'> {
  maxDrop?: number;
}

export function hasFaultsIn(device: Device | undefined, site: MemorySite): boolean {
  return [device?.memory ?? []].flat().some((faults) => faults.site === site);
}

/** Every part of a device chooses its layers under the same key. */
export function namesLayers(settings: unknown): boolean {
  if (typeof settings !== 'object' || settings === null) return false;
  return Object.entries(settings).some(([key, value]) =>
    key === 'layers' ? value !== undefined : namesLayers(value),
  );
}

/** The score on the device, and the keys of `pack` that reach it. */
export async function protectCandidate(
  graph: IntegerGraph,
  protecting: Protecting,
): Promise<Score & { pack: object }> {
  const { device, maxDrop } = protecting;
  const budget = maxDrop === undefined ? { maxDrop: SMALL_DROP, baseline: undefined } : { maxDrop };
  const { accuracy, margin, graph: hardened } = await hardenGraph(graph, { ...protecting, ...budget });
  const layers = hardened.layers.flatMap(({ name, weights }) =>
    weights?.stored ? [[name, describeProtection(weights.stored)]] : [],
  );
  return {
    accuracy,
    margin,
    pack: { ...(namesLayers(device) && { layerNames: true }), layers: Object.fromEntries(layers) },
  };
}

/** Multipliers and counters are the same on every chip. */
export function chipsDiffer(device: Device): boolean {
  return partsOf(device).some(([{ name }]) => name !== 'multiplier' && name !== 'accumulator');
}
