// Shared values for weights and activations.

import { sum } from '../../base/lists.ts';
import { type Budget, Goal } from '../../base/search/budget.ts';
import { tensorOf } from '../../graph/graph.ts';
import { optionsFor } from '../../model/per-layer.ts';
import { shareOneScale } from '../../train/constraints/channel-scales.ts';
import { codebook as frozenCodebook } from '../../train/constraints/codebook.ts';
import { followFormats, productConstraints } from '../../train/constraints/fault-training.ts';
import {
  cloneModel,
  constrainedWeights,
  impose,
  type Model,
  restoreModel,
  type SavedModel,
  saveModel,
  stateOf,
  weightLayers,
} from '../../train/constraints/model.ts';
import { termsIn } from '../../train/constraints/shift-add.ts';
import { freezeCodebook, startTraining, trainedCodebook } from '../../train/constraints/trained-codebook.ts';
import type { Findings, Stage, StageContext } from '../stage.ts';
import { type CodebookOptions, codebookSchema, hasBudget, searchesTerms } from './codebook-options.ts';
import { type CodebookSite, imposeCodebooks } from './codebook-places.ts';
import { addersOf, type SearchFindings, searchTerms, searchWidths } from './codebook-search.ts';

/** Training changes the coded size a little, so a search for a size stays this far below it. */
const ROOM_TO_TRAIN = 0.02;

interface Promised {
  budget: Budget;
  /** The validation logits of the model that the stage was given. */
  baseline: Float32Array;
  untrained: SavedModel;
  findings: SearchFindings;
}

interface Plan {
  places: Pick<CodebookSite, 'layer' | 'site' | 'design'>[];
  promised?: Promised;
}

function epochsOf({ method, epochs }: CodebookOptions): number {
  return epochs ?? (method === 'kmeans' ? 0 : 2);
}

async function fitBudget(
  model: Model,
  places: readonly CodebookSite[],
  baseline: Float32Array,
  options: CodebookOptions,
  context: StageContext,
): Promise<Promised> {
  const { maxDrop, maxBytes = Infinity } = options;
  const room = epochsOf(options) > 0 ? ROOM_TO_TRAIN : 0;
  const budget = maxDrop === undefined ? { maxCost: maxBytes * (1 - room) } : { maxDrop };
  const task = { model, places, scorer: context.judge.scorer(baseline), budget, context };
  const findings = await (searchesTerms(options) ? searchTerms(task) : searchWidths(task));
  const untrained = structuredClone(saveModel(model));
  return { budget: { maxDrop, maxCost: options.maxBytes }, baseline, untrained, findings };
}

/** Training is undone if it took the model out of the budget, or further from it. */
function holdBudget(
  model: Model,
  { budget, baseline, untrained }: Promised,
  context: StageContext,
): string | undefined {
  const { judge } = context;
  const scorer = judge.scorer(baseline);
  const goal = new Goal(budget, scorer.baseline);
  const trained = judge.measure(model, scorer);
  if (!goal.missed(trained)) return undefined;
  const before = restoreModel(untrained);
  const best = goal.best([trained, judge.measure(before, scorer)]);
  if (best !== trained) Object.assign(model, before);
  return goal.missed(best);
}

/** On a device's multiplier it matters where in the operand's range each channel lies, so both ways are tried. */
function placeForMultiplier(
  model: Model,
  options: CodebookOptions,
  { judge, calibration }: StageContext,
): void {
  const layers = productConstraints(model).filter(({ layer }) => optionsFor(options, layer)?.weights);
  if (layers.length === 0) return;
  const evened = cloneModel(model);
  for (const { layer } of layers) shareOneScale(evened, layer);
  followFormats(evened);
  const [plain, even] = [model, evened].map((variant) => {
    const shared = cloneModel(variant);
    imposeCodebooks(shared, options, calibration);
    return judge.accuracyOf(shared);
  });
  if (even > plain) Object.assign(model, evened);
}

function thaw(model: Model, { layer, site }: CodebookSite): void {
  const state = stateOf(model, frozenCodebook, layer, site);
  if (state) impose(model, trainedCodebook, layer, site, startTraining(state));
}

/** Freezes the trained codebooks, and moves the shadow weights to the entries that they belonged to. */
function freezeAll(model: Model): void {
  for (const { layer, site } of [...model.constraints]) {
    const state = stateOf(model, trainedCodebook, layer, site);
    if (!state) continue;
    const node = site === 'weights' ? weightLayers(model).find(({ name }) => name === layer) : undefined;
    if (node) tensorOf(node, 'weights').set(constrainedWeights(model, node));
    impose(model, frozenCodebook, layer, site, freezeCodebook(state, site));
  }
}

function describe(model: Model, { places }: Plan): Findings {
  const codebooks = places.map(({ layer, site, design }) => {
    const entries = stateOf(model, frozenCodebook, layer, site)?.entries ?? [];
    const circuit =
      design.family === 'shift-add' ? { terms: termsIn(entries), adders: addersOf(model, layer) } : undefined;
    return { layer, site, entries: entries.length, ...circuit };
  });
  const adders = codebooks.flatMap((found) => found.adders ?? []);
  return { codebooks, ...(adders.length > 0 && { adders: sum(adders) }) };
}

export const codebook: Stage<CodebookOptions, Plan> = {
  name: 'codebook',
  description: 'share a few values among the weights or activations of each layer',
  schema: codebookSchema,
  habits: (options) => ({ epochs: epochsOf(options), rateShare: 0.1, keep: 'best' }),
  judges: (options, trained) => hasBudget(options) || trained.includes('products'),
  rewrites: (options, { name }) => Boolean(optionsFor(options, name)?.weights),

  async prepare(model, options, context) {
    const baseline = hasBudget(options) ? context.judge.baselineOf(model) : undefined;
    placeForMultiplier(model, options, context);

    const places = imposeCodebooks(model, options, context.calibration);
    const promised = baseline && (await fitBudget(model, places, baseline, options, context));
    for (const place of places) if (place.trained) thaw(model, place);
    return { places: places.map(({ layer, site, design }) => ({ layer, site, design })), promised };
  },

  finish(model, plan, context) {
    freezeAll(model);
    if (!plan.promised) return describe(model, plan);
    const { budget, baseline, findings } = plan.promised;
    const missedBudget = holdBudget(model, plan.promised, context);
    const pledge = { baseline, maxDrop: budget.maxDrop, maxBytes: budget.maxCost };
    return { ...describe(model, plan), ...findings, missedBudget, pledge };
  },
};
