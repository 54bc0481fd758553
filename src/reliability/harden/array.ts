// What `harden` does for a device with an array: it places the rows, and then adds redundancy where that is not enough.

import { engineOnDevice, placeLayers } from '../../backends/engine/fault-injection.ts';
import { IntegerEngine } from '../../backends/engine/integer-engine.ts';
import { predict } from '../../backends/network.ts';
import { checkCount, InputError, unknownName } from '../../base/errors.ts';
import { silent } from '../../base/progress.ts';
import type { LoadedSamples } from '../../base/samples.ts';
import { type ArrayOutcome, outcomeOf, withTallies } from '../../device/array/outcome.ts';
import { type ArraySettings, checkArray } from '../../device/array/settings.ts';
import { type Device, effectsOf } from '../../device/device.ts';
import type { IntegerGraph } from '../../format/integer-graph.ts';
import type { VoterBuild } from '../../format/schedule.ts';
import { VOTER_BUILDS } from '../../format/schedule.ts';
import { withoutSchedules } from '../../format/schedule-fields.ts';
import { writePress } from '../../format/write.ts';
import { openPress, type PressFile } from '../../model/open.ts';
import type { ChipOptions } from '../faults/chips.ts';
import { onChips } from '../faults/chips.ts';
import type { Hardened, Hardening } from './harden.ts';
import {
  type LayerSensitivity,
  PLACEMENT_METHODS,
  type Placed,
  type PlacementMethod,
  placeRows,
  USUAL_EVALUATIONS,
} from './placement.ts';
import { addRedundancy, ringDegreeFor } from './redundancy.ts';

const USUAL_RING_TARGET = 0.99;

export interface ArrayOptions {
  /** How to search for a placement: `genetic` by default. */
  place?: PlacementMethod | 'none';
  /** The runs of up to 1,000 validation samples that it may take: 600 by default. */
  evaluations?: number;
  /** Also runs the other searches on that budget, to compare. */
  baselines?: boolean;
  /** `plain` by default. */
  voter?: VoterBuild;
  speculate?: boolean;
  /** The chance that an element fails. With it, a ring has the least degree that works with the chance `ringTarget`. */
  peFailure?: number;
  ringTarget?: number;
}

export interface ArrayResult {
  /** The seed of the elements' rates. Absent if every trial drew its own. */
  chip?: number;
  sensitivity: LayerSensitivity[];
  /** The search that was used, and then any baselines, each with its test accuracy without any protection. */
  placements: { method: PlacementMethod; evaluations: number; placedLayers: number; accuracy: number }[];
  /** For one run of the test samples. */
  before: ArrayOutcome;
  after: ArrayOutcome;
}

export function checkArrayOptions(options: ArrayOptions, device: Device): void {
  const { place, evaluations, baselines, voter, speculate, peFailure, ringTarget } = options;
  const given = [
    place === 'none' ? undefined : place,
    evaluations,
    baselines,
    voter,
    speculate,
    peFailure,
    ringTarget,
  ];
  if (!device.array && given.some((value) => value !== undefined))
    throw new InputError('placement and redundancy are for a device with an array, and this one has none');
  const methods = [...PLACEMENT_METHODS, 'none'];
  if (place !== undefined && !methods.includes(place))
    throw new InputError(unknownName('placement', place, methods));
  if (voter !== undefined && !VOTER_BUILDS.includes(voter))
    throw new InputError(unknownName('voter', voter, VOTER_BUILDS));
  checkCount('evaluations', evaluations);
  if (place === 'none' && (baselines || evaluations))
    throw new InputError('--place none has no evaluations or baselines');
  for (const [name, chance] of Object.entries({ '--pe-failure': peFailure, '--ring-target': ringTarget }))
    if (chance !== undefined && !(chance >= 0 && chance < 1))
      throw new InputError(`${name} takes a chance from 0 to below 1, not ${chance}`);
  if (ringTarget !== undefined && peFailure === undefined)
    throw new InputError('--ring-target needs a --pe-failure');
}

/** A placement suits one chip, so the trials keep its rates and draw only the upsets anew. */
export function onOneChip(device: Device, { place }: ArrayOptions): Device {
  if (!device.array || place === 'none') return device;
  return { ...device, array: { ...device.array, chip: device.array.chip ?? device.seed } };
}

interface Scheduled extends Hardened {
  placed: (Placed & { method: PlacementMethod })[];
}

/** The search takes a transistor that its voters lack for a fault-free one, so that is refused before it. */
function checkVoters(graph: IntegerGraph, settings: ArraySettings, voter: VoterBuild = 'plain'): void {
  const schedule = { redundancy: { kind: 'tmr', voter } } as const;
  const complaint = checkArray(
    settings,
    placeLayers(graph).map((layer) => ({ ...layer, schedule })),
  );
  if (complaint) throw new InputError(`the device does not fit --voter ${voter}: ${complaint.problem}`);
}

/** Any placement and redundancy that the graph has are replaced. */
export async function scheduleGraph(
  graph: IntegerGraph,
  settings: ArraySettings,
  hardening: Hardening,
  options: ArrayOptions,
): Promise<Scheduled> {
  const {
    place = 'genetic',
    evaluations = USUAL_EVALUATIONS,
    baselines,
    voter,
    speculate,
    peFailure,
  } = options;
  const degree =
    peFailure === undefined
      ? undefined
      : ringDegreeFor(settings.elements, peFailure, options.ringTarget ?? USUAL_RING_TARGET);
  const bare = withoutSchedules(graph);
  checkVoters(bare, settings, voter);
  const methods = place === 'none' ? [] : new Set([place, ...(baselines ? PLACEMENT_METHODS : [])]);
  const placed = [];
  for (const method of methods) {
    const placing = { ...hardening, progress: hardening.progress ?? silent, settings, method, evaluations };
    placed.push({ method, ...(await placeRows(bare, placing)) });
  }
  // Faults in memory need their share of the budget.
  const maxDrop = hardening.device.memory ? hardening.maxDrop / 2 : hardening.maxDrop;
  const replicating = { ...hardening, maxDrop, settings, voter, speculate, degree };
  return { ...(await addRedundancy(placed[0]?.graph ?? bare, replicating)), placed };
}

function outcomeOn(
  { graph }: PressFile,
  device: Device,
  settings: ArraySettings,
  samples: LoadedSamples,
): ArrayOutcome {
  const layers = withTallies(placeLayers(graph));
  predict(
    engineOnDevice(new IntegerEngine(graph), layers, (layer) => effectsOf(device, layer)).engine,
    samples,
  );
  return outcomeOf(settings, layers, samples.labels.length);
}

interface Comparison {
  before: PressFile;
  after: PressFile;
  device: Device;
  settings: ArraySettings;
  test: LoadedSamples;
}

export async function arrayResult(
  { placed }: Scheduled,
  { before, after, device, settings, test }: Comparison,
  options: ArrayOptions & ChipOptions,
): Promise<ArrayResult> {
  const { evaluations = USUAL_EVALUATIONS } = options;
  const files = placed.map(({ method, graph }) => openPress(method, writePress(graph)));
  const summary =
    files.length > 0 ? (await onChips(files, { ...device, memory: undefined }, test, options)).summary : [];
  return {
    chip: settings.chip,
    sensitivity: placed[0]?.sensitivity ?? [],
    placements: placed.map(({ method, graph }, at) => ({
      method,
      evaluations,
      placedLayers: graph.layers.filter(({ schedule }) => schedule).length,
      accuracy: summary[at].mean,
    })),
    before: outcomeOn(before, device, settings, test),
    after: outcomeOn(after, device, settings, test),
  };
}
