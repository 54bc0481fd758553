// The cheapest redundancy that holds a budget on an array, on the shared search. Cost is area times cycles.

import { placeLayers } from '../../backends/engine/fault-injection.ts';
import { InputError } from '../../base/errors.ts';
import { sliceSamples } from '../../base/samples.ts';
import { Goal } from '../../base/search/budget.ts';
import { type Found, type Measurement, type SearchSite, search } from '../../base/search/search.ts';
import { noiseMargin, Scorer } from '../../data/tasks/scorer.ts';
import { cyclesOf, ringSurvival } from '../../device/array/cost.ts';
import type { ArraySettings } from '../../device/array/settings.ts';
import type { Layer } from '../../device/part.ts';
import type { IntegerGraph } from '../../format/integer-graph.ts';
import {
  fitsArray,
  MOST_COPIES,
  parseRedundancy,
  type Redundancy,
  type RedundancyOptions,
  type Schedule,
  TMR_COPIES,
} from '../../format/schedule.ts';
import { withSchedules } from '../../format/schedule-fields.ts';
import { Chips } from '../../judge/chips.ts';
import { PROTECTIONS } from './candidates.ts';
import type { Hardened, Hardening } from './harden.ts';

/** The draws differ from sample to sample, so each of the chips needs only a few. */
const PART_SAMPLES = 125;
const MOST_SAMPLES = 3000;
const USUAL_DEGREES = [2, 4];

type Choice = Redundancy | undefined;

interface Replicating extends Hardening, RedundancyOptions {
  settings: ArraySettings;
  /** The only degree of a ring to try. */
  degree?: number;
}

/** The least degree of a ring that works with the chance `target`, if each element fails with the chance `failure`. */
export function ringDegreeFor(elements: number, failure: number, target: number): number {
  for (let degree = 2; degree < Math.min(elements, MOST_COPIES); degree += 2)
    if (ringSurvival(elements, degree, failure) >= target) return degree;
  throw new InputError(
    `no ring of ${elements} elements works with a chance of ${target} if each fails with ${failure}`,
  );
}

/**
 * The spares of `tmr` serve every layer once one has them, which a search that changes one layer at a time cannot see.
 * So there is a menu for an array without them and one for an array with them.
 */
function menusFor(replicating: Replicating): Choice[][] {
  const { settings, degree, protections = PROTECTIONS } = replicating;
  const rings = (degree ? [degree] : USUAL_DEGREES).map((given) => `ring:${given}`);
  const allowed = (names: readonly string[]): Choice[] =>
    names
      .map((name) => parseRedundancy(name, replicating))
      .filter((given) => !given || (protections.includes(given.kind) && fitsArray(given, settings.elements)));
  const cheapest = protections.includes('tmr') ? ['none', 'tmr'] : ['none'];
  return cheapest.map((name) => allowed([name, 'retry', ...rings]));
}

function scheduleOf({ schedule }: Layer, redundancy: Choice): Schedule {
  return { ...schedule, redundancy };
}

function siteOf(layer: Layer, menu: readonly Choice[], settings: ArraySettings): SearchSite<Choice> {
  const candidates = menu.map((choice) => ({
    choice,
    cost: cyclesOf(settings, { ...layer, schedule: scheduleOf(layer, choice) }),
  }));
  return { name: layer.name, unordered: true, candidates: candidates.sort((a, b) => b.cost - a.cost) };
}

/** Memory is taken to be fault-free: no copy outvotes a weight that all of them read. */
export async function addRedundancy(graph: IntegerGraph, replicating: Replicating): Promise<Hardened> {
  const { settings, device, maxDrop, seed, progress } = replicating;
  const samples = sliceSamples(replicating.samples, 0, MOST_SAMPLES);
  const chips = new Chips(graph, { ...device, memory: undefined }, samples, seed, PART_SAMPLES);
  const baseline = replicating.baseline?.subarray(0, chips.logits.length);
  const scorer = new Scorer(samples, baseline ?? chips.logits);
  const [faultFree, goal] = [scorer.score(chips.logits), new Goal({ maxDrop }, scorer.baseline)];
  const layers = placeLayers(graph).filter(({ weighted }) => weighted);
  const graphOf = (choices: ReadonlyMap<string, Choice>): IntegerGraph =>
    withSchedules(
      graph,
      new Map(layers.map((layer) => [layer.name, scheduleOf(layer, choices.get(layer.name))])),
    );
  const measure = (tried: ReadonlyMap<string, Choice>): Measurement => {
    const { drop, error, distortion, areaTime } = chips.measureArray(graphOf(tried), settings);
    const margin = Math.hypot(noiseMargin(error), faultFree.margin);
    return { accuracy: faultFree.accuracy - drop, margin, distortion, cost: areaTime };
  };

  const found: Found<Choice>[] = [];
  for (const menu of menusFor(replicating)) {
    if (found.some((point) => goal.shortfall(point) === 0 && point.cost <= TMR_COPIES)) break;
    const sites = layers.map((layer) => siteOf(layer, menu, settings));
    const problem = {
      sites,
      measure,
      samples: samples.labels.length,
      budget: goal.budget,
      baseline: goal.baseline,
    };
    found.push(await search({ ...problem, from: 'cheap', progress }));
  }
  const { choices, accuracy, margin, cost, missedBudget } = goal.best(found);
  return { graph: graphOf(choices), accuracy, margin, cost, missedBudget };
}
