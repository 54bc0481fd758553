// Fixed-point weights and activations, with training through the rounding.

import { z } from 'zod';
import type { LoadedSamples } from '../../base/samples.ts';
import { nonNegative, oneOf, positive, share, whole } from '../../base/schema.ts';
import { INPUT } from '../../graph/graph.ts';
import { Shapes } from '../../graph/shapes.ts';
import { calibrateActivations, logitsTensor } from '../../lower/calibrate.ts';
import { optionsFor, overridesFor } from '../../model/per-layer.ts';
import { imposeFormat } from '../../train/constraints/lowering.ts';
import {
  arithmeticOf,
  constrainedGraph,
  constrainedWeights,
  impose,
  type Model,
  weightLayers,
} from '../../train/constraints/model.ts';
import { liftPenalties, press } from '../../train/constraints/penalties.ts';
import { settleWeights } from '../../train/constraints/settling.ts';
import { shrinkModel } from '../../train/constraints/shrinking.ts';
import { fitUniform, uniformQuantizer } from '../../train/constraints/uniform.ts';
import { type Stage, stageSchema } from '../stage.ts';

const width = z.union([whole(2, 16), z.literal(false)]).default(8);

const schema = stageSchema(
  {
    weights: width,
    activations: width,
    scales: oneOf('choice', ['channel', 'layer']).default('channel'),
    step: positive.optional(),
    rate: nonNegative.default(0),
    lasso: nonNegative.default(0),
  },
  { settle: share.optional(), shrink: z.boolean().optional() },
);

type Options = z.output<typeof schema>;

function quantizeWeights(model: Model, options: Options): void {
  const shapes = new Shapes(model.graph.input.shape, model.graph.nodes);
  for (const node of weightLayers(model)) {
    const own = optionsFor(options, node.name);
    if (!own?.weights) continue;
    const rows = own.scales === 'channel' ? shapes.of(node.name)[2] : 1;
    impose(
      model,
      uniformQuantizer,
      node.name,
      'weights',
      fitUniform(constrainedWeights(model, node, 'mask'), own.weights, rows, own.step),
    );
  }
}

/** Puts a calibrated uniform quantizer on each tensor that `bitsOf` gives a width. The logits keep their full precision. */
export function quantizeActivations(
  model: Model,
  calibration: LoadedSamples,
  bitsOf: (tensor: string) => number | false | undefined,
): void {
  const logits = logitsTensor(model.graph);
  for (const [name, tensor] of calibrateActivations(
    constrainedGraph(model, 'device'),
    calibration,
    (block) => bitsOf(block) || 8,
    arithmeticOf(model, 'device'),
  )) {
    if (name !== logits && bitsOf(name))
      imposeFormat(model, name, 'activations', { ...tensor, scales: Float32Array.of(tensor.scale) });
  }
}

/** Whether the stage trades accuracy for size, so that its most accurate model is not the one wanted. */
function presses(options: Options): boolean {
  const all: Partial<Options>[] = [options, ...Object.values(options.layers ?? {}).map((own) => own || {})];
  return all.some(({ rate, lasso }) => rate || lasso);
}

interface Plan {
  settle: number;
  shrink: boolean;
}

export const quantize: Stage<Options, Plan> = {
  name: 'quantize',
  description: 'round weights and activations to 2 to 16 bits',
  schema,
  habits: (options) =>
    presses(options)
      ? { epochs: 8, rateShare: 1, keep: 'last' }
      : { epochs: 2, rateShare: 0.1, keep: 'best' },

  rewrites: (options, { name }) => Boolean(optionsFor(options, name)?.weights),

  prepare(model, options, { calibration }) {
    quantizeWeights(model, options);
    quantizeActivations(model, calibration, (tensor) => {
      const own = overridesFor(options, tensor);
      // Narrow activations are meant for the layers: the input keeps 8 bits unless it is named.
      const usual =
        tensor === INPUT && options.activations ? Math.max(8, options.activations) : options.activations;
      return own && (own.activations ?? usual);
    });
    press(model, (layer) => optionsFor(options, layer));
    return {
      settle: options.settle ?? (presses(options) ? 0.3 : 0),
      shrink: options.shrink ?? presses(options),
    };
  },

  beforeStep(model, { settle }, step, steps) {
    const settling = settle * steps;
    if (step > steps - settling) settleWeights(model, step - (steps - settling), settling);
  },

  finish(model, { shrink }, { dryRun }) {
    liftPenalties(model);
    if (shrink && !dryRun) shrinkModel(model);
    return undefined;
  },
};
