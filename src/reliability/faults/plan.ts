// The devices that a campaign tries on one model.
import { InputError, unknownName } from '../../base/errors.ts';
import { streamKey } from '../../base/random.ts';
import {
  ARRAY_SITES,
  type ArrayFault,
  type ArraySite,
  arrayFaultSchema,
} from '../../device/array/settings.ts';
import { complaintAbout, type Device } from '../../device/device.ts';
import type { KindName } from '../../device/memory/fault-kinds.ts';
import { type MemoryFaults, memoryFaultsSchema, reaches } from '../../device/memory/memory.ts';
import { type Layer, type MemorySite, type Region, SITES } from '../../device/part.ts';
import type { UpsetKind } from '../../kernels/upsets.ts';
import { arrayWith, partsOfArray } from './array-plan.ts';
import type { DeviceTrial } from './trial.ts';

const MOST_TRIALS = 1e6;
const BREAKDOWNS = ['layer', 'bit', 'stream'] as const;
export type Breakdown = (typeof BREAKDOWNS)[number];

/** The faults that a campaign injects. */
export interface Injection {
  /** The shares of faulty cells to try or, in an array, of hit steps. */
  rates?: readonly number[];
  /** `stored` by default. */
  site?: MemorySite | ArraySite;
  /** `flip` by default. */
  kind?: KindName | UpsetKind;
  /** Names or globs. */
  layers?: readonly string[];
  streams?: readonly string[];
  /** Positions in a word, with 0 the lowest. */
  bits?: readonly number[];
  /** For the site `tree`. */
  node?: number;
  burstLength?: number;
  rowBytes?: number;
  /** Puts the faults into one layer, bit position or stream at a time. */
  by?: Breakdown;
}

/** Which of them, when a campaign goes by layer, bit or stream. */
export interface Where {
  layer?: string;
  bit?: number;
  stream?: string;
}

/** One line of the summary: trials that differ in their chip alone. */
export interface Condition extends Where {
  /** Null where the trials are chips of a given device. */
  rate: number | null;
  deviceFor(trial: number): Device;
}

type Injected = MemoryFaults | ArrayFault;

function isInArray<Given extends { site?: string }>(faults: Given): faults is Given & { site: ArraySite } {
  return ARRAY_SITES.some((site) => site === faults.site);
}

/** One for each rate. */
export function injectedFaults(injection: Injection): Injected[] {
  const {
    rates = [],
    by,
    burstLength: length,
    site,
    kind,
    layers,
    streams,
    bits,
    node,
    rowBytes,
  } = injection;
  if (by !== undefined && !BREAKDOWNS.includes(by))
    throw new InputError(unknownName('breakdown', by, BREAKDOWNS));
  const sites = [...SITES, ...ARRAY_SITES];
  if (site !== undefined && !sites.includes(site))
    throw new InputError(`site: ${unknownName('site', site, sites)}`);
  const [schema, own, strays] = isInArray(injection)
    ? [arrayFaultSchema, { bit: bits, node }, { streams, burstLength: length, rowBytes }]
    : [memoryFaultsSchema, { streams, bits, length, rowBytes }, { node }];
  const [stray] = Object.entries(strays).find(([, value]) => value !== undefined) ?? [];
  if (stray) throw new InputError(`the site ${site ?? 'stored'} has no ${stray}`);
  const given = { site, kind, layers, ...own };
  if (rates.length === 0 && [by, ...Object.values(given)].some((value) => value !== undefined))
    throw new InputError('give --rates, as in 1e-4,1e-3');
  return [...new Set(rates)].map((rate) => {
    if (!(rate >= 0 && rate <= 1)) throw new InputError(`a rate must lie between 0 and 1, not ${rate}`);
    const result = schema.safeParse({ ...given, rate });
    if (result.success) return result.data;
    const [{ path, message }] = result.error.issues;
    throw new InputError(path.length > 0 ? `${String(path[0])}: ${message}` : message);
  });
}

/** Each part of the memory that the faults reach, with the limit that keeps them to it. */
function partsOfMemory(
  faults: MemoryFaults,
  network: readonly Layer[],
  by?: Breakdown,
): [Where, Partial<MemoryFaults>][] {
  const regionsOf = (layer: Layer): Region[] =>
    (layer.regions?.[faults.site] ?? []).filter(
      ({ stream, length }) => length > 0 && (faults.streams?.includes(stream) ?? true),
    );
  const layers = network.filter((layer) => reaches(faults, layer) && regionsOf(layer).length > 0);
  const regions = layers.flatMap(regionsOf);
  if (by === 'layer') return layers.map(({ name }) => [{ layer: name }, { layers: [name] }]);
  if (by === 'stream') {
    const streams = new Set(regions.map(({ stream }) => stream));
    return [...streams].map((stream) => [{ stream }, { streams: [stream] }]);
  }
  if (by !== 'bit') return [[{}, {}]];
  const widest = Math.max(0, ...regions.map(({ width }) => width));
  const bits = new Set(faults.bits ?? Array.from({ length: widest }, (_, below) => widest - 1 - below));
  return [...bits].map((bit) => [{ bit }, { bits: [bit] }]);
}

/** The parts of each condition's devices. An array among them takes the place of that of `base`. */
function limitedParts(
  faults: Injected,
  layers: readonly Layer[],
  by?: Breakdown,
  base?: Device,
): [Where, Omit<Device, 'seed'>][] {
  if (isInArray(faults)) {
    arrayWith(faults, layers, base);
    return partsOfArray(faults, layers, by).map(([where, limit]) => [
      where,
      { array: arrayWith({ ...faults, ...limit }, layers, base) },
    ]);
  }
  const complaint = complaintAbout({ seed: 0, memory: faults }, layers);
  if (complaint) throw new InputError(complaint.problem);
  return partsOfMemory(faults, layers, by).map(([where, limit]) => [
    where,
    { memory: { ...faults, ...limit } },
  ]);
}

/** A trial has the same chip at every rate and for every model, so differences between them are not luck. */
export function injectedConditions(
  all: readonly Injected[],
  layers: readonly Layer[],
  seed: number,
  by?: Breakdown,
  base?: Device,
): Condition[] {
  return all.flatMap((faults) =>
    limitedParts(faults, layers, by, base).map(([where, parts]) => ({
      rate: typeof faults.rate === 'number' ? faults.rate : null,
      ...where,
      deviceFor: (trial) => ({ seed: streamKey(seed, 'faults', trial), ...parts }),
    })),
  );
}

/** The device's own chip, and then those with the following seeds. */
export function chipsOf(device: Device): Condition {
  return { rate: null, deviceFor: (trial) => ({ ...device, seed: (device.seed + trial) % 2 ** 32 }) };
}

/** A trial, and where it stands in the campaign. */
export interface Planned {
  condition: Condition;
  number: number;
  trial: DeviceTrial;
}

export function planTrials(conditionsByModel: readonly Condition[][], count: number): Planned[] {
  if (conditionsByModel.flat().length * count > MOST_TRIALS)
    throw new InputError('a campaign has at most a million trials');
  return conditionsByModel.flatMap((conditions, subject) =>
    conditions.flatMap((condition) =>
      Array.from({ length: count }, (_, number) => ({
        condition,
        number,
        trial: { subject, device: condition.deviceFor(number) },
      })),
    ),
  );
}
