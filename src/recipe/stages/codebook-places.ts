// The weights and edges that a codebook stage covers.

import type { LoadedSamples } from '../../base/samples.ts';
import { INPUT } from '../../graph/graph.ts';
import { optionsFor, overridesFor } from '../../model/per-layer.ts';
import { multipliedEdges, sampleEdges } from '../../train/constraints/activations.ts';
import { type CodebookState, codebook } from '../../train/constraints/codebook.ts';
import { type Design, fitCodebook } from '../../train/constraints/codebook-designs.ts';
import type { Site } from '../../train/constraints/constraint.ts';
import { constrainedWeights, impose, type Model, weightLayers } from '../../train/constraints/model.ts';
import { type CodebookOptions, designOf } from './codebook-options.ts';

export interface Place {
  layer: string;
  site: Site;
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
  site: Site,
  wanted: number | string,
  own: CodebookOptions,
  values: Float32Array,
): Place {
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

function weightPlaces(model: Model, options: CodebookOptions): Place[] {
  return weightLayers(model).flatMap((node) => {
    const own = optionsFor(options, node.name);
    if (!own?.weights) return [];
    return placeOf(node.name, 'weights', own.weights, own, constrainedWeights(model, node, 'mask'));
  });
}

function edgePlaces(model: Model, options: CodebookOptions, calibration: LoadedSamples): Place[] {
  // The input keeps its precision unless it is named.
  const wantedOn = (edge: string): number | string | false | undefined =>
    (edge === INPUT ? overridesFor(options, edge) : optionsFor(options, edge))?.activations;
  const edges = multipliedEdges(model.graph).filter(wantedOn);
  if (edges.length === 0) return [];
  return [...sampleEdges(model, calibration, edges)].flatMap(([edge, values]) => {
    const wanted = wantedOn(edge);
    return wanted ? placeOf(edge, 'activations', wanted, optionsFor(options, edge) ?? options, values) : [];
  });
}

export function imposeSize(model: Model, place: Place, size: number): void {
  impose(model, codebook, place.layer, place.site, place.fit(size));
}

/** Imposes frozen codebooks of the sizes in the recipe. Activations are sampled with the weights already shared. */
export function imposeCodebooks(model: Model, options: CodebookOptions, calibration: LoadedSamples): Place[] {
  const imposed = (places: Place[]): Place[] => {
    for (const place of places) imposeSize(model, place, place.design.size);
    return places;
  };
  return [...imposed(weightPlaces(model, options)), ...imposed(edgePlaces(model, options, calibration))];
}
