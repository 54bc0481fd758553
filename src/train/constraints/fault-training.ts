// Putting a device's faults and arithmetic on a model in training, and what follows from them.

import { bitsFor } from '../../base/bits.ts';
import { demand, InputError } from '../../base/errors.ts';
import { type Device, effectsOf } from '../../device/device.ts';
import { hasCandidates } from '../../device/multipliers/part.ts';
import type { Hazard } from '../../device/part.ts';
import { FLOAT_BITS } from '../../format/number-formats.ts';
import { blocksOf } from '../../graph/blocks.ts';
import type { GraphNode } from '../../graph/graph.ts';
import { integerWeights } from '../../lower/weights.ts';
import { codedLayers } from './coded.ts';
import type { Constraint, ConstraintSite, NumberFormat } from './constraint.ts';
import { type DeviceProductsState, deviceProducts } from './device-products.ts';
import { formatOn, graphLayers } from './float-device.ts';
import { effectsAt, type MemoryFaultsState, memoryFaults, type OnChips } from './memory-faults.ts';
import { constrainedWeights, impose, type Model, stateOf, weightLayers } from './model.ts';
import type { UniformState } from './uniform.ts';
import { uniformQuantizer } from './uniform.ts';

export type ChipChoice = Pick<OnChips, 'device' | 'chips' | 'stored' | 'choseRate'>;

export function faultConstraints(model: Model): Constraint<MemoryFaultsState>[] {
  return model.constraints.filter(
    ({ kind }) => kind === memoryFaults.name,
  ) as Constraint<MemoryFaultsState>[];
}

export function productConstraints(model: Model): Constraint<DeviceProductsState>[] {
  return model.constraints.filter(
    ({ kind }) => kind === deviceProducts.name,
  ) as Constraint<DeviceProductsState>[];
}

/** A spare bit is one more to store and to fail, and keeps the weights at the bottom of a multiplier's range. */
export function narrowWords(model: Model, node: GraphNode): void {
  const { fitsLevels, ...state } = stateOf(model, uniformQuantizer, node.name, 'weights') ?? {};
  if (!fitsLevels) return;
  const words = state as UniformState;
  const { values } = integerWeights(constrainedWeights(model, node), words);
  const reach = values.reduce((most, value) => Math.max(most, value + 1, -value), 2);
  impose(model, uniformQuantizer, node.name, 'weights', { ...words, bits: 1 + bitsFor(reach) });
}

/** Keeps spare bits after all. */
export function keepWords(model: Model): void {
  for (const { name } of weightLayers(model)) {
    const { fitsLevels, ...words } = stateOf(model, uniformQuantizer, name, 'weights') ?? {};
    if (fitsLevels) impose(model, uniformQuantizer, name, 'weights', words as UniformState);
  }
}

/** A device needs to know the words, so their width is settled here. */
function wordsOn(model: Model, layer: string, site: ConstraintSite): NumberFormat {
  const node = weightLayers(model).find(({ name }) => name === layer);
  if (node && site === 'weights') narrowWords(model, node);
  const format = formatOn(model, layer, site);
  if (format) return format;
  throw new InputError(
    `the entries of a codebook cannot be trained on a device (layer "${layer}"); choose the method cdlm, or make the codebook first`,
  );
}

export function imposeFaults(
  model: Model,
  layer: OnChips['layer'],
  site: ConstraintSite,
  chips: ChipChoice,
): void {
  const { bits, signed, scales, codebook } = wordsOn(model, layer.name, site);
  const words = { bits, signed, scales, entries: codebook && [...codebook] };
  impose(model, memoryFaults, layer.name, site, { ...chips, layer, format: words });
}

