// What a device file says of its array, and whether that fits a network.

import { z } from 'zod';
import { upTo } from '../../base/lists.ts';
import { matchesLayer } from '../../base/patterns.ts';
import { mapping, oneOf, oneOrMore, share, whole } from '../../base/schema.ts';
import { fitsArray, redundancyName, TMR_COPIES } from '../../format/schedule.ts';
import { UPSET_KINDS } from '../../kernels/upsets.ts';
import { voterTransistors } from '../gates/voter.ts';
import { layerPatterns, strayPattern } from '../layer-choice.ts';
import type { Complaint, Layer } from '../part.ts';

export const ARRAY_SITES = ['partial', 'tree', 'output', 'voter'] as const;
export type ArraySite = (typeof ARRAY_SITES)[number];

const WIDEST_WORD = 64;
/** In a ring, the voter's lines go on above the word, with its check bits. */
const MOST_CHECK_BITS = 8;

function range(end: z.ZodType<number>): z.ZodType<{ from: number; to: number }> {
  return mapping({ from: end, to: end }).refine(({ from, to }) => from <= to, {
    error: '`from` must not be above `to`',
  });
}

const LINES = upTo(WIDEST_WORD + MOST_CHECK_BITS);
const line = whole(0, LINES.length - 1);

const faultFields = mapping({
  pe: oneOrMore(whole(0)),
  site: oneOf('site', ARRAY_SITES).default('partial'),
  node: whole(1).optional(),
  bit: z.union([line, z.array(line).min(1), range(line)]).optional(),
  transistor: whole(0).optional(),
  kind: oneOf('kind of fault', UPSET_KINDS).default('flip'),
  rate: z.union([share, range(share)]).default(1),
  layers: layerPatterns,
});

export type ArrayFault = z.output<typeof faultFields>;

/** Ascending. Undefined where the fault leaves them to the layer's words. */
export function linesOf({ bit }: ArrayFault): number[] | undefined {
  if (bit === undefined) return undefined;
  if (typeof bit === 'number' || Array.isArray(bit)) return [...new Set([bit].flat())].sort((a, b) => a - b);
  return LINES.filter((given) => given >= bit.from && given <= bit.to);
}

function contradiction(fault: ArrayFault): Complaint | undefined {
  const { site, node, bit, transistor, kind, rate } = fault;
  if (site === 'tree' && node === undefined)
    return { path: [], problem: 'give the node of the tree, with 1 for its root' };
  if (site !== 'tree' && node !== undefined)
    return { path: ['node'], problem: 'only the site tree has nodes' };
  if (bit === undefined && (kind === 'truncate' || rate === 1))
    return {
      path: [],
      problem: kind === 'truncate' ? 'give the lowest bit that is kept' : 'give a bit, or a rate',
    };
  if (site !== 'voter' && linesOf(fault)?.some((given) => given >= WIDEST_WORD))
    return { path: ['bit'], problem: `an element has the bits 0 to ${WIDEST_WORD - 1}` };
  if (transistor === undefined) return undefined;
  if (site !== 'voter') return { path: ['transistor'], problem: 'only the site voter has transistors' };
  if (typeof bit === 'number' && rate === 1 && (kind === 'stuck-at-0' || kind === 'stuck-at-1'))
    return undefined;
  return {
    path: ['transistor'],
    problem:
      'a transistor is in the voter of one bit, has no rate, and is stuck-at-0 (open) or stuck-at-1 (closed)',
  };
}

function refuse(context: z.RefinementCtx, found: Complaint | undefined): void {
  if (found) context.addIssue({ code: 'custom', path: [...found.path], message: found.problem });
}

export const arrayFaultSchema = faultFields.superRefine((fault, context) =>
  refuse(context, contradiction(fault)),
);

const fields = mapping({
  elements: whole(1, 2 ** 16).default(32),
  tile: whole(1, 2 ** 12)
    .refine((tile) => (tile & (tile - 1)) === 0, { error: 'a tile is a power of two' })
    .default(32),
  chip: whole(0, 2 ** 32 - 1).optional(),
  bankShare: share.default(0.1),
  faults: z.array(arrayFaultSchema).default([]),
});

export type ArraySettings = z.output<typeof fields>;

function strayPlace(
  { elements, tile }: ArraySettings,
  { pe, site, node = 1 }: ArrayFault,
): Complaint | undefined {
  if (node >= 2 * tile)
    return { path: ['node'], problem: `a tile of ${tile} has the nodes 1 to ${2 * tile - 1}` };
  const count = site === 'voter' ? elements : TMR_COPIES * elements;
  const stray = pe?.find((element) => element >= count);
  if (stray === undefined) return undefined;
  const spares = site === 'voter' ? '' : `, and tmr adds those up to ${count - 1}`;
  return {
    path: ['pe'],
    problem: `there is no element ${stray}; the array has 0 to ${elements - 1}${spares}`,
  };
}

function firstComplaint(
  faults: readonly ArrayFault[],
  about: (fault: ArrayFault) => Complaint | undefined,
): Complaint | undefined {
  for (const [index, fault] of faults.entries()) {
    const found = about(fault);
    if (found) return { ...found, path: ['faults', index, ...found.path] };
  }
  return undefined;
}

export const arraySchema = fields.superRefine((settings, context) =>
  refuse(
    context,
    firstComplaint(settings.faults, (fault) => strayPlace(settings, fault)),
  ),
);

export function faultReaches({ layers }: ArrayFault, { name, weighted }: Layer): boolean {
  return weighted && (layers?.some((pattern) => matchesLayer(pattern, name)) ?? true);
}

/** The width of a layer's sums. A float's is 32. */
export function wordWidthOf({ regions }: Layer): number {
  return regions?.accumulators?.[0].width ?? 32;
}

function strayTransistor({ transistor = 0 }: ArrayFault, layers: readonly Layer[]): Complaint | undefined {
  const builds = layers.flatMap(({ schedule }) => schedule?.redundancy?.voter ?? []);
  const build = builds.find((given) => transistor >= voterTransistors(given));
  if (!build) return undefined;
  return {
    path: ['transistor'],
    problem: `a ${build} voter has the transistors 0 to ${voterTransistors(build) - 1}`,
  };
}

/** A fault that can hit nothing would pass for one that the network tolerates. */
function strayFault(fault: ArrayFault, network: readonly Layer[]): Complaint | undefined {
  const problem = strayPattern(fault, network);
  if (problem) return { path: ['layers'], problem };
  const layers = network.filter((layer) => faultReaches(fault, layer));
  if (layers.length === 0 || layers.some(({ regions }) => !regions)) return undefined;
  const widest = Math.max(...layers.map(wordWidthOf));
  const bit = linesOf(fault)?.find(
    (given) => given >= widest + (fault.site === 'voter' ? MOST_CHECK_BITS : 0),
  );
  if (bit === undefined) return strayTransistor(fault, layers);
  return {
    path: ['bit'],
    problem: `there is no bit ${bit}; the widest sums have the bits 0 to ${widest - 1}`,
  };
}

export function checkArray(
  { elements, faults }: ArraySettings,
  layers: readonly Layer[],
): Complaint | undefined {
  for (const { name, schedule: { redundancy } = {} } of layers) {
    if (!redundancy || fitsArray(redundancy, elements)) continue;
    const problem = `layer "${name}" has ${redundancyName(redundancy)}, which needs more elements than ${elements}`;
    return { path: ['elements'], problem };
  }
  return firstComplaint(faults, (fault) => strayFault(fault, layers));
}
