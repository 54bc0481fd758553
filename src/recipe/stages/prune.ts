// Gradual pruning (Zhu and Gupta, 2017).

import { z } from 'zod';
import { nonNegative, oneOf, share, shareBelowOne, whole } from '../../base/schema.ts';
import { stuckCellsOf } from '../../device/memory/stuck-cells.ts';
import { optionsFor, overridesFor } from '../../model/per-layer.ts';
import { graphLayers } from '../../train/constraints/float-device.ts';
import type { Model } from '../../train/constraints/model.ts';
import { weightLayers } from '../../train/constraints/model.ts';
import { liftPenalties, press } from '../../train/constraints/penalties.ts';
import { maskOf, shrinkModel } from '../../train/constraints/shrinking.ts';
import type { StageContext } from '../stage.ts';
import { type Stage, stageSchema } from '../stage.ts';
import { goalsOf, type PruneGoal, pruneTowards, wireRadix } from './prune-goals.ts';

const fields = stageSchema(
  { sparsity: shareBelowOne.optional(), fanIn: whole(1).optional(), lasso: nonNegative.default(0) },
  {
    pattern: oneOf('pattern', ['weight', 'channel', 'block', 'row', 'radix']).default('weight'),
    block: z.tuple([whole(1), whole(1)]).optional(),
    score: oneOf('score', ['lamp', 'magnitude']).default('lamp'),
    scope: oneOf('scope', ['global', 'layer']).default('global'),
    pace: oneOf('pace', ['cubic', 'geometric']).default('cubic'),
    ramp: share.default(0.6),
    shrink: z.boolean().optional(),
  },
);

export type PruneOptions = z.output<typeof fields>;

function gives(options: PruneOptions, key: 'sparsity' | 'fanIn'): boolean {
  return [options, ...Object.values(options.layers ?? {})].some((own) => own && key in own);
}

const schema = fields
  .refine((options) => gives(options, 'sparsity') || gives(options, 'fanIn'), {
    error: 'sparsity is missing',
  })
  .refine((options) => !gives(options, 'fanIn') || ['row', 'radix'].includes(options.pattern), {
    error: 'fanIn needs pattern: row or pattern: radix',
  })
  .refine(({ block, pattern }) => !block || pattern === 'block', { error: 'block needs pattern: block' })
  .refine(({ keep }) => keep !== 'best', {
    error: 'keep: best would keep a model that is not yet pruned; put it in a train stage after this one',
  });

interface Plan {
  options: PruneOptions;
  goals: PruneGoal[];
  shrink: boolean;
}

const ROUNDS = 50;

/** Where a later `xor` stage will find its mask stuck at 0, the weight goes first. Says whether there was any. */
function pruneStuckMask(model: Model, options: PruneOptions, { device, xor }: StageContext): boolean {
  if (!device || !xor) return false;
  let pruned = false;
  for (const layer of graphLayers(model.graph)) {
    const node = weightLayers(model).find(({ name }) => name === layer.name);
    const stuck = stuckCellsOf(device, layer);
    if (!node || !stuck || !overridesFor(options, layer.name) || !overridesFor(xor, layer.name)) continue;
    const { kept } = maskOf(model, node);
    for (const [at, value] of stuck('positions', kept.length)) {
      kept[at] *= value;
      pruned ||= value === 0;
    }
  }
  return pruned;
}

export const prune: Stage<PruneOptions, Plan> = {
  name: 'prune',
  description: 'remove the least useful weights, blocks or channels, a few at a time',
  schema,
  habits: () => ({ epochs: 8, rateShare: 1, keep: 'last' }),

  rewrites: (options, { name }) => options.pattern === 'channel' || overridesFor(options, name) !== undefined,

  prepare(model, options, context) {
    // Shrinking would move the weights away from the cells that they were pruned for.
    const staysPut =
      options.pattern === 'weight' && !options.shrink && pruneStuckMask(model, options, context);
    // The other patterns are there for their regular layout, which shrinking would upset.
    const shrink = options.shrink ?? (!staysPut && ['weight', 'channel'].includes(options.pattern));
    if (options.pattern === 'radix') wireRadix(model, options);
    const goals = options.pattern === 'radix' ? [] : goalsOf(model, options);
    press(model, (layer) => optionsFor(options, layer));
    return { options, goals, shrink };
  },

  beforeStep(model, { options, goals }, step, steps) {
    const roundAt = (at: number): number =>
      Math.min(ROUNDS, Math.ceil((ROUNDS * (at + 1)) / Math.max(1, options.ramp * steps)));
    if (roundAt(step) > roundAt(step - 1)) pruneTowards(model, options, goals, roundAt(step) / ROUNDS);
  },

  finish(model, { options, goals, shrink }, { dryRun }) {
    // With no epochs, this is where the pruning happens.
    pruneTowards(model, options, goals, 1);
    liftPenalties(model);
    if (shrink && !dryRun) shrinkModel(model);
    return undefined;
  },
};
