// Fault-aware placement: which row of each layer runs on which element of one chip. It changes no arithmetic.

import { setImmediate } from 'node:timers/promises';
import { type PlacedLayer, placeLayers } from '../../backends/engine/fault-injection.ts';
import { IntegerEngine } from '../../backends/engine/integer-engine.ts';
import { mean } from '../../base/lists.ts';
import type { Progress } from '../../base/progress.ts';
import { randomStream, streamKey } from '../../base/random.ts';
import { type LoadedSamples, sliceSamples } from '../../base/samples.ts';
import type { ArraySettings } from '../../device/array/settings.ts';
import type { IntegerGraph } from '../../format/integer-graph.ts';
import { withSchedules } from '../../format/schedule-fields.ts';
import { faultsByElement, greedyOrder } from './greedy.ts';
import { LayerBench } from './layer-bench.ts';
import { geneticSearch, randomSearch } from './orders.ts';

export const PLACEMENT_METHODS = ['genetic', 'greedy', 'random'] as const;
export type PlacementMethod = (typeof PLACEMENT_METHODS)[number];

export const USUAL_EVALUATIONS = 600;
const SEARCH_SAMPLES = 1000;
/** A gain is confirmed on this many runs of other samples than the search's, with other draws. */
const CONFIRMING_RUNS = 4;
/** One-sided 99%. */
const STANDARD_ERRORS = 2.33;
/** The share of the genetic search's evaluations that goes into its greedy start. */
const GREEDY_SHARE = 1 / 4;

interface Placing {
  /** With their `chip`. */
  settings: ArraySettings;
  samples: LoadedSamples;
  method: PlacementMethod;
  /** Runs of the search's samples, shared among the layers that are searched. */
  evaluations: number;
  seed: number;
  progress: Progress;
}

/** The shares of validation samples that are lost with faults in this layer alone. */
export interface LayerSensitivity {
  layer: string;
  drop: number;
  /** Absent where the layer keeps its rows in order. */
  dropWhenPlaced?: number;
}

export interface Placed {
  graph: IntegerGraph;
  sensitivity: LayerSensitivity[];
}

/** What a layer loses on the confirming samples. */
interface Loss {
  drop: number;
  /** For each sample. */
  distortions: number[];
}

function lossOf(bench: LayerBench, slots: readonly number[] | undefined, seed: number): Loss {
  const runs = Array.from({ length: CONFIRMING_RUNS }, (_, run) =>
    bench.logitsOn(slots, streamKey(seed, 'confirm', run)),
  );
  const byRun = runs.map((logits) => bench.scorer.distortions(logits));
  const distortions = byRun[0].map((_, sample) => mean(byRun.map((run) => run[sample])));
  return {
    drop: bench.scorer.baseline - mean(runs.map((logits) => bench.scorer.score(logits).accuracy)),
    distortions,
  };
}

function isClearGain(before: Loss, after: Loss): boolean {
  const gains = before.distortions.map((distortion, sample) => distortion - after.distortions[sample]);
  const gain = mean(gains);
  return gain > STANDARD_ERRORS * Math.sqrt(mean(gains.map((own) => (own - gain) ** 2)) / gains.length);
}

/** Among like elements, an order could only fit the draws of the search. */
function isWorthSearching(bench: LayerBench, { distortions }: Loss): boolean {
  const kinds = faultsByElement(bench).map((faults) =>
    JSON.stringify(faults.map(({ key: _, ...fault }) => fault)),
  );
  return new Set(kinds).size > 1 && mean(distortions) > 0.5 / distortions.length;
}

function slotsOf(order: Int32Array, rows: number): number[] {
  const slots = new Array<number>(rows);
  for (const [slot, row] of order.entries()) if (row < rows) slots[row] = slot;
  return slots;
}

/** The slots fill whole passes over the array, so idle elements may take a row at no cost. */
async function searchLayer(
  bench: LayerBench,
  placing: Placing,
  evaluations: number,
  tick: (count: number) => void,
): Promise<number[]> {
  const { settings, method, seed } = placing;
  const { id, extent: { rows = 1 } = {} } = bench.layer;
  const length = Math.ceil(rows / settings.elements) * settings.elements;
  const probes = { genetic: Math.round(evaluations * GREEDY_SHARE), greedy: evaluations, random: 0 }[method];
  const greedy =
    method === 'random' ? [] : [greedyOrder(bench, length, probes, streamKey(seed, 'probe', id))];
  tick(probes);
  if (method === 'greedy') return slotsOf(greedy[0], rows);
  const draws = streamKey(seed, 'place');
  const order = await (method === 'genetic' ? geneticSearch : randomSearch)({
    starts: [...greedy, Int32Array.from({ length }, (_, slot) => slot)],
    keyOf: (tried) =>
      slotsOf(tried, rows)
        .map((slot) => slot % settings.elements)
        .join(),
    async distortionOf(tried) {
      // An evaluation blocks, so progress and signals get their turn here.
      await setImmediate();
      tick(1);
      return bench.scorer.score(bench.logitsOn(slotsOf(tried, rows), draws)).distortion;
    },
    evaluations: evaluations - probes,
    random: randomStream(seed, 'place', id),
  });
  return slotsOf(order, rows);
}

function halvesOf(samples: LoadedSamples): [search: LoadedSamples, confirming: LoadedSamples] {
  const total = samples.labels.length;
  const count = Math.min(SEARCH_SAMPLES, Math.ceil(total / 2));
  return [sliceSamples(samples, 0, count), sliceSamples(samples, total - count, total)];
}

/** The graph must have no placement or redundancy yet. A layer keeps its order unless another is clearly better. */
export async function placeRows(graph: IntegerGraph, placing: Placing): Promise<Placed> {
  const { settings, seed, method, evaluations, progress } = placing;
  const [engine, [searching, confirming]] = [new IntegerEngine(graph), halvesOf(placing.samples)];
  const benchFor = (layer: PlacedLayer, samples: LoadedSamples): LayerBench =>
    new LayerBench(engine, layer, settings, samples);
  const layers = placeLayers(graph).flatMap((layer) => {
    if (!layer.weighted) return [];
    const bench = benchFor(layer, confirming);
    const loss = lossOf(bench, undefined, seed);
    return { layer, loss, isSearched: isWorthSearching(bench, loss) };
  });
  const each = Math.ceil(evaluations / layers.filter(({ isSearched }) => isSearched).length);

  const task = progress.start(`placing (${method})`, evaluations);
  let done = 0;
  const tick = (count: number): void => {
    done += count;
    task.update(Math.min(evaluations, done));
  };
  const [schedules, sensitivity] = [new Map<string, { slots: number[] }>(), [] as LayerSensitivity[]];
  try {
    for (const { layer, loss, isSearched } of layers) {
      const slots = isSearched && (await searchLayer(benchFor(layer, searching), placing, each, tick));
      const placed = slots && lossOf(benchFor(layer, confirming), slots, seed);
      const isKept = slots && placed && isClearGain(loss, placed);
      if (isKept) schedules.set(layer.name, { slots });
      sensitivity.push({
        layer: layer.name,
        drop: loss.drop,
        ...(isKept && { dropWhenPlaced: placed.drop }),
      });
    }
  } finally {
    task.finish();
  }
  return { graph: withSchedules(graph, schedules), sensitivity };
}
