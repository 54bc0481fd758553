// Fits a model to the multipliers of its device: recalibrates it, and then trains through their tables.
import { z } from 'zod';
import { demand } from '../../base/errors.ts';
import type { LoadedSamples } from '../../base/samples.ts';
import { nonNegative, share, whole } from '../../base/schema.ts';
import { effectsOf } from '../../device/device.ts';
import { entryFor, hasCandidates } from '../../device/multipliers/part.ts';
import { optionsFor } from '../../model/per-layer.ts';
import { followFormats, settledDevice } from '../../train/constraints/fault-training.ts';
import { graphLayers } from '../../train/constraints/float-device.ts';
import { arithmeticOf, cloneModel, type Model } from '../../train/constraints/model.ts';
import { measureDrifts, recalibrate } from '../../train/constraints/recalibration.ts';
import { type Stage, type StageContext, stageSchema } from '../stage.ts';
import {
  type Assignment,
  assignMultipliers,
  judgeAssignment,
  type MultiplierProblem,
  onArithmetic,
} from './approximate-search.ts';
import { deviceOf, giveActivationWords, giveUniformFormats } from './faults.ts';

const schema = stageSchema(
  { bits: whole(2, 9).default(8) },
  { recalibrate: z.boolean().default(true), maxDrop: nonNegative.optional(), maxPower: share.optional() },
);

type Options = z.output<typeof schema>;

interface Plan {
  /** On the device and on validation data, before any training. */
  beforeTraining: { plain: number; recalibrated?: number };
  assignment?: Assignment;
  /** The validation outputs that the budget counts from. */
  baseline?: Float32Array;
}

function giveFormats(model: Model, options: Options, calibration: LoadedSamples): void {
  giveUniformFormats(model, options);
  giveActivationWords(model, calibration);
}

/** The model that a stage with these options starts from, in the formats that it gives. */
export function untunedModel(earlier: Model, options: unknown, calibration: LoadedSamples): Model {
  const model = cloneModel(earlier);
  giveFormats(model, options as Options, calibration);
  return model;
}

function taskOf(model: Model, options: Options, context: StageContext): MultiplierProblem {
  const device = deviceOf(context);
  const named = graphLayers(model.graph).filter(
    ({ name, weighted }) => weighted && optionsFor(options, name),
  );
  const layers = named.filter(
    (layer) => entryFor(device.multiplier, layer.name) ?? effectsOf(device, layer).product,
  );
  demand(layers.length > 0, 'the device has no multiplier for these layers; give it the key multiplier');
  return { model, device, layers, context, recalibrates: options.recalibrate };
}

/** A model that was fitted to this multiplier once, and then packed, would only be harmed by a second recalibration. */
function adopt({ model, device, layers, context, recalibrates }: MultiplierProblem): Plan['beforeTraining'] {
  const { judge } = context;
  const plain = onArithmetic(model, layers, device);
  const beforeTraining: Plan['beforeTraining'] = { plain: judge.accuracyOf(plain) };
  let kept = plain;
  if (recalibrates) {
    const mended = cloneModel(plain);
    recalibrate(mended, measureDrifts(model, arithmeticOf(plain, 'device'), context.calibration));
    followFormats(mended);
    beforeTraining.recalibrated = judge.accuracyOf(mended);
    if (beforeTraining.recalibrated >= beforeTraining.plain) kept = mended;
  }
  Object.assign(model, kept);
  return beforeTraining;
}

export const approximate: Stage<Options, Plan> = {
  name: 'approximate',
  description: "train through the device's multipliers, or choose them under a budget",
  schema,
  needsDevice: true,
  habits: () => ({ epochs: 2, rateShare: 0.3, keep: 'best' }),
  trainsFor: ['products'],
  judges: () => true,

  async prepare(model, options, context) {
    const task = taskOf(model, options, context);
    const { maxDrop, maxPower } = options;
    const hasBudget = (maxDrop ?? maxPower) !== undefined;
    const settled = settledDevice(model, task.device);
    demand(
      hasBudget || !hasCandidates(settled.multiplier),
      "to choose among the device's candidates, approximate needs maxDrop or maxPower",
    );
    const baseline = hasBudget ? context.judge.baselineOf(model) : undefined;
    giveFormats(model, options, context.calibration);
    const found = baseline && (await assignMultipliers(task, { maxDrop, maxPower }, baseline));
    return {
      beforeTraining: adopt({ ...task, device: found?.device ?? settled }),
      assignment: found?.assignment,
      baseline,
    };
  },

  finish(model, { beforeTraining, assignment, baseline }, context) {
    return {
      beforeTraining,
      ...(assignment && baseline && judgeAssignment(model, assignment, baseline, context)),
    };
  },
};