/** The layer's weights and its input must have their formats. */
export function imposeProducts(model: Model, layer: OnChips['layer'], chips: ChipChoice): void {
  const [source] = blocksOf(model.graph).find(({ name }) => name === layer.name)?.inputs ?? [];
  const weights = wordsOn(model, layer.name, 'weights');
  const { bits, signed, scales } = wordsOn(model, source, 'activations');
  demand(
    weights.bits !== FLOAT_BITS,
    `layer "${layer.name}" keeps float32 weights, and the device multiplies integers; quantize it first`,
  );
  const placed = { ...layer, operands: { weightBits: weights.bits, input: { bits, signed } } };
  // A part that cannot take these operands says so now, before any training.
  effectsOf(chips.device, placed);
  const state = { ...chips, layer: placed, weightScales: weights.scales, inputScale: scales[0] };
  impose(model, deviceProducts, layer.name, 'products', state);
}

/** A later stage may choose other formats. The faulty cells then hold the new words, and the multipliers get them. */
export function followFormats(model: Model): void {
  const layers = new Map(graphLayers(model.graph).map((layer) => [layer.name, layer]));
  const chipsOf = ({ device, chips, stored, choseRate }: OnChips): ChipChoice => ({
    device,
    chips,
    stored,
    choseRate,
  });
  for (const { layer, site, state } of faultConstraints(model))
    imposeFaults(model, layers.get(layer) ?? state.layer, site, chipsOf(state));
  for (const { layer, state } of productConstraints(model))
    imposeProducts(model, layers.get(layer) ?? state.layer, chipsOf(state));
}

/** By layer, the `id` at which it has learnt the faulty cells of one chip. */
export function learntAddresses(model: Model): Map<string, number> {
  const learnt = faultConstraints(model).flatMap(({ layer, state }) =>
    state.chips === undefined ? [[layer, state.layer.id] as const] : [],
  );
  const fitted = [...codedLayers(model)].flatMap(([layer, { fittedAt }]) =>
    fittedAt === undefined ? [] : [[layer, fittedAt] as const],
  );
  return new Map([...learnt, ...fitted]);
}

/** Whether the model has been made for what a device does at this place in a layer. */
export function isTrainedFor(model: Model, layer: string, hazard: Hazard): boolean {
  const faultsOn = (site: ConstraintSite): MemoryFaultsState | undefined =>
    stateOf(model, memoryFaults, layer, site);
  const codes = codedLayers(model).get(layer);
  switch (hazard) {
    case 'stored':
      return pinnedLayers(model).has(layer) || (codes?.fittedAt ?? codes?.eccs) !== undefined;
    case 'weights':
    case 'activations':
      return faultsOn(hazard) !== undefined;
    case 'products':
      return stateOf(model, deviceProducts, layer, hazard) !== undefined;
    case 'accumulators':
      return false;
  }
}

/** The device, with the multipliers that the model has had assigned in place of their candidates, and any chosen rate. */
export function settledDevice(model: Model, given: Device): Device {
  const chosen = faultConstraints(model).findLast(({ state }) => state.choseRate)?.state.device;
  const device = chosen?.seed === given.seed && given.memory ? { ...given, memory: chosen.memory } : given;
  if (!hasCandidates(device.multiplier)) return device;
  const assigned = productConstraints(model).at(-1)?.state.device.multiplier;
  return assigned ? { ...device, multiplier: assigned } : device;
}

/** The device with the chip and the multipliers that the model was trained on, which a checkpoint may bring along. */
export function homeDevice(model: Model, device: Device): Device {
  const { seed, memory } = faultConstraints(model).at(-1)?.state.device ?? device;
  const { multiplier } = productConstraints(model).at(-1)?.state.device ?? device;
  return { ...device, seed, memory, multiplier };
}

/** The layers that have learnt to live with faults in their stored words, which no other format has. */
export function pinnedLayers(model: Model): Set<string> {
  const pinned = faultConstraints(model).filter(
    ({ site, state }) => site === 'weights' && effectsAt(state).stored,
  );
  return new Set(pinned.map(({ layer }) => layer));
}

export function withoutFaults(model: Model): Model {
  return { ...model, constraints: model.constraints.filter(({ role }) => role !== 'device') };
}
