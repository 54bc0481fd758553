import { sum } from '../base/lists.ts';
import type { LoadedSamples, RawValues } from '../base/samples.ts';
import { sliceSamples } from '../base/samples.ts';
import { topClass } from '../data/tasks/classify.ts';
import { taskOf } from '../data/tasks/tasks.ts';
import type { Input } from '../graph/graph.ts';

/** What both engines offer. */
export interface Network {
  readonly input: Input;
  readonly classes?: readonly string[];
  /** The name of its task: `classify` if absent. */
  readonly task?: string;
  /** How many outputs one sample has. */
  readonly outputs: number;
  /**
   * The outputs, in real units, for one or more raw samples laid end to end.
   * `firstSample` numbers the first of them, so that fault draws do not depend on batching.
   */
  run(values: RawValues, firstSample?: number): Float32Array;
}

export const DEFAULT_BATCH = 256;

export function predict(network: Network, samples: LoadedSamples, batch = DEFAULT_BATCH): Int32Array {
  const predictions = new Int32Array(samples.labels.length);
  for (let start = 0; start < predictions.length; start += batch) {
    const outputs = network.run(sliceSamples(samples, start, start + batch).values, start);
    for (let offset = 0; offset < outputs.length; offset += network.outputs) {
      predictions[start + offset / network.outputs] = topClass(
        outputs.subarray(offset, offset + network.outputs),
      );
    }
  }
  return predictions;
}

export function countMatches(predictions: Int32Array, labels: Int32Array): number {
  return predictions.reduce((count, prediction, index) => count + (prediction === labels[index] ? 1 : 0), 0);
}

/** The score of the samples' task. */
export function accuracyOn(network: Network, samples: LoadedSamples): number {
  let total = 0;
  for (let start = 0; start < samples.labels.length; start += DEFAULT_BATCH) {
    const { values, labels } = sliceSamples(samples, start, start + DEFAULT_BATCH);
    total += sum(taskOf(samples).merits(network.run(values, start), labels));
  }
  return total / samples.labels.length;
}
