// Stores weights in the XOR format, with only as many bit planes corrected in each layer as the accuracy needs.

import { z } from 'zod';
import { demand } from '../../base/errors.ts';
import { formatCount, formatPercent } from '../../base/numbers.ts';
import { nonNegative, whole } from '../../base/schema.ts';
import { Goal } from '../../base/search/budget.ts';
import { chipOf } from '../../device/device.ts';
import { CODE_BITS } from '../../format/codecs/xor/layout.ts';
import { xor as xorCodec } from '../../format/codecs/xor.ts';
import type { IntegerLayer, IntegerWeights } from '../../format/integer-graph.ts';
import { FLOAT_BITS } from '../../format/number-formats.ts';
import type { GraphNode } from '../../graph/graph.ts';
import { Shapes } from '../../graph/shapes.ts';
import { MAX_BLOCK_LENGTH } from '../../kernels/trellis.ts';
import { int8Format, integerWeights } from '../../lower/weights.ts';
import { optionsFor, overridesFor } from '../../model/per-layer.ts';
import { tensorsOf } from '../../model/protection.ts';
import { coded, codedState, withoutCodes } from '../../train/constraints/coded.ts';
import type { NumberFormat } from '../../train/constraints/constraint.ts';
import { faultConstraints, narrowWords } from '../../train/constraints/fault-training.ts';
import { weightFaults } from '../../train/constraints/faulty-reals.ts';
import { formatOn, graphLayers } from '../../train/constraints/float-device.ts';
import { adoptWeights, imposeActivationFormats } from '../../train/constraints/lowering.ts';
import { effectsAt, memoryFaults } from '../../train/constraints/memory-faults.ts';
import type { Model } from '../../train/constraints/model.ts';
import { cloneModel, constrainedWeights, impose, weightLayers } from '../../train/constraints/model.ts';
import { uniformQuantizer } from '../../train/constraints/uniform.ts';
import type { Findings, StageContext } from '../stage.ts';
import { type Stage, stageSchema } from '../stage.ts';
import type { Memory } from './xor-layers.ts';
import { boundTo, CodedLayer, memoryOf } from './xor-layers.ts';
import type { Correction, XorResult } from './xor-planes.ts';
import { searchPlanes } from './xor-planes.ts';

const blockLength = whole(CODE_BITS, MAX_BLOCK_LENGTH);

const schema = stageSchema(
  {},
  {
    blockLengths: z
      .union([blockLength.transform((one) => [one]), z.array(blockLength).min(1)])
      .default([48, 64, 80]),
    maxDrop: nonNegative.default(0.5),
    bind: z.boolean().default(false),
  },
);

type Options = z.output<typeof schema>;

function describe({ blockLength, full, partial }: XorResult): string {
  const size = ({ bytes, paperBytes }: Correction): string =>
    `${formatCount(bytes)} bytes (${formatCount(paperBytes)} as the paper counts)`;
  return `xor, blocks of ${blockLength}: ${size(full)} with full correction, ${size(partial)} with partial, validation ${formatPercent(partial.validationAccuracy)}`;
}

/** By how much partial correction is smaller than full, each at the block length that suits it best. */
function savingIn(results: readonly XorResult[], unit: 'bytes' | 'paperBytes'): number {
  const least = (kind: 'full' | 'partial'): number =>
    Math.min(...results.map((result) => result[kind][unit]));
  return 1 - least('partial') / least('full');
}

/** The int8 that packing would give, as a format of the model, so that it stays through later training. */
function settleWords(model: Model, nodes: readonly GraphNode[]): void {
  const shapes = new Shapes(model.graph.input.shape, model.graph.nodes);
  for (const node of nodes) {
    narrowWords(model, node);
    if (formatOn(model, node.name, 'weights')) continue;
    const { bits, scales } = int8Format(constrainedWeights(model, node), shapes.of(node.name)[2]);
    impose(model, uniformQuantizer, node.name, 'weights', { bits, signed: true, scales });
  }
}

/**
 * Takes the layers out of their fixed-width words. Where those were trained on one chip's faulty cells, the weights
 * that the chip gave may suit the model better than those that were written.
 */
function leaveWords(model: Model, nodes: readonly GraphNode[], { judge }: StageContext): void {
  const names = nodes.map(({ name }) => name);
  const asRead = cloneModel(model);
  const left = faultConstraints(model).filter(
    ({ layer, site }) => site === 'weights' && names.includes(layer),
  );
  for (const { layer, state } of left) {
    const format = formatOn(model, layer, 'weights') as NumberFormat;
    const weights = constrainedWeights(model, nodes[names.indexOf(layer)]);
    if (state.chips === undefined)
      weightFaults(format, weights.length, { stored: effectsAt(state).stored })(weights);
    adoptWeights(asRead, layer, integerWeights(weights, format).values);
    for (const variant of [model, asRead])
      impose(variant, memoryFaults, layer, 'weights', { ...state, stored: false });
  }
  for (const variant of [model, asRead]) variant.constraints = withoutCodes(variant, names);
  if (!left.some(({ state }) => state.chips === undefined)) return;
  const [written, read] = [model, asRead].map((variant) => judge.scorer(judge.baselineOf(variant)).baseline);
  if (read > written) Object.assign(model, asRead);
}

