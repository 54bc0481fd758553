// A target is a cycle and energy model of one accelerator.
import type { z } from 'zod';
import type { Progress } from '../base/progress.ts';
import type { LoadedSamples } from '../base/samples.ts';
import type { Device } from '../device/device.ts';
import type { IntegerGraph } from '../format/integer-graph.ts';
import type { Constant, Events, Prices } from './energy.ts';
import type { MatrixLayer } from './matrix.ts';

/** One model and its real activations. All targets share it, so none may change it. */
export interface Workload {
  graph: IntegerGraph;
  /** The layers with weights, in order. Only `core` is charged for the others. */
  layers: readonly MatrixLayer[];
  device?: Device;
  /** The constants that the user has changed, for a target that chooses by energy. */
  prices: Prices;
  seed: number;
  progress: Progress;
  /** A whole split, for a target that chooses on validation data and reports on test data. */
  split(name: 'validation' | 'test'): Promise<LoadedSamples>;
}

/** A target's own results, by name. Null is unknown. */
export type Figures = Record<string, number | string | boolean | null>;

/** Bytes moved. Null where the model does not follow them. */
export interface Traffic {
  offChip: number | null;
  onChip: number | null;
}

/** Everything is for one sample: the mean over the workload's samples, or a sample's share of a batch. */
export interface LayerCost {
  cycles: number;
  /** The share of the cycles in which a multiplier, or what stands for one, has work: 0 to 1. */
  utilisation: number;
  traffic: Traffic;
  events: Events;
  figures?: Figures;
}

export interface Unsupported {
  /** Why the target cannot run the layer. */
  unsupported: string;
}

export interface Estimate {
  /** One for each of the workload's layers. */
  layers: (LayerCost | Unsupported)[];
  /** From input to output, where that is not the sum of the layers. */
  cycles?: number;
  /** For a pipelined design, the cycles from one sample to the next. */
  period?: number;
  /** What belongs to no layer. */
  events?: Events;
  figures?: Figures;
  /** What the user must know to read the figures, such as a memory that the model does not fit. */
  notes?: string[];
  /** From a target that searched under a budget, and fell short. */
  missedBudget?: string;
}

export interface Clocked {
  /** In MHz. Left out where the source gives none. */
  clock?: number;
}

export interface Target<Options extends Clocked = Clocked> {
  name: string;
  description: string;
  nanometres: number | null;
  /** A `mapping` that has a `clock`, and the source's values as its defaults. */
  options: z.ZodType<Options>;
  /** Those that its events use besides the shared ones. */
  constants?: readonly Constant[];
  estimate(workload: Workload, options: Options): Estimate | Promise<Estimate>;
  /**
   * Runs the numbers of a layer that it supports through its own schedule. Gives the engine's sums, by sample,
   * position and output channel.
   */
  sums?(layer: MatrixLayer, options: Options): Float64Array;
}

export function isCost<Cost extends object>(outcome: Cost | Unsupported): outcome is Cost {
  return !('unsupported' in outcome);
}

function mapValues<From, To>(record: Record<string, From>, map: (value: From) => To): Record<string, To> {
  return Object.fromEntries(Object.entries(record).map(([name, value]) => [name, map(value)]));
}

/** One sample's share of what was counted for several. Figures are left as they are. */
export function perSample({ cycles, traffic, events, ...rest }: LayerCost, samples: number): LayerCost {
  const share = (bytes: number | null): number | null => (bytes === null ? null : bytes / samples);
  return {
    ...rest,
    cycles: cycles / samples,
    traffic: { offChip: share(traffic.offChip), onChip: share(traffic.onChip) },
    events: mapValues(events, (event) => ({ ...event, count: event.count / samples })),
  };
}

/** The reason why a datapath of this many bits cannot take the layer, if there is one. */
export function tooWide({ weights, input }: MatrixLayer, bits: number): Unsupported | undefined {
  const [name, widest] = weights.bits > input.bits ? ['weights', weights.bits] : ['inputs', input.bits];
  return widest > bits
    ? { unsupported: `its ${name} have ${widest} bits, and the datapath ${bits}` }
    : undefined;
}

/** The sums of the layers' figures, for a target whose figures are all counts. */
export function sumFigures(layers: Estimate['layers']): Figures {
  const sums: Record<string, number | null> = {};
  for (const layer of layers) {
    if (!isCost(layer)) return {};
    for (const [name, value] of Object.entries(layer.figures ?? {}))
      sums[name] = typeof value === 'number' && sums[name] !== null ? (sums[name] ?? 0) + value : null;
  }
  return sums;
}
