import type { Split } from '../data/load.ts';
import { countMatches, predict } from '../engine/network.ts';
import { type ModelSource, openModel } from '../recipe/model-file.ts';
import { inspectFile } from './inspect.ts';
import { reportModel } from './model-report.ts';
import {
  begin,
  checkCount,
  type DataSource,
  type DeviceOptions,
  dataFor,
  type ModelOptions,
  networkFor,
} from './options.ts';
import { planReport, type ReportOptions } from './reporting.ts';

export interface EvaluateOptions extends ModelOptions, DeviceOptions, DataSource, ReportOptions {
  batch?: number;
  /** By default the test split, or all of the data where it comes without splits. */
  split?: Split;
}

export interface EvaluateResult {
  correct: number;
  total: number;
  accuracy: number;
  /** In the engine, without loading. */
  seconds: number;
}

/** Measures a model's accuracy: a .press file in the integer engine, any other in floats. */
export async function evaluate(model: ModelSource, options: EvaluateOptions): Promise<EvaluateResult> {
  begin(options);
  checkCount('batch', options.batch);
  const report = planReport('evaluate', [model], options);
  const file = await openModel(model, options);
  const network = await networkFor(file, options);
  const samples = await (await dataFor(network, options)).evaluation(options);
  const began = performance.now();
  const correct = countMatches(predict(network, samples, options.batch), samples.labels);
  const total = samples.labels.length;
  const result = { correct, total, accuracy: correct / total, seconds: (performance.now() - began) / 1000 };
  if (report) {
    const label = options.device === undefined ? 'Accuracy' : 'Accuracy on the device';
    await reportModel(report, file, inspectFile(file, false), { ...result, label });
  }
  return result;
}
