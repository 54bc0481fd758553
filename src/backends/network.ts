import type { LoadedSamples, RawValues, Samples, Truth } from '../base/samples.ts';
import { readRange, sliceSamples } from '../base/samples.ts';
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

/** The same for samples that need not fit in memory. `seconds` leaves out reading them. */
export function scoreInPieces(
  network: Network,
  samples: Samples,
  batch = DEFAULT_BATCH,
): { score: number; truth: Truth; seconds: number } {
  const { task, targets: first } = readRange(samples, 0, 1);
  const truth = {
    task,
    labels: new Int32Array(samples.count),
    targets: first && new Float32Array(samples.count * first.length),
  };
  const outputs = new Float32Array(samples.count * network.outputs);
  let milliseconds = 0;
  for (let start = 0; start < samples.count; start += batch) {
    const { values, labels, targets } = readRange(samples, start, start + batch);
    truth.labels.set(labels, start);
    if (targets) truth.targets?.set(targets, (start * targets.length) / labels.length);
    const began = performance.now();
    outputs.set(network.run(values, start), start * network.outputs);
    milliseconds += performance.now() - began;
  }
  return { score: scoreOf(outputs, truth), truth, seconds: milliseconds / 1000 };
}
