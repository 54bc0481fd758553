import { readInputs } from '../data/inputs.ts';
import type { ReadOptions } from '../data/options.ts';
import type { Shown } from '../data/tasks/task.ts';
import { rowsOf } from '../data/tasks/task.ts';
import { taskOf } from '../data/tasks/tasks.ts';
import { type ModelSource, openModel } from '../model/open.ts';
import { begin, type DeviceOptions, type ModelOptions, networkFor } from './options.ts';

export type InferOptions = ModelOptions & DeviceOptions & ReadOptions;

export interface Prediction extends Shown {
  /** The file, with `#` and the sample's number, from 0, if it holds several. */
  input: string;
}

/** Classifies images, or the samples of .npy and CSV files. */
export async function infer(
  model: ModelSource,
  inputs: readonly string[],
  options: InferOptions = {},
): Promise<{ predictions: Prediction[] }> {
  begin(options);
  const network = await networkFor(await openModel(model, options), options);
  const predictions: Prediction[] = [];
  for (const path of inputs) {
    const { count, values } = await readInputs(path, network.input, options);
    const used = Math.min(count, options.limit ?? count);
    const outputs = network.run(values.subarray(0, used * (values.length / count)), predictions.length);
    for (const [sample, row] of rowsOf(outputs, used).entries())
      predictions.push({
        input: count > 1 ? `${path}#${sample}` : path,
        ...taskOf(network).show(row, network.classes),
      });
  }
  return { predictions };
}
