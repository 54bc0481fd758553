// The cheapest format for each layer in which training still reaches a goal, as in Zhang et al., 2023: start with the
// narrowest, and widen layer by layer. Each measurement is a whole training.

import { formatPercent } from '../../base/numbers.ts';
import { type Found, type Problem, type SearchSite, search } from '../../base/search/search.ts';
import type { Graph } from '../../graph/graph.ts';
import { followFormats } from '../../train/constraints/fault-training.ts';
import { cloneModel, type Model } from '../../train/constraints/model.ts';
import { energyOf } from '../../train/narrow/energy.ts';
import { formatName, type NarrowFormat, widthOf } from '../../train/narrow/formats.ts';
import { type Manner, narrowModel, trainingOperations } from '../../train/narrow/narrowing.ts';
import type { Pledge, StageContext } from '../stage.ts';
import { searchSetting } from '../stage.ts';
import type { FormatGroup } from './format-options.ts';

interface FormatGoal {
  /** In points below the same training in float32. */
  maxDrop?: number;
  minAccuracy?: number;
}

export interface FormatSearch {
  /** On validation data, after the same training in float32. */
  float32Accuracy: number;
  trainings: number;
  /** What `cost` counts, for one sample and without the updates. */
  unit: 'pJ' | 'bits multiplied';
  trace: { formats: Record<string, string>; accuracy: number; cost: number }[];
}

export function formatsByLayer(
  groups: readonly FormatGroup[],
  chosen: ReadonlyMap<string, NarrowFormat> = new Map(),
): Map<string, NarrowFormat> {
  return new Map(
    groups.flatMap(({ layers, candidates }) =>
      layers.map((layer) => [layer, chosen.get(layers[0]) ?? candidates[0]] as const),
    ),
  );
}

/** Costs are energies where every candidate has one. Of two formats of one width, more range counts as safer. */
function sitesOf(
  graph: Graph,
  groups: readonly FormatGroup[],
): { sites: SearchSite<NarrowFormat>[]; unit: FormatSearch['unit'] } {
  const operations = trainingOperations(graph, 0);
  const none = { add: 0, multiply: 0, divide: 0 };
  const priced = groups.every(({ candidates }) => candidates.every((format) => energyOf(format, none)));
  const sites = groups.map(({ layers: [name], candidates }): SearchSite<NarrowFormat> => {
    const counts = operations.get(name) ?? none;
    const ordered = candidates.toSorted((a, b) => widthOf(b) - widthOf(a) || b.range - a.range);
    const costOf = (format: NarrowFormat): number =>
      (priced ? energyOf(format, counts)?.picojoules : undefined) ?? counts.multiply * widthOf(format);
    return { name, candidates: ordered.map((choice) => ({ choice, cost: costOf(choice) })) };
  });
  return { sites, unit: priced ? 'pJ' : 'bits multiplied' };
}

/** A target is a baseline from which nothing may be lost. */
export async function cheapestFormats<Choice>(
  problem: Omit<Problem<Choice>, 'budget' | 'from'>,
  { maxDrop = 0, minAccuracy }: FormatGoal,
): Promise<Found<Choice>> {
  const baseline = minAccuracy ?? problem.baseline;
  const found = await search({ ...problem, budget: { maxDrop }, baseline, from: 'cheap' });
  if (!found.missedBudget || minAccuracy === undefined) return found;
  const [reached, noise, wanted] = [found.accuracy, found.margin ?? 0, minAccuracy].map(formatPercent);
  const missedBudget = `the budget was missed: the best formats found reach ${reached} on validation data, of which ${noise} may be luck, and minAccuracy is ${wanted}`;
  return { ...found, missedBudget };
}

export async function searchFormats(
  model: Model,
  groups: readonly FormatGroup[],
  options: Manner & FormatGoal,
  context: StageContext,
): Promise<{
  chosen: ReadonlyMap<string, NarrowFormat>;
  search: FormatSearch;
  missedBudget?: string;
  pledge: Pledge;
}> {
  const { judge, rehearse } = context;
  const { maxDrop, minAccuracy } = options;
  const trained = (formats: ReadonlyMap<string, NarrowFormat>): Promise<Model> => {
    const trial = cloneModel(model);
    narrowModel(trial, formats, options);
    followFormats(trial);
    return rehearse(trial);
  };
  // What cannot take a format is refused before the first training.
  narrowModel(cloneModel(model), formatsByLayer(groups), options);
  const baseline = judge.baselineOf(await trained(new Map()));
  const scorer = judge.scorer(baseline);
  const measure: Problem<NarrowFormat>['measure'] = async (chosen) => {
    const { outputs } = judge.run(await trained(formatsByLayer(groups, chosen)));
    return minAccuracy === undefined ? scorer.score(outputs) : scorer.scoreAlone(outputs);
  };
  const { sites, unit } = sitesOf(model.graph, groups);
  const found = await cheapestFormats(
    { ...searchSetting(context), sites, measure, baseline: scorer.baseline },
    options,
  );
  const trace = found.trace.map(({ choices, accuracy, cost }) => ({
    formats: Object.fromEntries([...choices].map(([layer, format]) => [layer, formatName(format)])),
    accuracy,
    cost,
  }));
  return {
    chosen: found.choices,
    search: { float32Accuracy: scorer.baseline, trainings: found.measurements + 1, unit, trace },
    missedBudget: found.missedBudget,
    pledge: { baseline, maxDrop, minAccuracy },
  };
}
