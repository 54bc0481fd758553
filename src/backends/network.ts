import type { LoadedSamples, RawValues } from '../base/samples.ts';
import { sliceSamples } from '../base/samples.ts';
import { topClass } from '../data/tasks/classify.ts';
import { scoreOf } from '../data/tasks/tasks.ts';
import type { Input } from '../graph/graph.ts';
import type { Meaning } from '../graph/meaning.ts';

/** What both engines offer. */
export interface Network extends Readonly<Meaning> {
  readonly input: Input;
  /** How many outputs one sample has. */
  readonly outputs: number;
  /**
   * The outputs, in real units, for one or more raw samples laid end to end.
   * `firstSample` numbers the first of them, so that fault draws do not depend on batching.
   */
  run(values: RawValues, firstSample?: number): Float32Array;
}

export const DEFAULT_BATCH = 256;

export function outputsOf(network: Network, samples: LoadedSamples, batch = DEFAULT_BATCH): Float32Array {
  const outputs = new Float32Array(samples.labels.length * network.outputs);
  for (let start = 0; start < samples.labels.length; start += batch)
    outputs.set(
      network.run(sliceSamples(samples, start, start + batch).values, start),
      start * network.outputs,
    );
  return outputs;
}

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

/** The score of the samples' task. */
export function accuracyOn(network: Network, samples: LoadedSamples): number {
  return scoreOf(outputsOf(network, samples), samples);
}
