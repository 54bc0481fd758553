// The share of fault-free chips that still give exact results as their transistors wear out, at a constant rate.
import { upTo } from '../../base/lists.ts';
import { elementTransistors, ringSurvival } from '../../device/array/cost.ts';
import type { ArraySettings } from '../../device/array/settings.ts';
import { twoOfThree, voterSurvival } from '../../device/gates/survival.ts';
import type { Layer } from '../../device/part.ts';
import type { Redundancy } from '../../format/schedule.ts';
import { hardwareFor } from '../grading/defects.ts';

const HOURS_IN_A_YEAR = 8766;
const STEPS = 20;

export interface Mission {
  /** Of the plain array, in failures for 10^9 hours. */
  failureRate: number;
  years: number;
}

/** When each element works with chance `p`. A third execution lets `retry` outvote any one, as a ring of 2 does. */
function elementSurvival(redundancy: Redundancy | undefined, elements: number, p: number): number {
  if (!redundancy) return p ** elements;
  if (redundancy.kind === 'tmr') return twoOfThree(p) ** elements;
  if (redundancy.kind === 'ring') return ringSurvival(elements, redundancy.degree, 1 - p);
  return ringSurvival(elements, Math.min(redundancy.maxExecutions, elements) > 2 ? 2 : 0, 1 - p);
}

/** A lower bound, after a mean number of `failures` in a plain array. */
function survivalOf(settings: ArraySettings, layers: readonly Layer[], failures: number): number {
  const { elements, tile, voterLines } = hardwareFor(settings, layers);
  const all = layers.filter(({ weighted }) => weighted).map(({ schedule }) => schedule?.redundancy);
  const distinct = new Map(all.map((redundancy) => [JSON.stringify(redundancy), redundancy]));
  const transistor = Math.exp(-failures / (elements * elementTransistors(tile)));
  return [...distinct.values()].reduce((chance, redundancy) => {
    const voters = redundancy ? voterSurvival(redundancy.voter, transistor) ** (elements * voterLines) : 1;
    return chance * voters * elementSurvival(redundancy, elements, Math.exp(-failures / elements));
  }, 1);
}

export function lifetimeOf(
  settings: ArraySettings,
  layers: readonly Layer[],
  mission: Mission,
): { years: number; survival: number }[] {
  return upTo(STEPS + 1).map((step) => {
    const years = (mission.years * step) / STEPS;
    return {
      years,
      survival: survivalOf(settings, layers, mission.failureRate * 1e-9 * HOURS_IN_A_YEAR * years),
    };
  });
}
