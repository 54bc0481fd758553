import { parameterCount } from '../../graph/graph.ts';
import { mergeNorms } from '../../graph/merge-norms.ts';
import { overridesFor } from '../../model/per-layer.ts';
import { constrainedWeights, constraintsOn } from '../../train/constraints/model.ts';
import { type Stage, stageSchema } from '../stage.ts';
import type { TrainingOptions } from '../training-options.ts';

export const merge: Stage<TrainingOptions, { merged: string[] }> = {
  name: 'merge-norms',
  description: 'move each batch norm into the linear layer after it, where that is exact',
  schema: stageSchema({}, {}),
  habits: () => ({ epochs: 0, rateShare: 0.1, keep: 'last' }),

  prepare(model, options, { progress }) {
    const { graph, merged } = mergeNorms(model.graph, {
      keepsOutput: (block) =>
        !overridesFor(options, block) || constraintsOn(model, block, 'activations').length > 0,
      fixedWeights: (layer) =>
        model.constraints.some(
          (constraint) => constraint.layer === layer.name && constraint.site !== 'activations',
        )
          ? constrainedWeights(model, layer)
          : undefined,
    });
    if (merged.length === 0) progress.note('merge-norms: no batch norm can be merged exactly');
    model.graph = { ...graph, originalParameters: parameterCount(model.graph) };
    return { merged };
  },

  finish: (_model, { merged }) => ({ merged }),
};
