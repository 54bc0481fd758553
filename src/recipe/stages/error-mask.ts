// AEP (Zhao, Zhang and Yang, 2017): a model learns the faulty cells of one chip, and then works there alone.

import { z } from 'zod';
import { demand } from '../../base/errors.ts';
import { formatPercent, significant } from '../../base/numbers.ts';
import { largestMagnitude } from '../../base/rounding.ts';
import { nonNegative, share, whole } from '../../base/schema.ts';
import { Goal } from '../../base/search/budget.ts';
import type { Device } from '../../device/device.ts';
import { entryFor, isApproximate } from '../../device/multipliers/part.ts';
import { optionsFor } from '../../model/per-layer.ts';
import { settledDevice } from '../../train/constraints/fault-training.ts';
import type { Model } from '../../train/constraints/model.ts';
import { cloneModel, constrainedWeights } from '../../train/constraints/model.ts';
import { addLiveNorms } from '../../train/constraints/norm-statistics.ts';
import type { Findings, Stage, StageContext } from '../stage.ts';
import { stageSchema } from '../stage.ts';
import { deviceOf, expose, giveWords, perChannelFormat, TRAINABLE } from './faults.ts';

/** The words of AEP, and the widest that a device's multiplier takes. */
const BITS = { usual: 16, multiplied: 8 };

const schema = stageSchema(
  { bits: whole(2, 16).optional(), fractionBits: whole(0, 30).optional() },
  {
    norms: z.boolean().default(true),
    rates: z.array(share).min(1).optional(),
    maxDrop: nonNegative.default(1),
  },
);

type Options = z.output<typeof schema>;

interface Search {
  baseline: Float32Array;
  maxDrop: number;
  faultRate: number;
  tried: { rate: number; validationAccuracy: number }[];
}

/** Words of ±1, unless a layer's weights are larger. Its gain then takes the factor, so nothing is clipped. */
function giveFixedPoint(model: Model, options: Options, device: Device, { progress }: StageContext): void {
  const rescaled: string[] = [];
  giveWords(model, options, (node, own) => {
    const isMultiplied = isApproximate(entryFor(device.multiplier, node.name));
    if (isMultiplied && (own.bits ?? own.fractionBits) === undefined)
      return perChannelFormat(model, node, BITS.multiplied);
    const { bits = BITS.usual, fractionBits = bits - 1 } = own;
    const reach = largestMagnitude(constrainedWeights(model, node, 'mask'));
    // Up to the format's own limit nothing is rescaled, though the top code is a step short of it.
    const factor =
      reach <= 2 ** (bits - 1 - fractionBits) ? 1 : (reach * 2 ** fractionBits) / (2 ** (bits - 1) - 1);
    if (factor > 1) rescaled.push(`${node.name} by ${significant(factor, 3)}`);
    return { bits, signed: true, scales: Float32Array.of(factor * 2 ** -fractionBits) };
  });
  if (rescaled.length > 0)
    progress.note(
      `error-mask: to fit their words, weights are divided and gains multiplied: ${rescaled.join(', ')}`,
    );
}

function withRate(device: Device, rate: number): Device {
  const [faults, ...others] = [device.memory ?? []].flat();
  demand(
    faults && others.length === 0,
    'to choose among rates, error-mask needs a device with one kind of memory fault',
  );
  return { ...device, memory: { ...faults, rate, restoreTime: undefined, table: undefined, key: undefined } };
}

/** The paper's search: the highest rate whose trained model keeps the budget, here by bisection. */
async function searchRates(
  model: Model,
  options: Options,
  device: Device,
  baseline: Float32Array,
  context: StageContext,
): Promise<Search> {
  const { judge, progress, dryRun } = context;
  const { maxDrop } = options;
  const rates = [...new Set(options.rates)].sort((a, b) => a - b);
  const scorer = judge.scorer(baseline);
  const goal = new Goal({ maxDrop }, scorer.baseline);
  const tried: Search['tried'] = [];
  let [kept, missed] = [-1, dryRun ? 0 : rates.length];
  while (missed - kept > 1) {
    const middle = Math.floor((kept + missed) / 2);
    const trial = cloneModel(model);
    expose(trial, options, { device: withRate(device, rates[middle]), choseRate: true }, context);
    const score = judge.measure(await context.rehearse(trial), scorer);
    tried.push({ rate: rates[middle], validationAccuracy: score.accuracy });
    progress.note(`error-mask: at the rate ${rates[middle]}, validation ${formatPercent(score.accuracy)}`);
    if (goal.missed(score)) missed = middle;
    else kept = middle;
  }
  return { baseline, maxDrop, faultRate: rates[Math.max(kept, 0)], tried };
}

export const errorMask: Stage<Options, { search?: Search }> = {
  name: 'error-mask',
  description: "train on one chip's faulty cells, which binds the model to that chip",
  schema,
  needsDevice: true,
  trainsFor: TRAINABLE,
  habits: () => ({ epochs: 10, rateShare: 1, keep: 'best' }),
  judges: ({ rates }) => rates !== undefined,

  async prepare(model, options, context) {
    const device = settledDevice(model, deviceOf(context));
    const baseline = options.rates && context.judge.baselineOf(model);
    giveFixedPoint(model, options, device, context);
    const wanted = (layer: string): boolean => options.norms && optionsFor(options, layer) !== undefined;
    const normed = addLiveNorms(model, context.calibration, wanted);
    if (normed.length > 0)
      context.progress.note(
        `error-mask: binding needs batch norms, so these layers get one: ${normed.join(', ')}`,
      );
    const search = baseline && (await searchRates(model, options, device, baseline, context));
    expose(
      model,
      options,
      search ? { device: withRate(device, search.faultRate), choseRate: true } : { device },
      context,
    );
    return { search };
  },

  finish(model, { search }, { judge }): Findings | undefined {
    if (!search) return undefined;
    const { baseline, maxDrop, faultRate, tried } = search;
    const scorer = judge.scorer(baseline);
    const missedBudget = new Goal({ maxDrop }, scorer.baseline).missed(judge.measure(model, scorer));
    return { faultRate, rates: tried, missedBudget, pledge: { baseline, maxDrop } };
  },
};
