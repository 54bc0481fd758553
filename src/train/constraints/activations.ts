// Looking at a model's activations.

import { predict } from '../../backends/network.ts';
import { draw } from '../../base/random.ts';
import type { LoadedSamples } from '../../base/samples.ts';
import { blocksOf } from '../../graph/blocks.ts';
import type { Graph } from '../../graph/graph.ts';
import { hasWeights, keepsFormat } from '../../ops/operations.ts';
import { type Model, networkOf } from './model.ts';

const SAMPLED_VALUES = 100_000;
const BATCH = 16;

/** The tensors whose values meet weights, perhaps after pooling or flattening, by the block that sets their format. */
export function multipliedTensors(graph: Graph): string[] {
  const owners = new Map<string, string>();
  const found = new Set<string>();
  for (const { name, node, inputs } of blocksOf(graph)) {
    const owner = owners.get(inputs[0]) ?? inputs[0];
    if (keepsFormat(node)) owners.set(name, owner);
    if (hasWeights(node)) found.add(owner);
  }
  return [...found];
}

/** A sample of the values on each of these tensors, before the tensor's own constraints. */
export function sampleActivations(
  model: Model,
  samples: LoadedSamples,
  activations: readonly string[],
): Map<string, Float32Array> {
  const sampled = new Map(activations.map((name) => [name, [] as number[]]));
  const perBatch = Math.ceil(SAMPLED_VALUES / Math.ceil(samples.labels.length / BATCH));
  const watch = (name: string, values: Float32Array, firstSample: number): void => {
    const list = sampled.get(name);
    if (!list) return;
    if (values.length <= perBatch) for (const value of values) list.push(value);
    else for (let at = 0; at < perBatch; at++) list.push(values[draw(firstSample, at) % values.length]);
  };
  predict(networkOf(model, 'device', watch), samples, BATCH);
  return new Map([...sampled].map(([name, list]) => [name, Float32Array.from(list)]));
}
