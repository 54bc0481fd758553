// Plain training, or training in the narrow number formats of a device.

import { demand } from '../../base/errors.ts';
import { optionsFor } from '../../model/per-layer.ts';
import type { Model } from '../../train/constraints/model.ts';
import { endNarrowTraining, narrowModel } from '../../train/narrow/narrowing.ts';
import type { Pledge, Stage, StageContext } from '../stage.ts';
import { formatFindings } from './format-findings.ts';
import { formatGroups, formatLists, type TrainOptions, trainSchema } from './format-options.ts';
import { type FormatSearch, formatsByLayer, searchFormats } from './format-search.ts';

interface Plan {
  search?: FormatSearch;
  missedBudget?: string;
  pledge?: Pledge;
}

async function takeFormats(model: Model, options: TrainOptions, context: StageContext): Promise<Plan> {
  const groups = formatGroups(model.graph, options);
  demand(groups.length > 0, 'no layer takes the format: it names only layers that move values, or none');
  const { maxDrop, minAccuracy } = options;
  const manner = {
    truncates: options.rounding === 'truncate',
    perOperation: options.roundPer === 'operation',
  };
  const found =
    (maxDrop ?? minAccuracy) === undefined
      ? undefined
      : await searchFormats(model, groups, { ...manner, maxDrop, minAccuracy }, context);
  narrowModel(model, formatsByLayer(groups, found?.chosen), manner);
  return { search: found?.search, missedBudget: found?.missedBudget, pledge: found?.pledge };
}

export const train: Stage<TrainOptions, Plan | undefined> = {
  name: 'train',
  description: 'train, under whatever constraints are in force, or in narrow number formats',
  schema: trainSchema,
  habits: () => ({ epochs: 10, rateShare: 1, keep: 'last' }),
  judges: ({ maxDrop, minAccuracy }) => (maxDrop ?? minAccuracy) !== undefined,
  rewrites: (options, { name }) => optionsFor(options, name)?.format !== undefined,

  prepare: (model, options, context) =>
    formatLists(options).length > 0 ? takeFormats(model, options, context) : undefined,

  finish(model, plan) {
    const findings = formatFindings(model);
    endNarrowTraining(model);
    return (
      findings && {
        numberFormats: { ...findings, search: plan?.search },
        missedBudget: plan?.missedBudget,
        pledge: plan?.pledge,
      }
    );
  },
};
