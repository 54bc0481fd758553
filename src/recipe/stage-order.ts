// How the stages of a recipe bear on each other: what a stage must know of the others, what it may not do to their
// results, and what it undoes.

import { isDeepStrictEqual } from 'node:util';
import { demand, findByName } from '../base/errors.ts';
import { streamKey } from '../base/random.ts';
import type { Device } from '../device/device.ts';
import { effectsOf, namesBits } from '../device/device.ts';
import { HAZARDS } from '../device/part.ts';
import { fixed } from '../format/codecs/fixed.ts';
import { Judge } from '../judge/judge.ts';
import { logitsTensor } from '../lower/calibrate.ts';
import type { PackOptions } from '../model/packing.ts';
import { formatFor } from '../model/packing.ts';
import { optionsFor } from '../model/per-layer.ts';
import { codebook as frozenCodebook } from '../train/constraints/codebook.ts';
import { coded, codedLayers, withoutCodes } from '../train/constraints/coded.ts';
import type { Constraint } from '../train/constraints/constraint.ts';
import {
  isTrainedFor,
  keepWords,
  learntAddresses,
  pinnedLayers,
} from '../train/constraints/fault-training.ts';
import { formatOn, graphLayers } from '../train/constraints/float-device.ts';
import { mask } from '../train/constraints/mask.ts';
import { memoryFaults } from '../train/constraints/memory-faults.ts';
import type { Model } from '../train/constraints/model.ts';
import { constraintsOn, weightLayers } from '../train/constraints/model.ts';
import { narrow } from '../train/constraints/narrow.ts';
import type { Recipe } from './recipe.ts';
import type { Outlook, Stage, StageContext } from './stage.ts';
import { faultAware } from './stages/faults.ts';
import { xor as xorStage } from './stages/xor.ts';
import { STAGES } from './stages.ts';
import type { Start } from './start.ts';
import type { TrainingOptions } from './training-options.ts';

export function stageAt({ stages }: Recipe, index: number): Stage {
  return findByName('stage', stages[index].name, STAGES);
}

export function outlookOf(recipe: Recipe, index: number): Outlook {
  const later = [...recipe.stages.keys()].slice(index + 1);
  const anyChip = recipe.stages.some(({ name }) => name === faultAware.name);
  const coding = recipe.stages.slice(index + 1).find(({ name }) => name === xorStage.name);
  return {
    postponed: HAZARDS.filter((hazard) =>
      later.some((at) => stageAt(recipe, at).trainsFor?.includes(hazard)),
    ),
    xor: coding && !anyChip ? { layers: coding.options.layers } : undefined,
    anyChip,
  };
}

/** Codes that came with the starting model give way. Those of the recipe's own xor stage would be wasted work. */
function releaseCodes(
  model: Model,
  stage: Stage,
  options: TrainingOptions,
  { followsXor }: StageContext,
): void {
  const coded = codedLayers(model);
  const layers = weightLayers(model).flatMap((node) =>
    coded.has(node.name) && stage.rewrites?.(options, node) ? node.name : [],
  );
  demand(
    !followsXor || layers.length === 0,
    `${stage.name} would change the weights of "${layers[0]}", which its XOR codes hold as they are; put xor after ${stage.name}`,
  );
  model.constraints = withoutCodes(model, layers);
}

function checkAddresses(model: Model, stage: Stage, learnt: ReadonlyMap<string, number>): void {
  const moved = graphLayers(model.graph).find(({ name, id }) => (learnt.get(name) ?? id) !== id);
  demand(
    !moved,
    `${stage.name} would move "${moved?.name}" away from the faulty cells that it was made for; put ${stage.name} before error-mask and xor`,
  );
}

/** What `prepare` gives, once it is clear that the stage destroys nothing that the model needs. */
export async function prepareStage(
  model: Model,
  stage: Stage,
  options: TrainingOptions,
  context: StageContext,
): Promise<unknown> {
  releaseCodes(model, stage, options, context);
  const learnt = learntAddresses(model);
  const plan = await stage.prepare(model, options, context);
  if (namesBits(context.device)) keepWords(model);
  checkAddresses(model, stage, learnt);
  return plan;
}

function listed(layers: readonly string[]): string {
  return [...new Set(layers)].join(', ');
}

