// The stages that `compress` writes, as they stand in a recipe.
import { constrainedWeights, weightLayers } from '../../constraints/model.ts';
import { parameterCount } from '../../graph/graph.ts';
import type { Start } from '../start.ts';
import { GRID_BITS, type Share } from './allocation.ts';

export type StageText = Record<string, object>;

export interface Effort {
  /** Of a round, pruning and rounding together. */
  epochs: number;
  /** The peak learning rate, in spreads of a layer's weights. */
  pace: number;
}

const PRUNING_SHARE = 0.6;
/** Rounding trains at a lower rate than pruning, as it has less far to go. */
const ROUNDING_PACE = 0.5;
const DISTILL = { temperature: 2, weight: 0.8 };
/** Few samples make too few steps with the usual batch. */
const SMALL_DATA = { samples: 4096, batch: 32 };
const SHIFTABLE_SIDE = 16;

const short = (value: number): number => Number(value.toPrecision(2));

/** Rounds every layer alike, without training. */
export function roundingAlone(step: number): StageText {
  return { quantize: { weights: GRID_BITS, activations: false, step, epochs: 0, keep: 'last' } };
}

export class Tuning {
  /** Nothing is known of how an imported model was scaled, so each layer's rate follows its weights. */
  private readonly spreads: Map<string, number>;
  private readonly common: object;

  constructor({ model, data: { train } }: Start) {
    this.spreads = new Map(
      weightLayers(model).map((node) => {
        const kept = constrainedWeights(model, node, 'mask').filter((weight) => weight !== 0);
        return [
          node.name,
          Math.sqrt(kept.reduce((sum, weight) => sum + weight ** 2, 0) / (kept.length || 1)),
        ];
      }),
    );
    const [height, width] = train.shape;
    const isImage = train.values instanceof Uint8Array && Math.min(height, width) >= SHIFTABLE_SIDE;
    const canMemorise = parameterCount(model.graph) > train.labels.length;
    this.common = {
      distill: DISTILL,
      ...(train.labels.length < SMALL_DATA.samples && { batch: SMALL_DATA.batch }),
      ...(isImage && canMemorise && { augment: { shift: 1 } }),
    };
  }

  pruning(shares: readonly Share[], { epochs, pace }: Effort): StageText {
    const layers = this.layers(shares, pace, ({ sparsity }) => ({ sparsity }));
    return { prune: { epochs: short(epochs * PRUNING_SHARE), ramp: 0.4, ...this.common, layers } };
  }

  rounding(shares: readonly Share[], { epochs, pace }: Effort): StageText {
    const layers = this.layers(shares, pace * ROUNDING_PACE, ({ step, scales }) => ({ step, scales }));
    const training = { epochs: short(epochs * (1 - PRUNING_SHARE)), settle: 0.3, keep: 'last', shrink: true };
    return { quantize: { weights: GRID_BITS, activations: false, ...training, ...this.common, layers } };
  }

  private layers(shares: readonly Share[], pace: number, own: (share: Share) => object): object {
    const rateOf = ({ layer }: Share): number => short(pace * (this.spreads.get(layer) ?? 0));
    return Object.fromEntries(
      shares.map((share) => [share.layer, { ...own(share), learningRate: rateOf(share) }]),
    );
  }
}
