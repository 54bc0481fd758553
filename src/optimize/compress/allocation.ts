// Shares a number of bytes among the layers: how many weights each keeps, and how finely it rounds them.

import { sumBy } from '../../base/lists.ts';
import { significant } from '../../base/numbers.ts';
import type { Progress } from '../../base/progress.ts';
import { type LoadedSamples, sliceSamples } from '../../base/samples.ts';
import { search } from '../../base/search/search.ts';
import type { GraphNode } from '../../graph/graph.ts';
import { Shapes } from '../../graph/shapes.ts';
import { Judge } from '../../judge/judge.ts';
import type { PackOptions } from '../../model/packing.ts';
import { type Constraint, makeConstraint } from '../../train/constraints/constraint.ts';
import { imposeActivationFormats, lowerModel } from '../../train/constraints/lowering.ts';
import { mask } from '../../train/constraints/mask.ts';
import {
  constrainedWeights,
  type Model,
  networkOf,
  stateOf,
  weightLayers,
} from '../../train/constraints/model.ts';
import { countKept, pruneTo } from '../../train/constraints/pruning.ts';
import { fitUniform, uniformQuantizer } from '../../train/constraints/uniform.ts';

/** The share of its present weights that a layer keeps. */
const KEEPS = [1, 0.85, 0.7, 0.55, 0.42, 0.3, 0.2, 0.12];
/** The uniform quantizer's step, in spreads of the layer's weights: from some 60 levels in use down to 3. */
const STEPS = [0.1, 0.2, 0.3, 0.45, 0.65, 0.9, 1.2, 1.6];
const FIRST_STEP = 0.3;
/** Each weight that is left costs more to place, so weights must fall by this power of the bytes. */
const WEIGHTS_PER_BYTES = 1.4;
const SCALES = ['channel', 'layer'] as const;
const KNOBS = { keep: KEEPS, step: STEPS, scales: SCALES };
/** The coder pays for the levels in use, not for the width. */
export const WORD_BITS = 8;
/** Distortion is a divergence from the model itself, which needs no labels and few samples. */
const SAMPLES = { distortion: 256, calibration: 64 };

interface Rounding {
  step: number;
  scales: (typeof SCALES)[number];
}

export interface Share extends Rounding {
  layer: string;
  sparsity: number;
}

export interface Allocation {
  shares: Share[];
  /** The share of all present weights that pruning takes. */
  removed: number;
  /** The length of the file before any training. */
  bytes: number;
}

export interface Request {
  model: Model;
  bytes: number;
  /** Where the search for each layer's rounding starts. */
  earlier: readonly Share[];
  samples: LoadedSamples;
  pack: PackOptions;
  deadline: number;
  progress: Progress;
}

type Choices = ReadonlyMap<string, number | string>;

const siteName = (knob: string, layer: string): string => `${knob} ${layer}`;

class Layer {
  readonly name: string;
  readonly count: number;
  private readonly weights: Float32Array;
  private readonly rows: number;
  private readonly original: number;
  private latest?: { key: string; constraints: Constraint[] };

  constructor(model: Model, node: GraphNode, rows: number) {
    this.name = node.name;
    this.weights = constrainedWeights(model, node, 'mask');
    this.count = countKept([{ kept: this.nonzeros() }]);
    this.rows = rows;
    this.original = stateOf(model, mask, node.name, 'weights')?.original?.weights ?? this.weights.length;
  }

  shareIn(choices: Choices, keep = Number(choices.get(siteName('keep', this.name)))): Share {
    const [step, scales] = ['step', 'scales'].map((knob) => choices.get(siteName(knob, this.name)));
    const kept = Math.max(1, this.count * keep);
    const density = significant(kept / this.original, 3);
    return { layer: this.name, sparsity: Number((1 - density).toFixed(10)), step, scales } as Share;
  }

  /** What the stages `prune` and `quantize` would impose. */
  constraintsFor(share: Share): Constraint[] {
    const key = JSON.stringify(share);
    if (this.latest?.key === key) return this.latest.constraints;
    const kept = this.nonzeros();
    const count = Math.max(1, Math.round(this.original * (1 - share.sparsity)));
    pruneTo([{ magnitudes: this.weights.map(Math.abs), kept }], count, 'magnitude');
    const pruned = this.weights.map((weight, at) => weight * kept[at]);
    const levels = fitUniform(pruned, WORD_BITS, share.scales === 'channel' ? this.rows : 1, share.step);
    const constraints = [
      makeConstraint(mask, this.name, 'weights', { kept }),
      makeConstraint(uniformQuantizer, this.name, 'weights', levels),
    ];
    this.latest = { key, constraints };
    return constraints;
  }

  private nonzeros(): Float32Array {
    return this.weights.map((weight) => (weight === 0 ? 0 : 1));
  }
}

/** A format for every tensor, so that no variant has to be calibrated. */
function activationFormats(model: Model, calibration: LoadedSamples): Constraint[] {
  const bare: Model = { graph: model.graph, constraints: [] };
  imposeActivationFormats(bare, lowerModel(model, { calibration }));
  return bare.constraints;
}

/** A start that is sound by itself, in case the search gets little further. */
function firstChoices(earlier: readonly Share[], large: readonly Layer[]): Choices {
  const choices = new Map<string, number | string>(
    large.map(({ name }) => [siteName('step', name), FIRST_STEP]),
  );
  for (const { layer, step, scales } of earlier)
    choices.set(siteName('step', layer), step).set(siteName('scales', layer), scales);
  return choices;
}

export async function allocate(request: Request): Promise<Allocation> {
  const { model, bytes, earlier, pack, deadline, progress } = request;
  const shapes = new Shapes(model.graph.input.shape, model.graph.nodes);
  const layers = weightLayers(model).map((node) => new Layer(model, node, shapes.of(node.name)[2]));
  const total = sumBy(layers, ({ count }) => count);
  const isLarge = ({ count }: Layer): boolean => count * layers.length >= total;
  const samples = sliceSamples(request.samples, 0, SAMPLES.distortion);
  const calibration = sliceSamples(samples, 0, SAMPLES.calibration);
  const activations = activationFormats(model, calibration);
  const judge = new Judge({ samples, pack, calibration });
  const scorer = judge.scorer(networkOf(model).run(samples.values));
  const variant = (choices: Choices): Model => ({
    graph: model.graph,
    constraints: [...activations, ...layers.flatMap((layer) => layer.constraintsFor(layer.shareIn(choices)))],
  });

  const found = await search<number | string>({
    sites: layers.flatMap((layer) =>
      Object.entries(KNOBS).map(([knob, choices]) => ({
        name: siteName(knob, layer.name),
        candidates: choices.map((choice) => ({ choice, cost: 0 })),
      })),
    ),
    measure: (choices) => judge.measure(variant(choices), scorer),
    samples: samples.labels.length,
    budget: { maxCost: bytes },
    from: firstChoices(earlier, layers.filter(isLarge)),
    deadline,
    progress,
  });

  // Where the search fell short, as on a model too large for the time, the larger layers give up the rest.
  const thinning = Math.min(1, bytes / found.cost) ** WEIGHTS_PER_BYTES;
  const keeps = layers.map(
    (layer) => Number(found.choices.get(siteName('keep', layer.name))) * (isLarge(layer) ? thinning : 1),
  );
  return {
    shares: layers.map((layer, at) => layer.shareIn(found.choices, keeps[at])),
    removed: sumBy(layers, ({ count }, at) => count * (1 - keeps[at])) / Math.max(1, total),
    bytes: Math.min(bytes, found.cost),
  };
}