function checkBinding(memories: ReadonlyMap<string, Memory>, { pack }: StageContext): void {
  demand(
    [...memories.values()].some(({ stuck }) => stuck),
    'bind needs one chip with stuck cells: give the device such a memory, and leave out fault-aware',
  );
  const protectedOnes = [...memories].find(
    ([layer, { stuck, random }]) =>
      stuck && (random || (optionsFor(pack, layer)?.protect ?? 'none') !== 'none'),
  );
  demand(
    !protectedOnes,
    `check bits on "${protectedOnes?.[0]}" would undo what bind stores; give that layer protect: none under pack, or leave out bind`,
  );
}

function noteMemories(memories: ReadonlyMap<string, Memory>, { progress }: StageContext): void {
  const having = (key: keyof Memory): string =>
    [...memories].flatMap(([layer, memory]) => (memory[key] ? layer : [])).join(', ');
  if (having('stuck'))
    progress.note(`xor: the codes of ${having('stuck')} are fitted to the stuck cells of this one chip`);
  if (having('random'))
    progress.note(
      `xor: random faults cannot be trained into codes, so those of ${having('random')} get check bits; pack.protect chooses others`,
    );
}

async function encode(model: Model, options: Options, context: StageContext): Promise<Findings> {
  const { maxDrop, bind } = options;
  const { judge, dryRun, device } = context;
  const nodes = weightLayers(model).filter(
    ({ name }) => overridesFor(options, name) && formatOn(model, name, 'weights')?.bits !== FLOAT_BITS,
  );
  demand(nodes.length > 0, 'xor: its layers key leaves no layer with weights');
  const places = graphLayers(model.graph).filter(({ name }) => nodes.some((node) => node.name === name));
  const memories = new Map(places.map((layer) => [layer.name, memoryOf(model, layer, context)]));
  if (bind) checkBinding(memories, context);
  noteMemories(memories, context);

  const baseline = judge.baselineOf(model);
  const scorer = judge.scorer(baseline);
  settleWords(model, nodes);
  leaveWords(model, nodes, context);
  const lowered = judge.lower(model);
  // So that the final file is the very one that the search measures.
  imposeActivationFormats(model, lowered);
  const pin = (layer: IntegerLayer): IntegerLayer =>
    memories.get(layer.name)?.stuck ? { ...layer, pinned: true } : layer;
  const graph = { ...lowered, layers: lowered.layers.map(pin) };
  const tensors = tensorsOf(graph).filter(({ layer }) => memories.has(layer.name));
  const results = [];
  for (const blockLength of new Set(options.blockLengths.slice(0, dryRun ? 1 : undefined))) {
    const layers = tensors.map(
      (tensor) => new CodedLayer(tensor, blockLength, memories.get(tensor.layer.name) ?? {}, maxDrop),
    );
    const { best, weights, ...found } = await searchPlanes({
      model,
      graph,
      layers,
      scorer,
      maxDrop,
      context,
    });
    const result = { blockLength, ...found };
    context.progress.note(describe(result));
    results.push({ ...best, weights, result });
  }

  const goal = new Goal({ maxDrop }, scorer.baseline);
  const chosen = goal.best(results);
  for (const { name, id } of places) {
    const { values, stored } = chosen.weights.get(name) as Required<IntegerWeights>;
    const { stuck } = memories.get(name) ?? {};
    adoptWeights(model, name, values);
    const fit = stuck && device && { fittedAt: id, fittedTo: chipOf(device) };
    const state = codedState(bind && stuck ? boundTo(stuck, stored) : stored, fit);
    impose(model, coded, name, 'weights', state);
  }
  const blockLengths = results.map(({ result }) => result);
  const { blockLength, correctedPlanes } = chosen.result;
  const formats = Object.entries(correctedPlanes).map(([layer, planes]) => [
    layer,
    { format: xorCodec.name, options: { blockLength, correctedPlanes: planes } },
  ]);
  return {
    blockLengths,
    saving: savingIn(blockLengths, 'bytes'),
    paperSaving: savingIn(blockLengths, 'paperBytes'),
    formats: Object.fromEntries(formats),
    missedBudget: goal.missed(chosen),
    pledge: { baseline, maxDrop },
  };
}

export const xor: Stage<Options, Options> = {
  name: 'xor',
  description: 'store weights as XOR codes, and correct only the bit planes that matter',
  schema,
  trainsFor: ['stored'],
  habits: () => ({ epochs: 0, rateShare: 0.1, keep: 'best' }),
  judges: () => true,
  prepare: (_, options) => options,
  finish: encode,
};
