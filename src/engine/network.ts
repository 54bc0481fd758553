import type { RawValues, Samples } from '../data/samples.ts';
import { sliceSamples } from '../data/samples.ts';
import type { Input } from '../graph/graph.ts';

/** What both engines offer. */
export interface Network {
  readonly input: Input;
  readonly classes?: readonly string[];
  /** How many outputs one sample has. */
  readonly outputs: number;
  /**
   * The outputs, in real units, for one or more raw samples laid end to end.
   * `firstSample` numbers the first of them, so that fault draws do not depend on batching.
   */
  run(values: RawValues, firstSample?: number): Float32Array;
}

export const DEFAULT_BATCH = 256;

/** The class with the highest output, the lowest on a tie, or -1 (never right) if any output is NaN. */
export function topClass(outputs: Float32Array): number {
  let best = 0;
  for (let index = 0; index < outputs.length; index++) {
    if (Number.isNaN(outputs[index])) return -1;
    if (outputs[index] > outputs[best]) best = index;
  }
  return best;
}

export function predict(network: Network, samples: Samples, batch = DEFAULT_BATCH): Int32Array {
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

export function accuracyOn(network: Network, samples: Samples): number {
  return countMatches(predict(network, samples), samples.labels) / samples.labels.length;
}
