// The stages that `compress` writes, as they stand in a recipe.

import { bitsFor } from '../../base/bits.ts';
import { sumBy } from '../../base/lists.ts';
import { significant } from '../../base/numbers.ts';
import { readRange } from '../../base/samples.ts';
import { parameterCount } from '../../graph/graph.ts';
import type { Start } from '../../recipe/start.ts';
import { constrainedWeights, weightLayers } from '../../train/constraints/model.ts';
import { type Allocation, type Share, WORD_BITS } from './allocation.ts';
import { hasFaultsIn } from './protecting.ts';

export type StageText = Record<string, object>;

/** What a layer loses of its channels, and the bits of its weights. */
export interface Width {
  layer: string;
  sparsity: number;
  bits: number;
}

type Named = Pick<Share, 'layer'>;

interface Effort {
  /** Of a round, pruning and rounding together. */
  epochs: number;
  /** The peak learning rate, in spreads of a layer's weights. */
  pace: number;
}

/** Pruning gets as large a share of a round as it takes of the weights, up to this. */
const MOST_PRUNING = 0.6;
/** Less than this needs no training of its own. */
const LEAST_PRUNING = 0.1;
const DISTILL = { temperature: 2, weight: 0.8 };
/** Few samples make too few steps with the usual batch. */
const SMALL_DATA = { samples: 4096, batch: 32 };
const SHIFTABLE_SIDE = 16;
/** Training for the device gets this share of a round, at a pace of its own. */
const ON_FAULTS = { share: 0.5, pace: 0.03 };
/** Words that lie unprotected in faulty memory hold this many spreads each way: a spare bit is one more to flip. */
const REACH = 3;

const short = (value: number): number => significant(value, 2);

export class Tuning {
  /** Nothing is known of how an imported model was scaled, so each layer's rate follows its weights. */
  private readonly spreads: Map<string, number>;
  private readonly common: object;
  /** Faults that no code corrects. */
  private readonly exposed: Record<'weights' | 'activations' | 'multiplier' | 'noise', boolean>;

  constructor({ model, device, data: { train } }: Start) {
    this.exposed = {
      weights: hasFaultsIn(device, 'weights'),
      activations: hasFaultsIn(device, 'activations'),
      multiplier: device?.multiplier !== undefined,
      noise: device?.analog !== undefined,
    };
    this.spreads = new Map(
      weightLayers(model).map((node) => {
        const kept = constrainedWeights(model, node, 'mask').filter((weight) => weight !== 0);
        return [node.name, Math.sqrt(sumBy(kept, (weight) => weight ** 2) / (kept.length || 1))];
      }),
    );
    const [height, width] = train.shape;
    const isImage =
      readRange(train, 0, 1).values instanceof Uint8Array && Math.min(height, width) >= SHIFTABLE_SIDE;
    const canMemorise = parameterCount(model.graph) > train.count;
    this.common = {
      distill: DISTILL,
      ...(train.count < SMALL_DATA.samples && { batch: SMALL_DATA.batch }),
      ...(isImage && canMemorise && { augment: { shift: 1 } }),
    };
  }

  /** Rounds every layer alike, without training. */
  roundingAlone(step: number): StageText[] {
    const quantize = { weights: WORD_BITS, activations: false, step, epochs: 0, keep: 'last' };
    return [{ quantize }, ...(this.exposed.multiplier ? [{ approximate: { epochs: 0 } }] : [])];
  }

  /** The stages that join the trunk, and those that make a result of it. */
  round(
    { shares, removed }: Allocation,
    { epochs: all, pace }: Effort,
  ): { pruning: StageText[]; rounding: StageText[] } {
    const { onFaults, epochs } = this.forDevice(shares, all);
    const part = removed < LEAST_PRUNING ? 0 : Math.min(MOST_PRUNING, removed);
    const prune = {
      epochs: short(epochs * part),
      ramp: 0.4,
      ...this.common,
      layers: this.layers(shares, pace, ({ sparsity }) => ({ sparsity })),
    };
    const quantize = {
      weights: WORD_BITS,
      activations: false,
      epochs: short(epochs * (1 - part)),
      settle: 0.3,
      keep: 'last',
      shrink: true,
      ...this.common,
      layers: this.layers(shares, pace * (1 - part), ({ step, scales }) => ({
        step,
        scales,
        ...this.width(step),
      })),
    };
    return { pruning: removed > 0 ? [{ prune }] : [], rounding: [{ quantize }, ...onFaults] };
  }

  /** The same for a microcontroller: whole channels go, and words have a fixed width. By default nothing trains. */
  narrowed(
    widths: readonly Width[],
    { epochs: all, pace }: Effort = { epochs: 0, pace: 1 },
  ): { pruning: StageText[]; rounding: StageText[] } {
    const { onFaults, epochs } = this.forDevice(widths, all);
    const hasNarrowWords = widths.some(({ bits }) => bits < WORD_BITS);
    const prunes = widths.some(({ sparsity }) => sparsity > 0);
    const part = prunes ? (hasNarrowWords ? MOST_PRUNING : 1 - LEAST_PRUNING) : 0;
    const training = all > 0 ? this.common : {};
    const prune = {
      pattern: 'channel',
      epochs: short(epochs * part),
      ramp: 0.3,
      ...training,
      layers: this.layers(widths, pace, ({ sparsity }) => ({ sparsity })),
    };
    const quantize = {
      activations: false,
      epochs: short(epochs * (1 - part)),
      keep: 'last',
      ...training,
      layers: this.layers(widths, pace * (1 - part), ({ bits }) => ({ weights: bits })),
    };
    return { pruning: prunes ? [{ prune }] : [], rounding: [{ quantize }, ...onFaults] };
  }

  /** The stages that train for the device, and the epochs that they leave. */
  private forDevice(layers: readonly Named[], all: number): { onFaults: StageText[]; epochs: number } {
    const { weights, activations, multiplier, noise } = this.exposed;
    const stages = [
      ...(multiplier ? ['approximate'] : []),
      ...(weights || activations || noise ? ['fault-aware'] : []),
    ];
    return {
      onFaults: stages.map((stage) => this.onFaults(stage, layers, all / stages.length)),
      epochs: all * (stages.length > 0 ? 1 - ON_FAULTS.share : 1),
    };
  }

  private width(step: number): { weights?: number } {
    return this.exposed.weights ? { weights: Math.min(WORD_BITS, bitsFor((2 * REACH) / step)) } : {};
  }

  private onFaults(stage: string, shares: readonly Named[], epochs: number): StageText {
    const layers = this.layers(shares, ON_FAULTS.pace, () => ({}));
    return {
      [stage]: {
        ...(stage === 'fault-aware' && { stored: false }),
        epochs: short(epochs * ON_FAULTS.share),
        ...this.common,
        layers,
      },
    };
  }

  private layers<Own extends Named>(
    shares: readonly Own[],
    pace: number,
    own: (share: Own) => object,
  ): object {
    const rateOf = ({ layer }: Named): number => short(pace * (this.spreads.get(layer) ?? 0));
    return Object.fromEntries(
      shares.map((share) => [share.layer, { ...own(share), learningRate: rateOf(share) }]),
    );
  }
}
