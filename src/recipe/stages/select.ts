// Keeps the input channels that the first weights lean on most: electrodes, colours or features.
import type { z } from 'zod';
import { InputError, withContext } from '../../base/errors.ts';
import { oneOf, whole } from '../../base/schema.ts';
import { parameterCount } from '../../graph/graph.ts';
import { AXES, InputSelection } from '../../graph/select-inputs.ts';
import type { Axis } from '../../program/gather.ts';
import { restoreConstraint } from '../../train/constraints/constraints.ts';
import { constrainedWeights } from '../../train/constraints/model.ts';
import { type Stage, stageSchema } from '../stage.ts';

const schema = stageSchema({}, { count: whole(1), axis: oneOf('axis', AXES).optional() });

export const select: Stage<z.output<typeof schema>, { kept: number[] }> = {
  name: 'select',
  description: 'keep the most useful channels, rows or features of the input',
  schema,
  habits: () => ({ epochs: 8, rateShare: 1, keep: 'last' }),

  rewrites: () => true,

  prepare(model, options, { progress }) {
    const { graph, constraints } = model;
    if (constraints.some(({ role }) => role === 'device'))
      throw new InputError(
        "select: a device's faults belong to the model's shapes, so put select before the stages that train for it",
      );
    const axis = (options.axis ? AXES.indexOf(options.axis) : graph.input.shape[2] > 1 ? 2 : 0) as Axis;
    const selection = withContext('select', () => new InputSelection(graph, axis));
    const { candidates } = selection;
    if (options.count > candidates.length) {
      progress.note(`select: count is ${options.count}, so all ${candidates.length} ${AXES[axis]} stay`);
      return { kept: [...candidates] };
    }

    const scores = selection.scores((node) => constrainedWeights(model, node));
    const kept = new Set(candidates.toSorted((a, b) => scores[b] - scores[a]).slice(0, options.count));
    model.graph = { ...selection.keep(kept), originalParameters: parameterCount(graph) };
    model.constraints = constraints.map((constraint) => {
      const state = constraint.slice?.(selection.cutOf(constraint.layer, kept));
      return state === undefined ? constraint : restoreConstraint({ ...constraint, state });
    });
    return { kept: candidates.filter((index) => kept.has(index)) };
  },

  finish: (_model, { kept }) => ({ kept }),
};
