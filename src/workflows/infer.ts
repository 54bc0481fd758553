import type { Network } from '../backends/network.ts';
import { logistic } from '../base/elementary.ts';
import { readInputs } from '../data/inputs.ts';
import type { ReadOptions } from '../data/options.ts';
import { classify } from '../data/tasks/classify.ts';
import { reconstructionTargets } from '../data/tasks/reconstruct.ts';
import { squaredError } from '../data/tasks/regress.ts';
import type { Shown } from '../data/tasks/task.ts';
import { rowsOf } from '../data/tasks/task.ts';
import { taskOf } from '../data/tasks/tasks.ts';
import type { TaskName } from '../graph/meaning.ts';
import { withoutData, withScalingFor } from '../model/fitting.ts';
import { type ModelSource, openModel } from '../model/open.ts';
import { begin, type DeviceOptions, type ModelOptions, networkFor } from './options.ts';

export type InferOptions = ModelOptions & DeviceOptions & ReadOptions;

export interface Prediction extends Shown {
  /** The file, with `#` and the sample's number, from 0, if it holds several. */
  input: string;
  /** The model's own outputs, after its last softmax or sigmoid if it has one. */
  outputs: number[];
  /** For the task reconstruct: the mean squared difference between the outputs and the scaled input. */
  error?: number;
}

function ownOutputs(logits: Float32Array, { ending }: Network): number[] {
  if (ending === 'softmax') return classify.show(logits).scores;
  return ending ? Array.from(logits, logistic) : [...logits];
}

/** Runs a model on images, or on the samples of .npy and CSV files. */
export async function infer(
  model: ModelSource,
  inputs: readonly string[],
  options: InferOptions = {},
): Promise<{ task: TaskName; predictions: Prediction[] }> {
  const { progress } = begin(options);
  const given = await openModel(model, options);
  const read = (path: string): ReturnType<typeof readInputs> =>
    readInputs(path, given.network.input, options);
  const first = inputs.length > 0 ? await read(inputs[0]) : undefined;
  const file = await withoutData(first ? await withScalingFor(given, first.values, options) : given, options);
  const network = await networkFor(file, options);
  const task = taskOf(network);
  if (!options.task && network.task !== given.network.task)
    progress.note(`The task is ${task.name}. That is a guess from the model; --task names another.`);
  const predictions: Prediction[] = [];
  for (const [index, path] of inputs.entries()) {
    const { count, values } = first && index === 0 ? first : await read(path);
    const used = Math.min(count, options.limit ?? count);
    const raw = values.subarray(0, used * (values.length / count));
    const wanted =
      task.name === 'reconstruct' ? rowsOf(reconstructionTargets(network.input, raw), used) : undefined;
    for (const [sample, row] of rowsOf(network.run(raw, predictions.length), used).entries())
      predictions.push({
        input: count > 1 ? `${path}#${sample}` : path,
        ...task.show(row, network.classes),
        outputs: ownOutputs(row, network),
        ...(wanted && { error: squaredError(row, wanted[sample]) }),
      });
  }
  return { task: task.name, predictions };
}
