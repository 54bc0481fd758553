// The weights and tensors that a codebook stage covers.

import type { LoadedSamples } from '../../base/samples.ts';
import { INPUT } from '../../graph/graph.ts';
import { optionsFor, overridesFor } from '../../model/per-layer.ts';
import { multipliedTensors, sampleActivations } from '../../train/constraints/activations.ts';
import { type CodebookState, codebook } from '../../train/constraints/codebook.ts';
import { type Design, fitCodebook } from '../../train/constraints/codebook-designs.ts';
import type { ConstraintSite } from '../../train/constraints/constraint.ts';
import { constrainedWeights, impose, type Model, weightLayers } from '../../train/constraints/model.ts';
import { type CodebookOptions, designOf } from './codebook-options.ts';

export interface CodebookSite {
  layer: string;
  site: ConstraintSite;
  /** As the recipe has it. */
  wanted: number | string;
  design: Design;
  /** Whether its entries learn. */
  trained: boolean;
  /** The codebook of this family with another size. */
  fit(size: number): CodebookState;
}

function placeOf(
  layer: string,
  site: ConstraintSite,
  wanted: number | string,
  own: CodebookOptions,
  values: Float32Array,
): CodebookSite {
  const design = designOf(wanted) as Design;
  const learns = own.method === 'codex' || (own.method === 'centroids' && site === 'weights');
  const fitted = new Map<number, CodebookState>();
  const fit = (size: number): CodebookState => {
    const state = fitted.get(size) ?? fitCodebook(values, { ...design, size }, own.bits, site);
    fitted.set(size, state);
    return { ...state, clamp: own.clamp && site === 'weights' };
  };
  return { layer, site, wanted, design, trained: learns && design.family === 'kmeans', fit };
}

function weightPlaces(model: Model, options: CodebookOptions): CodebookSite[] {
  return weightLayers(model).flatMap((node) => {
    const own = optionsFor(options, node.name);
    if (!own?.weights) return [];
    return placeOf(node.name, 'weights', own.weights, own, constrainedWeights(model, node, 'mask'));
  });
}

function activationPlaces(
  model: Model,
  options: CodebookOptions,
  calibration: LoadedSamples,
): CodebookSite[] {
  // The input keeps its precision unless it is named.
  const wantedOn = (tensor: string): number | string | false | undefined =>
    (tensor === INPUT ? overridesFor(options, tensor) : optionsFor(options, tensor))?.activations;
  const activations = multipliedTensors(model.graph).filter(wantedOn);
  if (activations.length === 0) return [];
  return [...sampleActivations(model, calibration, activations)].flatMap(([tensor, values]) => {
    const wanted = wantedOn(tensor);
    return wanted
      ? placeOf(tensor, 'activations', wanted, optionsFor(options, tensor) ?? options, values)
      : [];
  });
}

export function imposeSize(model: Model, place: CodebookSite, size: number): void {
  impose(model, codebook, place.layer, place.site, place.fit(size));
}

/** Imposes frozen codebooks of the sizes in the recipe. Activations are sampled with the weights already shared. */
export function imposeCodebooks(
  model: Model,
  options: CodebookOptions,
  calibration: LoadedSamples,
): CodebookSite[] {
  const imposed = (places: CodebookSite[]): CodebookSite[] => {
    for (const place of places) imposeSize(model, place, place.design.size);
    return places;
  };
  return [
    ...imposed(weightPlaces(model, options)),
    ...imposed(activationPlaces(model, options, calibration)),
  ];
}
