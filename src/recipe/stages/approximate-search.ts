// Assigns one of the device's candidate multipliers to each layer, under a budget.
// Every assignment is recalibrated and run in the engine, but none is trained.

import { demand } from '../../base/errors.ts';
import { type Budget, Goal, type Score } from '../../base/search/budget.ts';
import { type SearchSite, search } from '../../base/search/search.ts';
import type { Device } from '../../device/device.ts';
import { pricesOf, productCounts, relativePower } from '../../device/multipliers/costs.ts';
import {
  candidatesOf,
  entryFor,
  hasCandidates,
  type MultiplierEntry,
} from '../../device/multipliers/part.ts';
import type { IntegerLayer } from '../../format/integer-graph.ts';
import { logitsTensor } from '../../lower/calibrate.ts';
import { followFormats, imposeProducts, productConstraints } from '../../train/constraints/fault-training.ts';
import type { FloatLayer } from '../../train/constraints/float-device.ts';
import { imposeFormat } from '../../train/constraints/lowering.ts';
import { arithmeticOf, cloneModel, type Model, weightLayers } from '../../train/constraints/model.ts';
import { type Drift, measureDrifts, recalibrate } from '../../train/constraints/recalibration.ts';
import type { Findings, StageContext } from '../stage.ts';
import { searchSetting } from '../stage.ts';

export interface MultiplierProblem {
  /** Its formats are final. */
  model: Model;
  device: Device;
  /** Those that train on the device's arithmetic. */
  layers: readonly FloatLayer[];
  context: StageContext;
  recalibrates: boolean;
}

/** What the search leaves for judging the trained model. */
export interface Assignment {
  budget: Budget;
  cost: number;

  trace: { accuracy: number; cost: number }[];
}

type Choices = ReadonlyMap<string, MultiplierEntry>;
type Options = ReadonlyMap<string, MultiplierEntry[]>;
type MultiplierSite = SearchSite<MultiplierEntry>;

/** The same weights, on a device's arithmetic. A layer that has met other chips at every step goes on doing so. */
export function onArithmetic(model: Model, layers: readonly FloatLayer[], device: Device): Model {
  const variant = { ...model, constraints: [...model.constraints] };
  for (const layer of layers) {
    const chips = productConstraints(model).find((known) => known.layer === layer.name)?.state.chips;
    imposeProducts(variant, layer, { device, chips });
  }
  return variant;
}

/** A layer's options. One that the stage leaves alone has no choice, and is exact if open. */
function optionsOf({ device, layers }: MultiplierProblem, name: string): MultiplierEntry[] {
  const entry = entryFor(device.multiplier, name);
  const { layers: _, candidates, ...wiring } = entry ?? {};
  if (entry?.table) return [wiring];
  if (!entry || !layers.some((layer) => layer.name === name)) return [{ table: 'exact', name: 'exact' }];
  return candidatesOf(entry).map((candidate) => ({ ...wiring, ...candidate }));
}

/** One entry for each multiplier, with the layers that have it. */
function deviceWith(device: Device, choices: Choices): Device {
  const entries = new Map<string, MultiplierEntry & { layers: string[] }>();
  for (const [name, choice] of choices) {
    const key = JSON.stringify(choice);
    const { table, ...rest } = choice;
    // A packed table is long, so a reader of the device file meets it last.
    entries.set(key, { ...rest, layers: [...(entries.get(key)?.layers ?? []), name], table });
  }
  return { ...device, multiplier: [...entries.values()] };
}

