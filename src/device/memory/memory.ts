// The `memory` part of a device: one description of faulty cells, or a list of them.

import { z } from 'zod';
import { unknownName } from '../../base/errors.ts';
import { matchesLayer } from '../../base/patterns.ts';
import { draw, streamKey } from '../../base/random.ts';
import { mapping, oneOf, oneOrMore, positive, share, textOrNumber, whole } from '../../base/schema.ts';
import { layerPatterns } from '../layer-choice.ts';
import {
  type Complaint,
  type DevicePart,
  type Effects,
  type Faults,
  type Layer,
  SITES,
  type Visit,
} from '../part.ts';
import { rowRestoreTimes, SHORTEST_RESTORE_TIME, TABLE_ENTRIES } from './dram.ts';
import { FAULT_KINDS, KIND_NAMES } from './fault-kinds.ts';

const KIND_OPTIONS = {
  length: whole(1, 2 ** 20).optional(),
  rowBytes: whole(1, 2 ** 20).optional(),
  restoreTime: positive.optional(),
  table: z.array(whole(0, 7)).length(TABLE_ENTRIES).optional(),
  key: whole(0, TABLE_ENTRIES - 1).optional(),
  drift: share.optional(),
};

const fields = mapping({
  kind: oneOf('kind of fault', KIND_NAMES).default('flip'),
  rate: share.optional(),
  site: oneOf('site', SITES).default('stored'),
  layers: layerPatterns,
  streams: oneOrMore(textOrNumber),
  bits: oneOrMore(whole(0, 63)),
  ...KIND_OPTIONS,
});

export type MemoryFaults = z.output<typeof fields>;
type MemorySettings = MemoryFaults | MemoryFaults[];

function contradiction(faults: MemoryFaults): Complaint | undefined {
  const { kind, rate, restoreTime } = faults;
  const keys = Object.keys(KIND_OPTIONS) as (keyof typeof KIND_OPTIONS)[];
  const stray = keys.find((key) => faults[key] !== undefined && !FAULT_KINDS[kind].options.includes(key));
  if (stray) return { path: [stray], problem: `the kind ${kind} has no ${stray}` };
  if (restoreTime === undefined) {
    if (faults.table || faults.key) return { path: [], problem: 'a timing table needs a restoreTime' };
    const problem = `give a rate${kind === 'dram' ? ' or a restoreTime' : ''}`;
    return rate === undefined ? { path: [], problem } : undefined;
  }
  if (rate !== undefined) return { path: ['rate'], problem: 'give a rate or a restoreTime, not both' };
  const shortest = Math.min(...rowRestoreTimes({ ...faults, restoreTime }));
  if (shortest >= SHORTEST_RESTORE_TIME) return undefined;
  return {
    path: ['restoreTime'],
    problem: `a row gets ${shortest} ns, but no fault rate is known below ${SHORTEST_RESTORE_TIME} ns`,
  };
}

export const memoryFaultsSchema = fields.superRefine((faults, context) => {
  const found = contradiction(faults);
  if (found) context.addIssue({ code: 'custom', path: [...found.path], message: found.problem });
});

export function reaches({ site, layers }: MemoryFaults, { name, weighted }: Layer): boolean {
  const isNamed = layers?.some((pattern) => matchesLayer(pattern, name)) ?? true;
  return isNamed && (weighted || site === 'activations');
}

/** A limit that selects nothing would pass for a network that tolerates every fault. */
function emptyLimit(faults: MemoryFaults, network: readonly Layer[]): Complaint | undefined {
  const { site } = faults;
  const names = network
    .filter((layer) => reaches({ ...faults, layers: undefined }, layer))
    .map(({ name }) => name);
  const pattern = faults.layers?.find((given) => !names.some((known) => matchesLayer(given, known)));
  if (pattern !== undefined) {
    const lacksSite = network.some((layer) => matchesLayer(pattern, layer.name));
    const problem = lacksSite ? `layer "${pattern}" has no weights` : unknownName('layer', pattern, names);
    return { path: ['layers'], problem };
  }
  const layers = network.filter((layer) => reaches(faults, layer));
  if (layers.length === 0 || layers.some((layer) => !layer.regions)) return undefined;
  const regions = layers.flatMap((layer) => layer.regions?.[site] ?? []);
  if (regions.length === 0) return { path: ['site'], problem: `a float model has no ${site}; pack it first` };
  const streams = [...new Set(regions.map((region) => region.stream))];
  const stream = faults.streams?.find((given) => !streams.includes(given));
  if (stream !== undefined) return { path: ['streams'], problem: unknownName('stream', stream, streams) };
  const widest = Math.max(...regions.map((region) => region.width));
  const bit = faults.bits?.find((given) => given >= widest);
  if (bit === undefined) return undefined;
  return {
    path: ['bits'],
    problem: `there is no bit ${bit}; the widest words have the bits 0 to ${widest - 1}`,
  };
}

/** Limits only hide faults: they never move one. */
export function faultsAt(settings: MemoryFaults, index: number, layer: Layer, seed: number): Faults {
  const key = streamKey(seed, 'memory', index, settings.site, layer.id);
  const { kind, streams, bits } = settings;
  const keys = new Map<string, number>();
  return ({ stream, width, length }, visit, sample) => {
    if (streams && !streams.includes(stream)) return;
    const own = keys.get(stream) ?? streamKey(key, stream);
    keys.set(stream, own);
    const limited: Visit = (cell, fault) => {
      if (bits?.includes(width - 1 - (cell % width))) visit(cell, fault);
    };
    const moment = FAULT_KINDS[kind].transient && sample !== undefined ? draw(own, sample) : own;
    FAULT_KINDS[kind].draw(settings, moment, length, bits ? limited : visit);
  };
}

export const memory: DevicePart<MemorySettings> & { name: 'memory' } = {
  name: 'memory',
  schema: z.union([z.array(memoryFaultsSchema).min(1), memoryFaultsSchema]),

  check(settings, layers) {
    for (const [index, faults] of [settings].flat().entries()) {
      const found = emptyLimit(faults, layers);
      if (found) return Array.isArray(settings) ? { ...found, path: [index, ...found.path] } : found;
    }
    return undefined;
  },

  effects: (settings, layer, seed) =>
    [settings].flat().flatMap((faults, index): Effects[] => {
      if (!reaches(faults, layer)) return [];
      return [{ [faults.site]: faultsAt(faults, index, layer, seed) }];
    }),
};
