import { scoreInPieces } from '../backends/network.ts';
import { checkCount, demand } from '../base/errors.ts';
import { readRange } from '../base/samples.ts';
import { formatShape } from '../base/shape.ts';
import type { Split } from '../data/load.ts';
import type { Scored } from '../data/tasks/tasks.ts';
import { correctOf, scored, taskOf } from '../data/tasks/tasks.ts';
import type { ArrayOutcome, Tallied } from '../device/array/outcome.ts';
import type { ArraySettings } from '../device/array/settings.ts';
import type { CounterReading } from '../device/part.ts';
import type { ModelFile } from '../model/open.ts';
import { type ModelSource, openModel, remembersScaling } from '../model/open.ts';
import { inspectFile } from './inspect.ts';
import {
  begin,
  type DataSource,
  type DeviceOptions,
  type ModelOptions,
  networkFor,
  withData,
} from './options.ts';
import { answersOf } from './reports/answers.ts';
import { reportModel } from './reports/model.ts';
import { planReport, type ReportOptions } from './reports/reporting.ts';

export interface EvaluateOptions extends ModelOptions, DeviceOptions, DataSource, ReportOptions {
  batch?: number;
  /** By default the test split, or all of the data where it comes without splits. */
  split?: Split;
  /** The model to compare with, for the task match. The scaling options are then its own. */
  original?: ModelSource;
}

export interface EvaluateResult extends Scored {
  /** NaN where the task has no right and wrong. */
  correct: number;
  total: number;
  accuracy: number;
  /** In the engine, without loading. */
  seconds: number;
  /** For each layer in which the device has population counters. */
  counters?: ({ layer: string } & CounterReading)[];
  /** If the device has one. */
  array?: ArrayOutcome;
}

function checkAlike(file: ModelFile, original: ModelFile): void {
  const [ours, theirs] = [file, original].map(
    ({ network }) => `${formatShape(network.input.shape)} to ${network.outputs}`,
  );
  demand(ours === theirs, `${file.name} maps ${ours} outputs, but the original ${theirs}`);
}

/** Measures a model's score: a .press file in the integer engine, any other in floats. */
export async function evaluate(model: ModelSource, options: EvaluateOptions): Promise<EvaluateResult> {
  begin(options);
  checkCount('batch', options.batch);
  const report = planReport('evaluate', [model], options);
  const original = options.original === undefined ? undefined : await openModel(options.original, options);
  const given = await openModel(model, original && remembersScaling(model) ? {} : options);
  if (original) checkAlike(given, original);
  const { file, data } = await withData(
    given,
    { ...options, ...(original && { task: options.task ?? 'match' }) },
    original,
  );
  const readings = new Map<string, () => CounterReading>();
  const layers: Tallied[] = [];
  let settings: ArraySettings | undefined;
  const network = await networkFor(file, options, (layer, { reading }, device) => {
    if (reading) readings.set(layer.name, reading);
    layers.push(layer);
    settings = device.array;
  });
  const samples = await data.stream(options);
  const isMatch = taskOf(readRange(samples, 0, 1)).name === 'match';
  demand(isMatch || !original, `--original is for the task match, and the task is ${options.task}`);
  demand(
    !isMatch || original || options.device !== undefined,
    `there is nothing to score ${file.name} against; name the labels with --labels or --label-column, or give --original MODEL or a --device to compare it with`,
  );
  const { score: accuracy, truth, seconds } = scoreInPieces(network, samples, options.batch);
  const total = samples.count;
  const array = settings && (await import('../device/array/outcome.ts')).outcomeOf(settings, layers, total);
  const result = {
    ...scored(truth, accuracy),
    correct: correctOf(truth, accuracy),
    total,
    accuracy,
    seconds,
    ...(array && { array }),
  };
  // Read before the report runs more samples.
  const counters = [...readings].map(([layer, read]) => ({ layer, ...read() }));
  if (report) {
    const label = options.device === undefined ? 'Accuracy' : 'Accuracy on the device';
    await reportModel(report, file, inspectFile(file, false), {
      ...result,
      label,
      answers: answersOf(network, samples),
    });
  }
  return counters.length > 0 ? { ...result, counters } : result;
}
