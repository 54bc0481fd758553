// What placement and redundancy cost, in cycles and in area.
import { sum } from '../../base/lists.ts';
import { copiesOf, type Redundancy, TMR_COPIES } from '../../format/schedule.ts';
import { voterTransistors } from '../gates/voter.ts';
import type { Layer } from '../part.ts';
import { type ArraySettings, wordWidthOf } from './settings.ts';
import { wordCode } from './word-code.ts';

const FULL_ADDER = 28;
const AND_GATE = 6;
const FLIP_FLOP = 24;

/** For each product of a tile, an 8x8 array multiplier and a 32-bit adder, in static CMOS. */
export function elementTransistors(tile: number): number {
  return tile * (64 * AND_GATE + (56 + 32) * FULL_ADDER);
}

/** One element's voter, as a share of the element. All but `tmr` also hold each copy until the last arrives. */
function voterShare(redundancy: Redundancy, width: number, tile: number): number {
  const lines = width + (redundancy.kind === 'ring' ? wordCode(width).checkBits : 0);
  const held = { tmr: 0, ring: Math.ceil(Math.log2(copiesOf(redundancy) + 1)) + 1, retry: 0 }[
    redundancy.kind
  ];
  const registers = redundancy.kind === 'retry' ? redundancy.maxExecutions - 1 : held;
  return (lines * (voterTransistors(redundancy.voter) + registers * FLIP_FLOP)) / elementTransistors(tile);
}

/** What a layer's redundancy adds to one element, as shares of it. */
function extrasOf({ tile, bankShare }: ArraySettings, layer: Layer): number[] {
  const redundancy = layer.schedule?.redundancy;
  if (!redundancy) return [0, 0, 0];
  const spares = redundancy.kind === 'tmr' ? TMR_COPIES - 1 : 0;
  const banks = redundancy.kind === 'ring' ? redundancy.degree * bankShare : 0;
  return [spares, banks, voterShare(redundancy, wordWidthOf(layer), tile)];
}

/** In plain arrays. The layers take turns on it, so it has the most spares, banks and voters that any of them needs. */
export function areaOf(settings: ArraySettings, layers: readonly Layer[]): number {
  const extras = layers.map((layer) => extrasOf(settings, layer));
  return 1 + sum([0, 1, 2].map((kind) => Math.max(0, ...extras.map((own) => own[kind]))));
}

/** The same for a design in which every row of every layer has an element of its own. */
export function unrolledAreaOf(settings: ArraySettings, layers: readonly Layer[]): number {
  const rowsOf = ({ extent }: Layer): number => extent?.rows ?? 0;
  const added = sum(layers.map((layer) => rowsOf(layer) * sum(extrasOf(settings, layer))));
  return 1 + added / Math.max(1, sum(layers.map(rowsOf)));
}

/** For one copy of one sample. In a cycle, every element sums one tile. */
export function stepsOf({ elements, tile }: ArraySettings, { extent, schedule }: Layer): number {
  if (!extent) return 0;
  const lastSlot = schedule?.slots?.reduce((most, slot) => Math.max(most, slot)) ?? extent.rows - 1;
  return (Math.floor(lastSlot / elements) + 1) * extent.pixels * Math.ceil(extent.terms / tile);
}

/** For one sample that meets no fault. The copies of `tmr` run side by side. */
export function cyclesOf(settings: ArraySettings, layer: Layer): number {
  const redundancy = layer.schedule?.redundancy;
  return stepsOf(settings, layer) * (redundancy?.kind === 'tmr' ? 1 : copiesOf(redundancy));
}

/** The chance that at most degree / 2 of the elements fail, which any ring of that degree survives. */
export function ringSurvival(elements: number, degree: number, failure: number): number {
  let [term, total] = [(1 - failure) ** elements, 0];
  for (let failed = 0; failed <= degree / 2 && term > 0; failed++) {
    total += term;
    term *= ((elements - failed) / (failed + 1)) * (failure / (1 - failure));
  }
  return total;
}
