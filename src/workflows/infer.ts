import { readInputs } from '../data/inputs.ts';
import type { ReadOptions } from '../data/options.ts';
import { topClass } from '../engine/network.ts';
import { softmaxRows } from '../ops/softmax.ts';
import { type ModelSource, openModel } from '../recipe/model-file.ts';
import { begin, type DeviceOptions, type ModelOptions, networkFor } from './options.ts';

export type InferOptions = ModelOptions & DeviceOptions & ReadOptions;

export interface Prediction {
  /** The file, with `#` and the sample's number, from 0, if it holds several. */
  input: string;
  /** The class's name, or its number where the model has no names. */
  label: string | number;
  /** A probability for each class. */
  scores: number[];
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
    for (let sample = 0; sample < used; sample++) {
      const scores = outputs.slice(sample * network.outputs, (sample + 1) * network.outputs);
      const best = topClass(scores);
      if (scores.length > 1) softmaxRows(scores, scores, scores.length, false);
      predictions.push({
        input: count > 1 ? `${path}#${sample}` : path,
        label: network.classes?.[best] ?? best,
        scores: [...scores],
      });
    }
  }
  return { predictions };
}
