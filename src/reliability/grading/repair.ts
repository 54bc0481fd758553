// Voters of tolerant gates, which are wired anew from what their broken cells still compute.
import { upTo } from '../../base/lists.ts';
import type { ArraySettings } from '../../device/array/settings.ts';
import { type Damage, tolerantDamage } from '../../device/gates/voter.ts';
import type { Layer } from '../../device/part.ts';

export interface DamagedVoter extends Damage {
  pe: number;
  bit: number;
}

/** The array once its repairable voters are mended, and each damaged one. All of its voters must be `fct`. */
export function repairVoters(
  settings: ArraySettings,
  layers: readonly Layer[],
): { settings: ArraySettings; voters: DamagedVoter[] } {
  const builds = new Set(layers.flatMap(({ schedule }) => schedule?.redundancy?.voter ?? []));
  if (builds.size !== 1 || !builds.has('fct')) return { settings, voters: [] };
  const broken = new Map<string, { pe: number; bit: number; places: number[] }>();
  for (const { pe: elements, bit, transistor, kind } of settings.faults) {
    if (transistor === undefined) continue;
    for (const pe of elements ?? upTo(settings.elements)) {
      const voter = broken.get(`${pe} ${bit}`) ?? { pe, bit: Number(bit), places: [] };
      voter.places.push(2 * transistor + Number(kind === 'stuck-at-1'));
      broken.set(`${pe} ${bit}`, voter);
    }
  }
  const voters = [...broken.values()].map(({ pe, bit, places }) => ({ pe, bit, ...tolerantDamage(places) }));
  const lost = voters.filter(({ repairable }) => !repairable);
  // Every fault keeps its place in the list, on which the draws of the others depend.
  const faults = settings.faults.map((fault) => {
    if (fault.transistor === undefined) return fault;
    const left = lost.filter(({ pe, bit }) => bit === fault.bit && (fault.pe?.includes(pe) ?? true));
    return { ...fault, pe: left.map(({ pe }) => pe) };
  });
  return { settings: { ...settings, faults }, voters };
}
