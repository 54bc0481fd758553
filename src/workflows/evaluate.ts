import { countMatches, predict } from '../backends/network.ts';
import { checkCount } from '../base/errors.ts';
import type { Split } from '../data/load.ts';
import type { ArrayOutcome, Tallied } from '../device/array/outcome.ts';
import type { ArraySettings } from '../device/array/settings.ts';
import type { CounterReading } from '../device/part.ts';
import { type ModelSource, openModel } from '../model/open.ts';
import { inspectFile } from './inspect.ts';
import {
  begin,
  type DataSource,
  type DeviceOptions,
  dataFor,
  type ModelOptions,
  networkFor,
} from './options.ts';
import { reportModel } from './reports/model.ts';
import { planReport, type ReportOptions } from './reports/reporting.ts';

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
  /** For each layer in which the device has population counters. */
  counters?: ({ layer: string } & CounterReading)[];
  /** If the device has one. */
  array?: ArrayOutcome;
}

/** Measures a model's accuracy: a .press file in the integer engine, any other in floats. */
export async function evaluate(model: ModelSource, options: EvaluateOptions): Promise<EvaluateResult> {
  begin(options);
  checkCount('batch', options.batch);
  const report = planReport('evaluate', [model], options);
  const file = await openModel(model, options);
  const readings = new Map<string, () => CounterReading>();
  const layers: Tallied[] = [];
  let settings: ArraySettings | undefined;
  const network = await networkFor(file, options, (layer, { reading }, device) => {
    if (reading) readings.set(layer.name, reading);
    layers.push(layer);
    settings = device.array;
  });
  const samples = await (await dataFor(network, options)).evaluation(options);
  const began = performance.now();
  const correct = countMatches(predict(network, samples, options.batch), samples.labels);
  const total = samples.labels.length;
  const seconds = (performance.now() - began) / 1000;
  const array = settings && (await import('../device/array/outcome.ts')).outcomeOf(settings, layers, total);
  const result = { correct, total, accuracy: correct / total, seconds, ...(array && { array }) };
  if (report) {
    const label = options.device === undefined ? 'Accuracy' : 'Accuracy on the device';
    await reportModel(report, file, inspectFile(file, false), { ...result, label });
  }
  const counters = [...readings].map(([layer, read]) => ({ layer, ...read() }));
  return counters.length > 0 ? { ...result, counters } : result;
}