/** Gives the model for any choices among `options`. It takes one pass over the data for each layer's nth option. */
function fitter(task: MultiplierProblem, options: Options): (choices: Choices) => Model {
  const { model, device, layers, context, recalibrates } = task;
  const rounds = recalibrates ? Math.max(...[...options.values()].map(({ length }) => length)) : 0;
  const drifts = Array.from({ length: rounds }, (_, round) => {
    const nth = new Map([...options].map(([name, own]) => [name, own[round % own.length]]));
    const next = arithmeticOf(onArithmetic(model, layers, deviceWith(device, nth)), 'device');
    return measureDrifts(model, next, context.calibration);
  });
  return (choices) => {
    const variant = onArithmetic(cloneModel(model), layers, deviceWith(device, choices));
    const chosen = [...choices].flatMap(([name, choice]): [string, Drift][] => {
      const drift = drifts[options.get(name)?.indexOf(choice) ?? 0]?.get(name);
      return drift ? [[name, drift]] : [];
    });
    recalibrate(variant, new Map(chosen));
    followFormats(variant);
    return variant;
  };
}

/** A cost is the mean over all products: in percent of an exact multiplier's power, or else in the prices' unit. */
function sitesOf(
  { graph }: Model,
  options: Options,
  needsPower: boolean,
): { sites: MultiplierSite[]; unit: string } {
  const all = [...options.values()].flat();
  const countsAll = needsPower || all.every((one) => relativePower(one) !== undefined);
  // Otherwise a layer without a choice needs no price.
  const priced = new Map([...options].filter(([, own]) => countsAll || own.length > 1));
  const prices = pricesOf([...priced.values()].flat());
  demand(
    !needsPower || !prices.unit,
    `maxPower is a share of an exact multiplier's power, but these costs are in ${prices.unit}`,
  );
  const products = [...productCounts(graph.input.shape, graph.nodes)];
  const total = products.reduce((sum, [name, count]) => sum + (priced.has(name) ? count : 0), 0);
  const sites = products.map(([name, count]) => {
    const candidates = (options.get(name) ?? []).map((choice) => ({
      choice,
      cost: priced.has(name) ? (count / total) * prices.of(choice) * (prices.unit ? 1 : 100) : 0,
    }));
    return { name, candidates: candidates.sort((a, b) => b.cost - a.cost), unordered: true };
  });
  return { sites, unit: prices.unit ?? 'percent of the exact power' };
}

/** Gives the device with the multipliers that it finds. */
export async function assignMultipliers(
  task: MultiplierProblem,
  { maxDrop, maxPower }: { maxDrop?: number; maxPower?: number },
  baseline: Float32Array,
): Promise<{ device: Device; assignment: Assignment }> {
  const { model, device, context } = task;
  const options = new Map(weightLayers(model).map(({ name }) => [name, optionsOf(task, name)]));
  const { sites, unit } = sitesOf(model, options, maxPower !== undefined);
  const { judge } = context;
  const scorer = judge.scorer(baseline);
  const fitted = fitter(task, options);
  const { quantization } = judge.lower(model).layers.at(-1) as IntegerLayer;

  const measure = (choices: Choices): Score => {
    const variant = fitted(choices);
    // Recalibration keeps the range of the logits, so it is not measured again.
    imposeFormat(variant, logitsTensor(model.graph), 'activations', {
      ...quantization,
      scales: Float32Array.of(quantization.scale),
    });
    return scorer.score(judge.run(variant).outputs);
  };
  const budget = { maxDrop, maxCost: maxPower && 100 * maxPower, unit };
  const found = await search({
    ...searchSetting(context),
    sites,
    measure,
    budget,
    baseline: scorer.baseline,
  });
  const trace = found.trace.map(({ accuracy, cost }) => ({ accuracy, cost }));
  return {
    device: deviceWith(device, found.choices),
    assignment: { budget, cost: found.cost, trace },
  };
}

/** The budget has to hold for the trained model. */
export function judgeAssignment(
  model: Model,
  { budget, cost, trace }: Assignment,
  baseline: Float32Array,
  context: StageContext,
): Findings {
  const scorer = context.judge.scorer(baseline);
  const score = context.judge.measure(model, scorer);
  return {
    search: hasCandidates(context.device?.multiplier) ? { unit: budget.unit, cost, trace } : undefined,
    missedBudget: new Goal(budget, scorer.baseline).missed({ ...score, cost }),
    pledge: { baseline, maxDrop: budget.maxDrop, isOverCost: cost > (budget.maxCost ?? Infinity) },
  };
}
