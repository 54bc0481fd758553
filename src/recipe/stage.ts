// A stage adds or tightens constraints, and then trains.

import type { z } from 'zod';
import type { Progress } from '../base/progress.ts';
import type { LoadedSamples, TrainingData } from '../base/samples.ts';
import { mapping } from '../base/schema.ts';
import type { Problem } from '../base/search/search.ts';
import type { Device } from '../device/device.ts';
import type { Hazard } from '../device/part.ts';
import type { GraphNode } from '../graph/graph.ts';
import type { Judge } from '../judge/judge.ts';
import type { PackOptions } from '../model/packing.ts';
import type { Layered } from '../model/per-layer.ts';
import { overridesSchema } from '../model/per-layer.ts';
import type { Model } from '../train/constraints/model.ts';
import {
  LAYER_TRAINING_OPTIONS,
  TRAINING_OPTIONS,
  type TrainingHabits,
  type TrainingOptions,
} from './training-options.ts';

/** What the rest of the recipe means for one stage. */
export interface Outlook {
  /** What a later stage trains for. */
  postponed: Hazard[];
  /** The options of the next `xor` stage, if it fits its codes to the cells of one chip. */
  xor?: Layered;
  /** Whether the model is meant for any chip of its kind. */
  anyChip: boolean;
}

/** A stage never sees test data. */
export interface StageContext extends Outlook {
  data: TrainingData;
  /** Some training samples, for measuring ranges. */
  calibration: LoadedSamples;
  device?: Device;
  /** Whether an earlier stage of this recipe has made XOR codes. */
  followsXor: boolean;
  /** The stage's own. */
  seed: number;
  /** These two are for a stage that `judges`. */
  pack: PackOptions;
  judge: Judge;
  progress: Progress;
  /** In a dry run, which only shows whether the stages go together, nothing trains, shrinks or is searched for. */
  dryRun: boolean;
  /** Trains a model in place as the stage will, for a search that must train to measure. */
  rehearse(model: Model): Promise<Model>;
}

/** The part of a search's problem that the context settles. */
export function searchSetting({
  data,
  progress,
  dryRun,
}: StageContext): Pick<Problem<unknown>, 'samples' | 'progress' | 'deadline'> {
  return { samples: data.validation.labels.length, progress, deadline: dryRun ? 0 : undefined };
}

/** What a stage was asked to keep. The final file is held to it again. */
export interface Pledge {
  /** The validation outputs that `maxDrop` counts from. */
  baseline: Float32Array;
  maxDrop?: number;
  minAccuracy?: number;
  maxBytes?: number;
  /** Whether the stage went over a cost that no later one can lower. */
  isOverCost?: boolean;
}

/** What a stage adds to its entry in the results, as JSON values, and its pledge. A `missedBudget` means exit code 3. */
export type Findings = { missedBudget?: string; pledge?: Pledge } & Record<string, unknown>;

/** A plan is JSON values and Float32Arrays. It is saved, since a resumed stage does not prepare again. */
export interface Stage<Options = TrainingOptions, Plan = unknown> {
  name: string;
  description: string;
  schema: z.ZodType<Options>;
  /** Whether it cannot run without a device. */
  needsDevice?: boolean;
  /** What it makes the model fit for. */
  trainsFor?: readonly Hazard[];
  habits(options: Options): TrainingHabits;
  /** Whether it asks the judge, and so depends on the device and on `pack`, given what earlier stages have trained for. */
  judges?(options: Options, trained: readonly Hazard[]): boolean;
  /** Whether it gives a layer other weights or words than training alone would. */
  rewrites?(options: Options, layer: GraphNode): boolean;
  /** May replace the model's graph. */
  prepare(model: Model, options: Options, context: StageContext): Plan | Promise<Plan>;
  /** May change the state of constraints in place. */
  beforeStep?(model: Model, plan: Plan, step: number, steps: number): void;
  /** Gets the model that training kept, and may replace its graph. */
  finish?(
    model: Model,
    plan: Plan,
    context: StageContext,
  ): Findings | undefined | Promise<Findings | undefined>;
}

/** The schema of a stage: its own options, the training options, and `layers` for those of `perLayer`. */
export function stageSchema<PerLayer extends z.ZodRawShape, Wide extends z.ZodRawShape>(
  perLayer: PerLayer,
  wide: Wide,
): z.ZodType<z.output<z.ZodObject<PerLayer & Wide>> & TrainingOptions> {
  const layers = overridesSchema({ ...perLayer, ...LAYER_TRAINING_OPTIONS });
  return mapping({ ...perLayer, ...wide, ...TRAINING_OPTIONS, layers }) as z.ZodType<never>;
}
