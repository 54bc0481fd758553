// Shared values for weights and activations, found by k-means with a pinned zero.
import { z } from 'zod';
import { oneOf, whole } from '../../base/schema.ts';
import {
  type CodebookState,
  fixedPointCodebook,
  codebook as frozenCodebook,
} from '../../constraints/codebook.ts';
import type { Site } from '../../constraints/constraint.ts';
import { multipliedEdges, sampleEdges } from '../../constraints/edges.ts';
import { clusterValues } from '../../constraints/kmeans.ts';
import { constrainedWeights, impose, type Model, stateOf, weightLayers } from '../../constraints/model.ts';
import { freezeCodebook, startTraining, trainedCodebook } from '../../constraints/trained-codebook.ts';
import type { Samples } from '../../data/samples.ts';
import { INPUT, tensorOf } from '../../graph/graph.ts';
import { optionsFor, overridesFor } from '../per-layer.ts';
import { type Stage, stageSchema } from '../stage.ts';

const size = z.union([whole(2, 256), z.literal(false)]);

const schema = stageSchema(
  {
    weights: size.default(16),
    activations: size.default(false),
    method: oneOf('method', ['kmeans', 'centroids', 'cdlm', 'codex']).default('cdlm'),
    bits: whole(2, 16).default(8),
    clamp: z.boolean().default(false),
  },
  {},
);

type Options = z.output<typeof schema>;

function imposeCodebook(
  model: Model,
  layer: string,
  site: Site,
  state: CodebookState,
  trained: boolean,
): void {
  if (trained) impose(model, trainedCodebook, layer, site, startTraining(state));
  else impose(model, frozenCodebook, layer, site, state);
}

function shareWeights(model: Model, options: Options): void {
  for (const node of weightLayers(model)) {
    const own = optionsFor(options, node.name);
    if (!own?.weights) continue;
    const levels = clusterValues(constrainedWeights(model, node, 'mask'), own.weights, true);
    const state = { ...fixedPointCodebook(levels, own.bits, true), clamp: own.clamp };
    imposeCodebook(model, node.name, 'weights', state, own.method === 'centroids' || own.method === 'codex');
  }
}

function shareActivations(model: Model, options: Options, calibration: Samples): void {
  // The input keeps its precision unless it is named.
  const sizeOf = (edge: string): number | false | undefined =>
    (edge === INPUT ? overridesFor(options, edge) : optionsFor(options, edge))?.activations;
  const edges = multipliedEdges(model.graph).filter(sizeOf);
  if (edges.length === 0) return;
  for (const [edge, values] of sampleEdges(model, calibration, edges)) {
    const { bits, method } = optionsFor(options, edge) ?? options;
    const levels = clusterValues(values, Number(sizeOf(edge)), true);
    imposeCodebook(
      model,
      edge,
      'activations',
      fixedPointCodebook(levels, bits, levels[0] < 0),
      method === 'codex',
    );
  }
}

/** Freezes the trained codebooks, and moves the shadow weights to the entries that they belonged to. */
function freezeAll(model: Model): void {
  for (const { layer, site } of [...model.constraints]) {
    const state = stateOf(model, trainedCodebook, layer, site);
    if (!state) continue;
    const node = site === 'weights' ? weightLayers(model).find(({ name }) => name === layer) : undefined;
    if (node) tensorOf(node, 'weights').set(constrainedWeights(model, node));
    impose(model, frozenCodebook, layer, site, freezeCodebook(state));
  }
}

export const codebook: Stage<Options, void> = {
  name: 'codebook',
  description: 'share a few values among the weights or activations of each layer',
  schema: schema.refine(({ method, epochs }) => method !== 'kmeans' || !epochs, {
    error: 'the method kmeans does not train; leave out epochs, or choose cdlm',
  }),
  habits: ({ method }) => ({ epochs: method === 'kmeans' ? 0 : 2, rateShare: 0.1, keep: 'best' }),

  prepare(model, options, { calibration }) {
    shareWeights(model, options);
    shareActivations(model, options, calibration);
  },

  finish(model) {
    freezeAll(model);
    return undefined;
  },
};
