// The weights of a model, counted into plain data for a chart.

import { tensorOf } from '../graph/graph.ts';
import type { ModelFile } from '../model/open.ts';
import { hasWeights } from '../ops/operations.ts';
import { constrainedGraph } from '../train/constraints/model.ts';

const MOST_BINS = 64;

export interface Bin {
  from: number;
  to: number;
  count: number;
}

export interface WeightHistogram {
  name: string;
  weights: number;
  /** They are in no bin, since in a pruned layer they would dwarf the rest. Nor are NaN and infinities. */
  zeros: number;
  /** Whether the values are a file's integers rather than real weights. */
  integers: boolean;
  /** With a codebook, one of no width at each entry but 0. */
  bins: Bin[];
  codebook?: number[];
}

type Values = Int32Array | Float32Array;

function entryBins(values: Values, codebook: readonly number[]): Bin[] {
  const counts = new Map<number, number>();
  for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1);
  return codebook
    .filter((entry) => entry !== 0)
    .map((entry) => ({ from: entry, to: entry, count: counts.get(entry) ?? 0 }));
}

/** Bins mirror each other about 0. For integers each holds equally many, or the chart would show a comb. */
function evenBins(values: Values): Bin[] {
  let reach = 0;
  for (const value of values) reach = Math.max(reach, Math.abs(value));
  if (reach === 0) return [];
  const integers = values instanceof Int32Array;
  const width = integers ? Math.ceil((2 * reach) / MOST_BINS) : (2 * reach) / MOST_BINS;
  const side = integers ? Math.ceil(reach / width) : MOST_BINS / 2;
  const gap = integers ? 0.5 : 0;
  const counts = new Array<number>(2 * side).fill(0);
  for (const value of values) {
    const step = Math.min(side - 1, Math.floor((Math.abs(value) - gap) / width));
    counts[value > 0 ? side + step : side - 1 - step]++;
  }
  return counts.map((count, at) => {
    const from = (at - side) * width + (at < side ? -gap : gap);
    return { from, to: from + width, count };
  });
}

export function histogramOf(name: string, values: Values, entries?: Int32Array): WeightHistogram {
  const nonzeros = values.filter((value) => value !== 0);
  const codebook = entries && [...entries];
  return {
    name,
    weights: values.length,
    zeros: values.length - nonzeros.length,
    integers: values instanceof Int32Array,
    bins: codebook ? entryBins(nonzeros, codebook) : evenBins(nonzeros.filter(Number.isFinite)),
    codebook,
  };
}

export function histogramsOf(file: ModelFile): WeightHistogram[] {
  if (file.kind === 'float') {
    const nodes = constrainedGraph(file.model).nodes.filter(hasWeights);
    return nodes.map((node) => histogramOf(node.name, tensorOf(node, 'weights')));
  }
  return file.graph.layers.flatMap((layer) =>
    hasWeights(layer) && layer.weights
      ? [histogramOf(layer.name, layer.weights.values, layer.weights.codebook)]
      : [],
  );
}
