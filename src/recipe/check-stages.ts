// Finds all that can be wrong with a recipe's stages before any of them trains.

import { placeLayers } from '../backends/engine/fault-injection.ts';
import { InputError } from '../base/errors.ts';
import type { Progress } from '../base/progress.ts';
import { silent } from '../base/progress.ts';
import { inMemory, sliceSamples } from '../base/samples.ts';
import { complaintAbout } from '../device/device.ts';
import { blocksOf } from '../graph/blocks.ts';
import { INPUT } from '../graph/graph.ts';
import { lowerForPacking } from '../model/packing.ts';
import { checkLayerNames } from '../model/per-layer.ts';
import { codedLayers } from '../train/constraints/coded.ts';
import { followFormats, settledDevice } from '../train/constraints/fault-training.ts';
import type { Model } from '../train/constraints/model.ts';
import { cloneModel } from '../train/constraints/model.ts';
import type { Recipe } from './recipe.ts';
import {
  exposedStreams,
  overriddenPacking,
  prepareStage,
  releaseLogits,
  stageAt,
  stageContext,
  undoneBy,
} from './stage-order.ts';
import type { Start } from './start.ts';
import type { Teacher } from './teachers.ts';
import { findTeacher } from './teachers.ts';

const DRY_RUN_SAMPLES = 16;

function checkLayersAndDevice(recipe: Recipe, start: Start): void {
  const names = [INPUT, ...blocksOf(start.model.graph).map((block) => block.name)];
  checkLayerNames(recipe.file, ['pack', 'layers'], recipe.pack.layers, names);
  for (const [index, { name, options }] of recipe.stages.entries()) {
    checkLayerNames(recipe.file, ['stages', index, name, 'layers'], options.layers, names);
    if (stageAt(recipe, index).needsDevice && !start.device)
      throw recipe.file.error(
        ['stages', index],
        `${name} needs a device: add the key device, or give --device`,
      );
  }
}

/** Which streams a file has is known only after training, so memory is left for then. */
function checkFit({ file, pack }: Recipe, model: Model, { device, calibration }: Start): void {
  if (!device) return;
  const layers = placeLayers(lowerForPacking(model, pack, calibration));
  const complaint = complaintAbout({ ...settledDevice(model, device), memory: undefined }, layers);
  if (complaint)
    throw file.error(['stages'], `the device will not fit the packed file: ${complaint.problem}`);
}

/** Takes the model through every stage without training. Whatever goes wrong here would go wrong after it. */
async function dryRun(recipe: Recipe, whole: Start, progress: Progress): Promise<void> {
  const few = sliceSamples(whole.calibration, 0, DRY_RUN_SAMPLES);
  const start = { ...whole, data: { train: inMemory(few), validation: few }, calibration: few };
  const notes: (string | undefined)[] = [];
  let { model } = start;
  for (const [index, { name, options }] of recipe.stages.entries()) {
    const stage = stageAt(recipe, index);
    const context = stageContext(recipe, index, start, {
      progress: silent,
      dryRun: true,
      rehearse: async (trial) => trial,
    });
    const next = releaseLogits(cloneModel(model));
    try {
      const plan = await prepareStage(next, stage, options, context);
      followFormats(next);
      await stage.finish?.(next, plan, context);
      followFormats(next);
    } catch (error) {
      throw error instanceof InputError ? recipe.file.error(['stages', index], error.message) : error;
    }
    notes.push(undoneBy(name, model, next));
    model = next;
  }
  checkFit(recipe, model, start);
  for (const note of [
    ...notes,
    overriddenPacking(model, recipe.pack),
    exposedStreams(model, recipe.pack, start.device),
  ])
    if (note) progress.note(`Note: ${note}.`);
}

export async function findTeachers(recipe: Recipe, start: Start): Promise<(Teacher | undefined)[]> {
  const teachers = [];
  for (const index of recipe.stages.keys()) teachers.push(await findTeacher(recipe, index, start));
  return teachers;
}

/** Gives the teachers of the stages. */
export async function checkStages(
  recipe: Recipe,
  start: Start,
  progress = silent,
): Promise<(Teacher | undefined)[]> {
  checkLayersAndDevice(recipe, start);
  const teachers = await findTeachers(recipe, start);
  if (recipe.stages.length > 1 || start.device || codedLayers(start.model).size > 0)
    await dryRun(recipe, start, progress);
  return teachers;
}
