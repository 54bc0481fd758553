import { checkCount, demand, InputError, withContext } from '../base/errors.ts';
import { writeWhole } from '../base/files.ts';
import { checkOutputPath } from '../base/output-path.ts';
import type { LoadedSamples } from '../base/samples.ts';
import type { Split } from '../data/load.ts';
import type { Scored } from '../data/tasks/tasks.ts';
import { scored, taskOf } from '../data/tasks/tasks.ts';
import type { Device } from '../device/device.ts';
import { obtainDevice } from '../device/read.ts';
import { fitTo } from '../model/fitting.ts';
import { fileLayers } from '../model/on-device.ts';
import { type ModelFile, type ModelSource, openModel, remembersScaling } from '../model/open.ts';
import { runCampaign } from '../reliability/faults/campaign.ts';
import {
  type Breakdown,
  type Condition,
  chipsOf,
  type Injection,
  injectedConditions,
  injectedFaults,
  planTrials,
} from '../reliability/faults/plan.ts';
import type { Tables } from '../reliability/faults/tables.ts';
import type { TrialOptions } from '../trials/runner.ts';
import { checkExtension } from './model-output.ts';
import type { DataSource, DeviceOptions, Fitted, ModelOptions } from './options.ts';
import { begin, withData } from './options.ts';

import { reportFaults } from './reports/faults.ts';
import { planReport, type ReportOptions } from './reports/reporting.ts';

const USUAL_TRIALS = 10;

/** With `rates`, their faults come on top of the `device`. Without, each trial is another chip of that device. */
export interface FaultsOptions
  extends ModelOptions,
    DataSource,
    DeviceOptions,
    Injection,
    ReportOptions,
    TrialOptions {
  /** For each model and rate; 10 by default. */
  trials?: number;
  split?: Split;
  /** A file for the summary. */
  csv?: string;
  /** A file for the single trials. */
  trialsCsv?: string;
}

export interface FaultsResult extends Tables, Scored {
  /** What was injected. Absent where the trials are chips of a device. */
  site?: string;
  kind?: string;
  by?: Breakdown;
}

interface Plan {
  /** For each model. */
  conditions: Condition[][];
  base?: Device;
  about?: Omit<FaultsResult, keyof Tables | keyof Scored>;
}

/** Beside imported models, whose scaling the options give, there may be files that remember their own. */
async function openModels(sources: readonly ModelSource[], options: FaultsOptions): Promise<ModelFile[]> {
  if (sources.length === 0) throw new InputError('give at least one model');
  const files = [];
  for (const source of new Set(sources))
    files.push(
      await openModel(source, remembersScaling(source) && !sources.every(remembersScaling) ? {} : options),
    );
  return files;
}

/** Models that take the same inputs share one reading of the data, unless they need fitting to it or give its targets. */
async function withSamples(
  given: readonly ModelFile[],
  options: FaultsOptions,
): Promise<{ files: ModelFile[]; samples: LoadedSamples[] }> {
  const read = new Map<string, LoadedSamples>();
  const [files, samples]: [ModelFile[], LoadedSamples[]] = [[], []];
  for (const each of given) {
    const key = each.rescaled ? each.name : JSON.stringify(fitTo(each));
    const known = read.get(key);
    const fitted = known ? undefined : await withData(each, options);
    const own = known ?? (await (fitted as Fitted).data.evaluation(options));
    if (fitted?.file === each && taskOf(own).name !== 'match') read.set(key, own);
    files.push(fitted?.file ?? each);
    samples.push(own);
  }
  const tasks = new Set(samples.map(({ task = 'classify' }) => task));
  demand(
    tasks.size === 1,
    `the models have different tasks (${[...tasks].join(', ')}); choose one with --task`,
  );
  return { files, samples };
}

/** Refuses all that is wrong with the faults, before any data is read. */
async function planCampaign(
  files: readonly ModelFile[],
  options: FaultsOptions,
  seed: number,
): Promise<Plan> {
  const injected = injectedFaults(options);
  const layers = files.map(fileLayers);
  const device =
    options.device === undefined ? undefined : await obtainDevice(options.device, layers, options.progress);
  if (injected.length === 0) {
    if (!device) throw new InputError('give --rates, as in 1e-4,1e-3, or a --device');
    return { conditions: files.map(() => [chipsOf(device)]) };
  }
  const conditions = files.map(({ name }, at) =>
    withContext(name, () => injectedConditions(injected, layers[at], seed, options.by, device)),
  );
  return {
    conditions,
    base: device,
    about: { site: injected[0].site, kind: injected[0].kind, by: options.by },
  };
}

/** Measures how the accuracy of some models falls as their memory or their array fails. */
export async function faults(
  models: ModelSource | readonly ModelSource[],
  options: FaultsOptions,
): Promise<FaultsResult> {
  const { seed, progress } = begin(options);
  const { trials: count = USUAL_TRIALS, csv, trialsCsv } = options;
  checkCount('trials', count);
  const given = await openModels([models].flat(), options);
  const { conditions, base, about } = await planCampaign(given, options, seed);
  const planned = planTrials(conditions, count);
  for (const [role, path] of Object.entries({ 'the summary': csv, 'the trials': trialsCsv })) {
    if (path === undefined) continue;
    checkExtension(path, '.csv');
    checkOutputPath(path, role);
  }
  const report = planReport('faults', [models], options);

  const { files, samples } = await withSamples(given, options);
  const tables = await runCampaign({ files, samples, planned, base }, { ...options, progress });
  const result = { ...scored(samples[0], tables.models[0]?.score ?? Number.NaN), ...about, ...tables };
  const { toCsv } = await import('../reliability/faults/tables.ts');
  if (csv !== undefined) writeWhole(csv, toCsv(result.summary));
  if (trialsCsv !== undefined) writeWhole(trialsCsv, toCsv(result.trials));
  await reportFaults(report, result);
  return result;
}
