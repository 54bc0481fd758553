import { createHash } from 'node:crypto';
import { findByName } from '../base/errors.ts';
import { saveModel } from '../constraints/model.ts';
import type { Device } from '../device/device.ts';
import { encodeTree } from '../train/safetensors.ts';
import type { Recipe } from './recipe.ts';
import { STAGES } from './stages.ts';
import type { Teacher } from './teachers.ts';

export function digest(...parts: (string | Uint8Array)[]): string {
  return parts.reduce((hash, part) => hash.update(part), createHash('sha256')).digest('hex');
}

/** Names a stage's result after all that goes into it. `earlier` does the same for what it starts from. */
export function stageKey(
  earlier: string,
  recipe: Recipe,
  index: number,
  teacher: Teacher | undefined,
  device: Device | undefined,
): string {
  const { name, options } = recipe.stages[index];
  const stage = findByName('stage', name, STAGES);
  return digest(
    earlier,
    JSON.stringify([name, options]),
    stage.packs?.(options) ? JSON.stringify(recipe.pack) : '',
    stage.needsDevice ? JSON.stringify(device) : '',
    typeof teacher === 'object' ? teacherBytes(teacher) : '',
  );
}

/** A float model may keep its weights in other files than its own. */
function teacherBytes({ model, content }: Exclude<Teacher, number>): Uint8Array {
  return model ? encodeTree(saveModel(model)) : content;
}
