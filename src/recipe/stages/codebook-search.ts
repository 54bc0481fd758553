// Chooses a size for each codebook under a budget, without training: index widths as in CodeX (Samragh et al., 2019),
// or the terms of shift-add weights.

import { bitsFor } from '../../base/bits.ts';
import { sumBy } from '../../base/lists.ts';
import type { Budget } from '../../base/search/budget.ts';
import { type Found, type Measurement, search } from '../../base/search/search.ts';
import { sizeOf } from '../../base/shape.ts';
import type { Scorer } from '../../data/tasks/scorer.ts';
import { Shapes } from '../../graph/shapes.ts';
import { type CodebookState, codebook } from '../../train/constraints/codebook.ts';
import { constrainedWeights, type Model, stateOf, weightLayers } from '../../train/constraints/model.ts';
import { countAdders, MOST_TERMS, planTerms } from '../../train/constraints/shift-add.ts';
import type { StageContext } from '../stage.ts';
import { searchSetting } from '../stage.ts';
import { SEARCHED_TERMS } from './codebook-options.ts';
import { type CodebookSite, imposeSize } from './codebook-places.ts';

/** What the search went through, for the stage's findings. */
export interface SearchFindings {
  trace: ({ accuracy: number } & Record<string, number>)[];
  /** What the planner proposed for each layer, where terms were searched. */
  plannedTerms?: Record<string, number>;
}

export interface SizeProblem {
  model: Model;

  places: readonly CodebookSite[];
  scorer: Scorer;
  budget: Budget;
  context: StageContext;
}

const nameOf = ({ site, layer }: CodebookSite): string => `${site} of ${layer}`;

/** The adders of a layer whose weights have a shift-add codebook. */
export function addersOf(model: Model, layer: string): number {
  const { scale } = stateOf(model, codebook, layer, 'weights') as CodebookState;
  const weights = weightLayers(model).flatMap((node) =>
    node.name === layer ? [constrainedWeights(model, node)] : [],
  );
  return countAdders(weights[0].map((weight) => Math.round(weight / scale)));
}

function withSizes(model: Model, places: readonly CodebookSite[], sizes: ReadonlyMap<string, number>): Model {
  const variant = { ...model, constraints: [...model.constraints] };
  for (const place of places) imposeSize(variant, place, sizes.get(nameOf(place)) ?? place.design.size);
  return variant;
}

interface Space {
  sizesOf(place: CodebookSite): number[];
  /** Given the length of the file. */
  costOf(variant: Model, bytes: number): number;
  from?: ReadonlyMap<string, number>;
}

/** Leaves the model with the sizes that it finds. */
async function searchSizes(
  { model, places, scorer, budget, context }: SizeProblem,
  space: Space,
): Promise<Found<number>> {
  const measure = (sizes: ReadonlyMap<string, number>): Measurement => {
    const variant = withSizes(model, places, sizes);
    const measured = context.judge.measure(variant, scorer);
    return { ...measured, cost: space.costOf(variant, measured.cost) };
  };
  const found = await search({
    sites: places.map((place) => ({
      name: nameOf(place),
      candidates: space.sizesOf(place).map((size) => ({ choice: size, cost: size })),
    })),
    measure,
    ...searchSetting(context),
    budget,
    baseline: scorer.baseline,
    from: space.from,
  });
  model.constraints = withSizes(model, places, found.choices).constraints;
  return found;
}

/** The given size, and then each narrower index in full. */
function narrowing({ design: { size } }: CodebookSite): number[] {
  const width = bitsFor(size);
  return Array.from({ length: width }, (_, less) => Math.min(size, 2 ** (width - less)));
}

/** Activations take no room in the file, so only a search for the least memory narrows them. */
export async function searchWidths(task: SizeProblem): Promise<SearchFindings> {
  const { graph } = task.model;
  const shapes = new Shapes(graph.input.shape, graph.nodes);
  const places = task.places.filter(
    ({ site, design, wanted }) =>
      design.family !== 'shift-add' &&
      wanted !== 'ternary' &&
      (site === 'weights' || task.budget.maxDrop !== undefined),
  );
  const activationBytes = (variant: Model, { layer, site }: CodebookSite): number => {
    const state = site === 'activations' ? stateOf(variant, codebook, layer, site) : undefined;
    return state ? Math.ceil((sizeOf(shapes.of(layer)) * bitsFor(state.entries.length)) / 8) : 0;
  };
  const { trace } = await searchSizes(
    { ...task, places },
    {
      sizesOf: narrowing,
      costOf: (variant, bytes) => places.reduce((sum, place) => sum + activationBytes(variant, place), bytes),
    },
  );
  return { trace: trace.map(({ accuracy, cost }) => ({ accuracy, memory: cost })) };
}

/** The planner proposes, and the search corrects it on data. */
export async function searchTerms(task: SizeProblem): Promise<SearchFindings> {
  const { graph } = task.model;
  const shapes = new Shapes(graph.input.shape, graph.nodes);
  const places = task.places.filter(({ wanted }) => wanted === SEARCHED_TERMS);
  const { terms } = planTerms(
    places.map(({ layer }) => shapes.of(layer)[2]),
    task.budget.maxDrop ?? 0,
  );
  const { trace } = await searchSizes(
    { ...task, places },
    {
      sizesOf: () => Array.from({ length: MOST_TERMS }, (_, less) => MOST_TERMS - less),
      costOf: (variant) => sumBy(places, ({ layer }) => addersOf(variant, layer)),
      from: new Map(places.map((place, at) => [nameOf(place), terms[at]])),
    },
  );
  return {
    trace: trace.map(({ accuracy, cost }) => ({ accuracy, adders: cost })),
    plannedTerms: Object.fromEntries(places.map(({ layer }, at) => [layer, terms[at]])),
  };
}
