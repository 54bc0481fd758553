import { engineOnDevice, placeLayers } from '../backends/engine/fault-injection.ts';
import { IntegerEngine } from '../backends/engine/integer-engine.ts';
import { demand, findByName } from '../base/errors.ts';
import { effectsOf } from '../device/device.ts';
import { obtainDevice } from '../device/read.ts';
import { activationTensors } from '../format/compile.ts';
import type { IntegerGraph } from '../format/integer-graph.ts';
import { measurePress } from '../format/read.ts';
import { type ModelSource, openModel, type PressFile } from '../model/open.ts';
import { chooseSplit } from '../model/own-split.ts';
import type { Constant, Prices } from '../targets/energy.ts';
import { matrixLayers } from '../targets/matrix.ts';
import { runTarget, type TargetResult } from '../targets/results.ts';
import { constantsWith, readSettings, type SettingsOptions } from '../targets/settings.ts';
import { type DesignSweep, planDesigns, RANKINGS, type Ranking, rankDesigns } from '../targets/sweep.ts';
import type { Target, Workload } from '../targets/target.ts';
import { TARGETS } from '../targets/targets.ts';
import type { Fitted } from './options.ts';
import { begin, type DataSource, type DeviceOptions, type ModelOptions, withData } from './options.ts';
import { asPress } from './pack.ts';
import { planReport, type ReportOptions } from './reports/reporting.ts';

const DEFAULT_SAMPLES = 8;
/** Every activation of every sample is kept, in several forms. */
const MOST_ACTIVATIONS = 2 ** 25;

export interface SimulateOptions
  extends ModelOptions,
    DataSource,
    DeviceOptions,
    SettingsOptions,
    ReportOptions {
  /** One name, several, or `all` (the default). */
  target?: string | readonly string[];
  /** What a sweep's designs are ranked by: cycles by default. */
  rank?: Ranking['name'];
}

export interface SimulateResult {
  model: string;
  /** How many samples the activations come from. */
  samples: number;
  targets: TargetResult[];
  /** The layers without weights, for which no target is charged. */
  uncharged: string[];
  /** Those that the targets used. */
  constants: Constant[];
  sweep?: DesignSweep;
  missedBudget?: string;
}

function chooseTargets(target: SimulateOptions['target'] = 'all'): readonly Target[] {
  const names = [...new Set([target].flat())];
  demand(names.length > 0, 'name a target, or all');
  const choices = [...TARGETS, { name: 'all' }];
  for (const name of names) findByName('target', name, choices);
  return names.includes('all') ? TARGETS : names.map((name) => findByName('target', name, TARGETS));
}

/** A settings file may serve any choice of targets, but a `--set` for one that is left out is a slip. */
function checkAssignments({ set = [] }: SimulateOptions, chosen: readonly Target[]): void {
  for (const assignment of set) {
    const idle = TARGETS.find(
      (target) => assignment.startsWith(`${target.name}.`) && !chosen.includes(target),
    );
    demand(!idle, `--set ${assignment} changes nothing, since --target leaves out ${idle?.name}`);
  }
}

export function sampleCount(graph: IntegerGraph, { limit, progress }: SimulateOptions): number {
  const perSample = activationTensors(graph).reduce((sum, { size }) => sum + size, 0);
  const most = Math.max(1, Math.floor(MOST_ACTIVATIONS / perSample));
  if (limit !== undefined && limit > most)
    progress?.note(`At most ${most} samples of this model are traced, to bound the memory.`);
  return Math.min(limit ?? DEFAULT_SAMPLES, most);
}

export async function workloadOf(
  file: PressFile,
  options: SimulateOptions,
  prices: Prices,
  given?: Fitted['data'],
): Promise<Workload> {
  const { graph, content, name } = file;
  const places = placeLayers(graph);
  demand(
    places.some((place) => place.weighted),
    `${name} has no convolution or dense layer to simulate`,
  );
  const device =
    options.device === undefined ? undefined : await obtainDevice(options.device, [places], options.progress);
  const plain = new IntegerEngine(graph);
  const engine = device ? engineOnDevice(plain, places, (layer) => effectsOf(device, layer)).engine : plain;
  const data = given ?? (await withData(file, options)).data;
  const { values } = await data.evaluation({ split: 'validation', limit: sampleCount(graph, options) });
  return {
    ...begin(options),
    graph,
    device,
    prices,
    layers: matrixLayers(graph.layers, measurePress(content), engine, values),
    split: (split) => data.evaluation({ split, limit: options.limit }),
  };
}

function usedConstants(targets: readonly TargetResult[], table: readonly Constant[]): Constant[] {
  const events = targets
    .flatMap((target) => [target, ...target.layers])
    .flatMap((part) => Object.values(part.events));
  const used = new Set(events.map(({ constant }) => constant));
  return table.filter(({ name }) => used.has(name));
}

/** Says what one sample would cost on accelerators, from the file's weights and the engine's activations. */
export async function simulate(model: ModelSource, options: SimulateOptions): Promise<SimulateResult> {
  begin(options);
  const chosen = chooseTargets(options.target);
  checkAssignments(options, chosen);
  const ranking = findByName('ranking', options.rank ?? 'cycles', RANKINGS);
  const { energy, points, options: targetOptions } = readSettings(options);
  demand(points || !options.rank, 'there is no sweep to rank; give one, as in --sweep systolic.rows=8,16,32');
  const designs = points && planDesigns(chosen, points);
  const report = planReport('simulate', [model], options);
  const given = await openModel(model, options);
  const source = { ...options, ...chooseSplit(given, options) };
  const fitted = await withData(given, source);
  const file = await asPress(fitted, { ...source, limit: undefined });
  const workload = await workloadOf(file, source, energy, fitted.data);
  const targets: TargetResult[] = [];
  for (const target of chosen) targets.push(await runTarget(target, workload, targetOptions[target.name]));
  const missedBudget = targets.find((target) => target.missedBudget)?.missedBudget;
  const result = {
    model: file.name,
    samples: workload.layers[0].samples,
    targets,
    uncharged: file.graph.layers.filter((layer) => !layer.weights).map(({ name }) => name),
    constants: usedConstants(targets, constantsWith(energy)),
    ...(designs && { sweep: await rankDesigns(designs, workload, ranking) }),
    ...(missedBudget && { missedBudget }),
  };
  await report?.write(file.name, (show) => [
    show.costByTarget(result),
    show.rankedDesigns(result.sweep),
    targets.map(show.costByLayer),
    show.energyConstants(result.constants),
  ]);
  return result;
}
