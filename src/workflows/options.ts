// Options that mean the same in every command.

import { existsSync } from 'node:fs';
import type { Network } from '../backends/network.ts';
import { recordInput } from '../base/call.ts';
import { checkCount } from '../base/errors.ts';
import { type Progress, silent } from '../base/progress.ts';
import type { LoadedData } from '../data/load.ts';
import type { DataOptions } from '../data/options.ts';
import type { DeviceSource } from '../device/read.ts';
import type { Scaling } from '../import/scaling.ts';
import { preferReference } from '../kernels/dispatch.ts';
import { setThreads } from '../kernels/native.ts';
import type { Watch } from '../model/on-device.ts';
import type { ModelFile } from '../model/open.ts';

export interface CommonOptions {
  /** 1 by default. */
  seed?: number;
  /** All cores by default. No result depends on it. */
  threads?: number;
  /** Use only the first samples of each split. */
  limit?: number;
  progress?: Progress;
}

export type ModelOptions = CommonOptions & Scaling;

export interface DeviceOptions {
  /** What the hardware gets wrong: a path, the name of a bundled device, or what a device file would hold. */
  device?: DeviceSource;
}

export interface DataSource
  extends Omit<
    DataOptions,
    'seed' | 'input' | 'classCount' | 'model' | 'table' | 'freshOutputs' | 'freshInputs'
  > {
  /** The name of a data set, or a path. */
  data: string;
}

/** Checks the common options and puts them into effect. */
export function begin(options: CommonOptions & Partial<DataSource>): { seed: number; progress: Progress } {
  const { seed = 1, threads, limit, progress = silent } = options;
  // A file that was named is kept safe, even by a command that turns out not to need it.
  for (const path of [options.data, options.labels, options.validationData])
    if (typeof path === 'string' && existsSync(path)) recordInput(path);
  checkCount('seed', seed, 0);
  checkCount('threads', threads);
  checkCount('limit', limit);
  setThreads(threads);
  // An earlier call in this process may have asked for the portable backend.
  preferReference(false);
  return { seed, progress };
}

export interface Fitted {
  /** The model, with the task and the scaling that the data shows. */
  file: ModelFile;
  data: Pick<LoadedData, 'classes' | 'table' | 'evaluation' | 'stream'>;
}

/** `original` is what the task match compares with: by default the model itself, before anything is done to it. */
export async function withData(
  given: ModelFile,
  options: DataSource & ModelOptions & { splitSeed?: number },
  original?: ModelFile,
): Promise<Fitted> {
  const [{ loadData }, { fitModel, fitTo, readingOwnTargets, withOwnTargets }] = await Promise.all([
    import('../data/load.ts'),
    import('../model/fitting.ts'),
  ]);
  const fit = fitTo(given);
  const set = await loadData(options.data, {
    ...options,
    ...fit,
    classes: options.classes ?? fit.classes,
    seed: options.splitSeed ?? options.seed ?? 1,
  });
  const file = await fitModel(given, set, options);
  const { network } = original ? await fitModel(original, set, options) : file;
  return {
    file,
    data: {
      classes: set.classes,
      table: set.table,
      evaluation: async (choice) => withOwnTargets(await set.evaluation(choice), network),
      stream: async (choice) => readingOwnTargets(await set.stream(choice), network),
    },
  };
}

/** The model as it runs on the device, if one is given. */
export async function networkFor(
  file: ModelFile,
  { device, progress }: DeviceOptions & CommonOptions,
  watch?: Watch,
): Promise<Network> {
  if (device === undefined) return file.network;
  const [{ obtainDevice }, { fileLayers, fileOnDevice }] = await Promise.all([
    import('../device/read.ts'),
    import('../model/on-device.ts'),
  ]);
  return fileOnDevice(file, await obtainDevice(device, [fileLayers(file)], progress), watch);
}
