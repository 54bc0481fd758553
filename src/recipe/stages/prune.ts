// Gradual magnitude pruning (Zhu and Gupta, 2017).
import type { z } from 'zod';
import { oneOf, share, shareBelowOne } from '../../base/schema.ts';
import { mask } from '../../constraints/mask.ts';
import { impose, type Model, stateOf, weightLayers } from '../../constraints/model.ts';
import { countKept, type Prunable, pruneTo } from '../../constraints/pruning.ts';
import { tensorOf } from '../../graph/graph.ts';
import { overridesFor } from '../per-layer.ts';
import { type Stage, stageSchema } from '../stage.ts';

const schema = stageSchema(
  { sparsity: shareBelowOne.optional() },
  {
    scope: oneOf('scope', ['global', 'layer']).default('global'),
    pace: oneOf('pace', ['cubic', 'geometric']).default('cubic'),
    ramp: share.default(0.6),
  },
)
  .refine(({ sparsity, layers }) => sparsity !== undefined || layers !== undefined, {
    error: 'sparsity is missing',
  })
  .refine(({ keep }) => keep !== 'best', {
    error: 'keep: best would keep a model that is not yet pruned; put it in a train stage after this one',
  });

type Options = z.output<typeof schema>;

/** Layers that compete for the same places, and how many weights they have at the start and the end. */
interface Group {
  layers: string[];
  from: number;
  to: number;
}

interface Plan extends Pick<Options, 'pace' | 'ramp'> {
  groups: Group[];
}

const ROUNDS = 50;

function prunables(model: Model, layers: readonly string[]): Prunable[] {
  return weightLayers(model).flatMap((node) => {
    const state = layers.includes(node.name) ? stateOf(model, mask, node.name, 'weights') : undefined;
    return state ? [{ weights: tensorOf(node, 'weights'), kept: state.kept }] : [];
  });
}

function groupsOf(model: Model, options: Options): Group[] {
  const wanted: { layers: string[]; sparsity: number }[] = [];
  const together: string[] = [];
  for (const node of weightLayers(model)) {
    const own = overridesFor(options, node.name);
    const sparsity = own && (own.sparsity ?? options.sparsity);
    if (sparsity === undefined) continue;
    if (!stateOf(model, mask, node.name, 'weights'))
      impose(model, mask, node.name, 'weights', { kept: tensorOf(node, 'weights').map(() => 1) });
    const alone = own?.sparsity !== undefined || options.scope === 'layer';
    if (alone) wanted.push({ layers: [node.name], sparsity });
    else if (together.push(node.name) === 1) wanted.push({ layers: together, sparsity });
  }
  return wanted.map(({ layers, sparsity }) => {
    const members = prunables(model, layers);
    const total = members.reduce((sum, { kept }) => sum + kept.length, 0);
    return { layers, from: countKept(members), to: Math.max(1, Math.round(total * (1 - sparsity))) };
  });
}

function pruneUpTo(model: Model, { groups, pace }: Plan, done: number): void {
  for (const { layers, from, to } of groups) {
    const count = pace === 'cubic' ? to + (from - to) * (1 - done) ** 3 : from * (to / from) ** done;
    pruneTo(prunables(model, layers), Math.round(count));
  }
}

export const prune: Stage<Options, Plan> = {
  name: 'prune',
  description: 'remove the smallest weights, a few at a time',
  schema,
  habits: () => ({ epochs: 8, rateShare: 1, keep: 'last' }),
  prepare: (model, options) => ({ groups: groupsOf(model, options), pace: options.pace, ramp: options.ramp }),

  beforeStep(model, plan, step, steps) {
    const roundAt = (at: number): number =>
      Math.min(ROUNDS, Math.ceil((ROUNDS * (at + 1)) / Math.max(1, plan.ramp * steps)));
    if (roundAt(step) > roundAt(step - 1)) pruneUpTo(model, plan, roundAt(step) / ROUNDS);
  },

  finish(model, plan) {
    // With no epochs, this is where the pruning happens.
    pruneUpTo(model, plan, 1);
    return undefined;
  },
};