/** One line, if a stage has taken away what an earlier one gave. A codebook refines a uniform quantizer, and is no such loss. */
export function undoneBy(stage: string, before: Model, after: Model): string | undefined {
  const lost = (
    kinds: readonly { name: string }[],
    isLost: (old: Constraint, now?: Constraint) => boolean,
  ): string[] =>
    before.constraints
      .filter((old) => kinds.some(({ name }) => name === old.kind))
      .filter((old) =>
        isLost(
          old,
          constraintsOn(after, old.layer, old.site).find(({ kind }) => kind === old.kind),
        ),
      )
      .map(({ layer }) => layer);
  const isGone = (_: Constraint, now?: Constraint): boolean => !now;
  const hasOtherWords = ({ layer, site }: Constraint): boolean => {
    const [old, now] = [before, after].map((model) => formatOn(model, layer, site));
    return old?.bits !== now?.bits || old?.codebook?.length !== now?.codebook?.length;
  };
  const unpinned = [...pinnedLayers(before)].filter((layer) => !pinnedLayers(after).has(layer));
  const losses = {
    'the codebooks': lost([frozenCodebook], isGone),
    'the pruning': lost([mask], isGone),
    'the number formats': lost([narrow], isGone),
    'the XOR codes': lost([coded], (old, now) => !isDeepStrictEqual(old.state, now?.state)),
    'the training for faulty words': [...unpinned, ...lost([memoryFaults], hasOtherWords)],
  };
  const parts = Object.entries(losses).flatMap(([what, layers]) =>
    layers.length > 0 ? `${what} of ${listed(layers)}` : [],
  );
  return parts.length > 0 ? `${stage} undoes ${parts.join(', and ')}` : undefined;
}

/** One line, if the stages have settled how some layers are stored, against what `pack` asks for. */
export function overriddenPacking(model: Model, pack: PackOptions): string | undefined {
  const settled = new Map([
    ...[...pinnedLayers(model)].map((layer) => [layer, fixed.name] as const),
    ...[...codedLayers(model)].map(([layer, { format }]) => [layer, format] as const),
  ]);
  const parts = [...new Set(settled.values())].flatMap((format) => {
    const layers = [...settled.keys()].filter((layer) => {
      const losesRestarts = format !== fixed.name && optionsFor(pack, layer)?.restart;
      return (
        settled.get(layer) === format && (losesRestarts || !['auto', format].includes(formatFor(pack, layer)))
      );
    });
    return layers.length > 0 ? `${listed(layers)} as ${format}` : [];
  });
  return parts.length > 0
    ? `the stages override pack: they store ${parts.join(' and ')}, without restart points`
    : undefined;
}

/** One line, if stored faults will meet compressed streams that nothing has prepared for them. */
export function exposedStreams(model: Model, pack: PackOptions, device?: Device): string | undefined {
  if (!device) return undefined;
  const memory = { seed: device.seed, memory: device.memory };
  const exposed = graphLayers(model.graph).flatMap((layer) => {
    const { name, weighted } = layer;
    const isReady =
      isTrainedFor(model, name, 'stored') ||
      formatFor(pack, name) === fixed.name ||
      (optionsFor(pack, name)?.protect ?? 'none') !== 'none';
    return weighted && effectsOf(memory, layer).stored && !isReady ? name : [];
  });
  return exposed.length > 0
    ? `the device's faults reach the compressed streams of ${listed(exposed)}, where one wrong bit can spoil the rest; give them protect or format: fixed under pack`
    : undefined;
}

/** Training moves the logits, so their range is measured afresh when the model is packed. */
export function releaseLogits(model: Model): Model {
  const logits = logitsTensor(model.graph);
  const pinned = model.constraints.find(
    ({ layer, site, role }) => layer === logits && site === 'activations' && role === 'quantizer',
  );
  return { ...model, constraints: model.constraints.filter((constraint) => constraint !== pinned) };
}

export function stageContext(
  recipe: Recipe,
  index: number,
  { data, calibration, device }: Start,
  manner: Pick<StageContext, 'progress' | 'dryRun' | 'rehearse'>,
): StageContext {
  const { pack } = recipe;
  const outlook = outlookOf(recipe, index);
  const judge = new Judge({
    samples: data.validation,
    calibration,
    pack,
    device,
    postponed: outlook.postponed,
  });
  const followsXor = recipe.stages.slice(0, index).some(({ name }) => name === xorStage.name);
  return {
    ...outlook,
    ...manner,
    followsXor,
    data,
    calibration,
    device,
    pack,
    judge,
    seed: stageSeed(recipe, index),
  };
}

export function stageSeed({ seed }: Recipe, index: number): number {
  return streamKey(seed, 'stage', index);
}
