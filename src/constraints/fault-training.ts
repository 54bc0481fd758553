// Putting a device's memory faults on a model in training, and what follows from them.
import { InputError } from '../base/errors.ts';
import { effectsOf } from '../device/device.ts';
import type { Constraint, Site } from './constraint.ts';
import { type MemoryFaultsState, memoryFaults } from './memory-faults.ts';
import { impose, type Model } from './model.ts';
import { formatOn } from './on-device.ts';

export type Chips = Pick<MemoryFaultsState, 'device' | 'chips'>;

export function faultConstraints(model: Model): Constraint<MemoryFaultsState>[] {
  return model.constraints.filter(
    ({ kind }) => kind === memoryFaults.name,
  ) as Constraint<MemoryFaultsState>[];
}

export function imposeFaults(
  model: Model,
  layer: MemoryFaultsState['layer'],
  site: Site,
  chips: Chips,
): void {
  const format = formatOn(model, layer.name, site);
  if (!format) {
    throw new InputError(
      `the entries of a codebook cannot be trained under memory faults (layer "${layer.name}"); choose the method cdlm, or make the codebook first`,
    );
  }
  const { bits, signed, scales, codebook } = format;
  const words = { bits, signed, scales, entries: codebook && [...codebook] };
  impose(model, memoryFaults, layer.name, site, { ...chips, layer, format: words });
}

/** A later stage may choose other formats. The faulty cells then hold the new words. */
export function followFormats(model: Model): void {
  for (const { site, state } of faultConstraints(model))
    imposeFaults(model, state.layer, site, { device: state.device, chips: state.chips });
}

/** The layers that have learnt to live with faults in their stored words, which no other format has. */
export function pinnedLayers(model: Model): Set<string> {
  const pinned = faultConstraints(model).filter(
    ({ site, state }) => site === 'weights' && effectsOf(state.device, state.layer).stored,
  );
  return new Set(pinned.map(({ layer }) => layer));
}

export function withoutFaults(model: Model): Model {
  return { ...model, constraints: model.constraints.filter(({ role }) => role !== 'device') };
}
