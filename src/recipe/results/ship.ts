// The end of a recipe: its model becomes a file, and that file is read back and measured in the engine.

import { demand } from '../../base/errors.ts';
import type { Progress } from '../../base/progress.ts';
import type { Scored } from '../../data/tasks/tasks.ts';
import { scored } from '../../data/tasks/tasks.ts';
import { multiplierUse, productCounts } from '../../device/multipliers/costs.ts';
import type { Sizes } from '../../judge/cost.ts';
import { sizesOf } from '../../judge/cost.ts';
import { missedLimits, type Profile, profileOf } from '../../judge/firmware.ts';
import type { PressFile } from '../../model/open.ts';
import { settledDevice } from '../../train/constraints/fault-training.ts';
import type { Model } from '../../train/constraints/model.ts';
import type { Outcome } from '../outcome.ts';
import type { Recipe } from '../recipe.ts';
import type { Start } from '../start.ts';
import type { OnDevice } from './device-results.ts';
import type { Divergence } from './divergence.ts';
import { describeDivergence, divergenceOf } from './divergence.ts';
import type { StageResult } from './verdict.ts';
import { brokenPledge, verdictOn } from './verdict.ts';

export interface Measures extends Sizes, OnDevice, Scored {
  /** Of the file, read back and run in the engine, on test data. */
  accuracy: number;
  correct: number;
  total: number;
  validationAccuracy: number;
  /** The share of test samples on which the file predicts what the trainer's last model does. */
  agreement: number;
  /** If the file, on the device, falls more than a point below the trainer. */
  divergence?: Divergence;
  stages: StageResult[];
  /** If the recipe names a processor: what the file takes there, as `profile` gives it. */
  firmware?: Profile;
  /** By how much a stated budget was missed, if one was. */
  missedBudget?: string;
}

export interface Shipment {
  /** The last stage's. */
  model: Model;
  /** With the model's own layer names. */
  shipped: PressFile;
  measures: Measures;
}

/** `verdicts` has one for each outcome, where they have been judged already. */
export function ship(
  { pack, firmware: budget }: Recipe,
  start: Start,
  outcomes: readonly Outcome[],
  verdicts = outcomes.map(({ model }) => verdictOn(model, pack, start)),
): Shipment {
  const { model } = outcomes.at(-1) ?? start;
  const verdict = verdicts.at(-1) ?? verdictOn(model, pack, start);
  const { file, figures, misfit, correct, agreement } = verdict;
  demand(!misfit, `the device does not fit the packed file: ${misfit}`);
  const { trainerAccuracy: _test, trainerValidationAccuracy: _validation, ...ofFile } = figures;
  const { validation } = start.data;
  const multiplier = start.device && settledDevice(model, start.device).multiplier;
  // A later stage may win back what an earlier one lost, so the final file decides.
  const lasting = outcomes.filter(({ pledge }, at) => at === outcomes.length - 1 || pledge?.isOverCost);
  const firmware = budget && profileOf(file.graph, budget);
  const measures = {
    ...sizesOf(figures.bytes, file.graph.parameters),
    ...scored(start.test, figures.accuracy),
    ...ofFile,
    correct,
    total: start.test.labels.length,
    agreement,
    multipliers: multiplier
      ? multiplierUse(multiplier, productCounts(file.graph.input.shape, file.graph.layers))
      : undefined,
    divergence: divergenceOf(model, verdict, validation),
    stages: outcomes.map(({ record }, at) => ({ ...record, ...verdicts[at].figures })),
    firmware,
    missedBudget:
      lasting.find(({ record }) => record.missedBudget)?.record.missedBudget ??
      brokenPledge(outcomes, verdict, validation) ??
      (firmware && missedLimits(firmware, budget)),
  };
  return { model, shipped: file, measures };
}

export function noteDivergence({ divergence, deviceAccuracy }: Measures, progress: Progress): void {
  if (divergence) progress.note(describeDivergence(divergence, deviceAccuracy !== undefined));
}
