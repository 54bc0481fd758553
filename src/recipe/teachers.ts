// Finds the teacher of each stage that distils.

import type { Network } from '../backends/network.ts';
import { readWhole } from '../base/files.ts';
import { formatShape, sameShape } from '../base/shape.ts';
import { openModel } from '../model/open.ts';
import { type Model, networkOf } from '../train/constraints/model.ts';
import type { Recipe } from './recipe.ts';
import type { Start } from './start.ts';

/** An earlier stage's result by its number, -1 for the recipe's own model, or another model with its bytes. */
export type Teacher = number | { network: Network; content: Uint8Array; model?: Model };

export async function findTeacher(recipe: Recipe, index: number, start: Start): Promise<Teacher | undefined> {
  const { name, options } = recipe.stages[index];
  if (!options.distill) return undefined;
  const { from } = options.distill;
  const place = ['stages', index, name, 'distill'];
  if (typeof from !== 'string') {
    const earlier = from ?? recipe.stages.slice(0, index).findIndex((stage) => stage.name === 'train');
    if (from === undefined && start.origin) return -1;
    if (earlier >= 0 && earlier < index) return earlier;
    throw recipe.file.error(place, 'distill needs an earlier train stage, or the path of a model');
  }
  const file = await openModel(recipe.file.resolvePath([...place, 'from'], from));
  const { network } = file;
  const student = networkOf(start.model);
  if (!sameShape(network.input.shape, student.input.shape) || network.outputs !== student.outputs) {
    const [theirs, ours] = [network, student].map(
      ({ input, outputs }) => `${formatShape(input.shape)} to ${outputs}`,
    );
    throw recipe.file.error(place, `the teacher maps ${theirs} outputs, but the model ${ours}`);
  }
  return { network, content: readWhole(file.name), model: file.kind === 'float' ? file.model : undefined };
}
