// How many bit planes each layer needs corrected: Algorithm 1 of Lee et al., "A Memory-Efficient Edge Inference
// Accelerator with XOR-based Model Compression", on the shared search. Unlike the paper's, it also tries none.

import { IntegerEngine } from '../../backends/engine/integer-engine.ts';
import { Replay } from '../../backends/engine/replay.ts';
import { sumBy } from '../../base/lists.ts';
import type { Priced } from '../../base/search/budget.ts';
import { Goal } from '../../base/search/budget.ts';
import { search } from '../../base/search/search.ts';
import type { Scorer } from '../../data/tasks/scorer.ts';
import type { IntegerGraph, IntegerWeights } from '../../format/integer-graph.ts';
import { withWeights } from '../../model/protection.ts';
import type { Model } from '../../train/constraints/model.ts';
import type { StageContext } from '../stage.ts';
import { searchSetting } from '../stage.ts';
import type { CodedLayer } from './xor-layers.ts';

export interface Correction {
  /** Of the whole file. */
  bytes: number;
  /** Of the XOR layers' codes and corrections alone, without their masks. */
  paperBytes: number;
  validationAccuracy: number;
}

export interface XorResult {
  blockLength: number;
  full: Correction;
  partial: Correction;
  correctedPlanes: Record<string, number>;
}

type Planes = ReadonlyMap<string, number>;

function evenly(layers: readonly CodedLayer[], corrected: number): Planes {
  return new Map(layers.map(({ name, planes }) => [name, Math.min(corrected, planes)]));
}

interface PlaneProblem {
  model: Model;
  /** The model in integers, and the layers of it that are to be coded. */
  graph: IntegerGraph;
  layers: readonly CodedLayer[];
  scorer: Scorer;
  maxDrop: number;
  context: StageContext;
}

/** Gives what it found, and the weights of each layer with their streams. */
export async function searchPlanes({
  model,
  graph,
  layers,
  scorer,
  maxDrop,
  context,
}: PlaneProblem): Promise<
  Omit<XorResult, 'blockLength'> & { best: Priced; weights: Map<string, IntegerWeights> }
> {
  const { judge, data } = context;
  const names = layers.map(({ name }) => name);
  const weightsWith = (planes: Planes): Map<string, IntegerWeights> =>
    new Map(layers.map((layer) => [layer.name, layer.weights(planes.get(layer.name) ?? 0)]));
  const replay = new Replay(new IntegerEngine(graph), data.validation.values);
  const measure = (planes: Planes): Priced => {
    const file = judge.pack(withWeights(graph, weightsWith(planes)));
    const outputs = replay.run(judge.engineFor(model, file.graph, names), planes);
    return { ...scorer.score(outputs), cost: file.content.length };
  };
  const account = (planes: Planes, { cost, accuracy }: Priced): Correction => {
    const paperBits = sumBy(layers, (layer) => layer.paperBits(planes.get(layer.name) ?? 0));
    return { bytes: cost, paperBytes: Math.ceil(paperBits / 8), validationAccuracy: accuracy };
  };

  // Near chance level no single change tells much, so all layers climb together while that is not enough.
  const goal = new Goal({ maxDrop }, scorer.baseline);
  const most = context.dryRun ? 0 : Math.max(...layers.map(({ planes }) => planes));
  let even = 0;
  while (even < most && goal.shortfall(measure(evenly(layers, even + 1))) > 0) even++;
  const from = evenly(layers, even);
  const best = await search({
    ...searchSetting(context),
    sites: layers,
    measure,
    budget: goal.budget,
    baseline: goal.baseline,
    from,
  });
  const all = evenly(layers, Infinity);
  return {
    full: account(all, measure(all)),
    partial: account(best.choices, best),
    correctedPlanes: Object.fromEntries(best.choices),
    best,
    weights: weightsWith(best.choices),
  };
}
