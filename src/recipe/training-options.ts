// The options that every stage has, and how they become a trainer's settings.
import { z } from 'zod';
import { mapping, nonNegative, oneOf, positive, share, shareBelowOne, whole } from '../base/schema.ts';
import { type Layered, overridesFor } from '../model/per-layer.ts';
import { OPTIMIZERS, SCHEDULES, type TrainingSettings } from '../train/settings.ts';

const teacher = z.union([z.int().min(0), z.string()]);

const distill = z.preprocess(
  (value) => (value === true ? {} : typeof value === 'string' ? { from: value } : value),
  z.union([
    z.literal(false),
    mapping({ from: teacher.optional(), temperature: positive.default(4), weight: share.default(0.9) }),
  ]),
);

const augment = mapping({
  shift: z.union([whole(0, 1024), z.tuple([whole(0, 1024), whole(0, 1024)])]).optional(),
  crop: whole(0, 1024).optional(),
  flip: z.boolean().optional(),
}).refine(({ shift, crop }) => !(shift && crop), {
  error: 'shift and crop are two ways to move an image; choose one',
});

export const LAYER_TRAINING_OPTIONS = { learningRate: nonNegative.optional(), decay: nonNegative.optional() };

export const TRAINING_OPTIONS = {
  ...LAYER_TRAINING_OPTIONS,
  epochs: nonNegative.optional(),
  batch: whole(1, 65536).optional(),
  optimizer: oneOf('optimizer', Object.keys(OPTIMIZERS) as (keyof typeof OPTIMIZERS)[]).optional(),
  momentum: shareBelowOne.optional(),
  schedule: oneOf('schedule', Object.keys(SCHEDULES) as (keyof typeof SCHEDULES)[]).optional(),
  warmup: shareBelowOne.optional(),
  smoothing: shareBelowOne.optional(),
  augment: augment.optional(),
  distill: distill.optional(),
  keep: oneOf('choice', ['last', 'best']).optional(),
};

type Plain = z.output<z.ZodObject<typeof TRAINING_OPTIONS>>;
export type TrainingOptions = Plain & Layered;

/** How a kind of stage trains unless told otherwise. */
export interface TrainingHabits {
  epochs: number;
  /** Of the latest `train` stage's learning rate. */
  rateShare: number;
  keep: 'last' | 'best';
}

interface Earlier {
  name: string;
  options: TrainingOptions;
}

/** `stages` ends with the stage in question, which inherits the way of training from those before it. */
export function settingsFor(
  stages: readonly Earlier[],
  habits: TrainingHabits,
  seed: number,
): TrainingSettings {
  const latest = <Key extends keyof Plain>(key: Key, among: readonly Earlier[] = stages): Plain[Key] =>
    among.findLast(({ options }) => options[key] !== undefined)?.options[key];
  const { options } = stages[stages.length - 1];
  const optimizer = latest('optimizer') ?? 'adamw';
  // A rate or a decay means something else to another optimizer.
  const alike = stages.filter(
    (_, index) => (latest('optimizer', stages.slice(0, index + 1)) ?? 'adamw') === optimizer,
  );
  const trainRate = latest(
    'learningRate',
    alike.filter(({ name }) => name === 'train'),
  );
  const learningRate =
    options.learningRate ?? habits.rateShare * (trainRate ?? OPTIMIZERS[optimizer].learningRate);
  const decay = latest('decay', alike) ?? OPTIMIZERS[optimizer].decay;
  const schedule = options.schedule ?? 'cosine';
  const rates = new Map<string, { learningRate: number; decay: number }>();
  return {
    seed,
    epochs: options.epochs ?? habits.epochs,
    batch: latest('batch') ?? 128,
    optimizer,
    momentum: latest('momentum') ?? 0.9,
    schedule,
    warmup: options.warmup ?? (schedule === 'one-cycle' ? 0.25 : 0.02),
    smoothing: latest('smoothing') ?? 0,
    augment: latest('augment') ?? {},
    keep: options.keep ?? habits.keep,
    ratesOf(layer) {
      const found = rates.get(layer) ?? { learningRate, decay, ...overridesFor(options, layer) };
      rates.set(layer, found);
      return found;
    },
  };
}
