import type { Network } from '../backends/network.ts';
import type { Augmentation } from '../data/batches.ts';

/** Each optimizer's usual peak learning rate and weight decay. */
export const OPTIMIZERS = {
  adamw: { learningRate: 0.003, decay: 0.01 },
  sgd: { learningRate: 0.1, decay: 0.0005 },
} as const;

/** The share of the peak rate, by the share of the steps after warm-up that are done. */
export const SCHEDULES = {
  cosine: (done: number): number => (1 + Math.cos(Math.PI * done)) / 2,
  'one-cycle': (done: number): number => 1 - done,
  step: (done: number): number => (done < 0.5 ? 1 : done < 0.75 ? 0.1 : 0.01),
  constant: (): number => 1,
} as const;

interface Distillation {
  teacher: Network;
  temperature: number;
  /** The teacher's share of the loss; the labels have the rest. */
  weight: number;
}

export interface TrainingSettings {
  seed: number;
  epochs: number;
  batch: number;
  optimizer: keyof typeof OPTIMIZERS;
  momentum: number;
  schedule: keyof typeof SCHEDULES;
  /** The share of the steps in which the rate climbs to its peak. */
  warmup: number;
  /** The peak rate and the weight decay of a layer. */
  ratesOf(layer: string): { learningRate: number; decay: number };
  smoothing: number;
  augment: Augmentation;
  distill?: Distillation;
  /** The last step's model, or the one that did best on validation data, counting the start. */
  keep: 'last' | 'best';
}

export function rateShare({ schedule, warmup }: TrainingSettings, step: number, steps: number): number {
  const climb = Math.floor(warmup * steps);
  return step < climb ? (step + 1) / climb : SCHEDULES[schedule]((step - climb) / (steps - climb));
}
