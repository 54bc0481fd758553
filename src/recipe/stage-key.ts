import { digest } from '../base/digest.ts';
import { findByName } from '../base/errors.ts';
import { upTo } from '../base/lists.ts';
import type { Device } from '../device/device.ts';
import { namesBits } from '../device/device.ts';
import { HAZARDS } from '../device/part.ts';
import { ZOO } from '../graph/zoo.ts';
import { saveModel } from '../train/constraints/model.ts';
import { encodeTree } from '../train/safetensors.ts';
import type { Recipe } from './recipe.ts';
import { outlookOf, stageAt } from './stage-order.ts';
import { prune } from './stages/prune.ts';
import { STAGES } from './stages.ts';
import type { Teacher } from './teachers.ts';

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
  // The starting model may have been trained for any of them.
  const trained =
    typeof recipe.model === 'string' && !ZOO.some((model) => model.name === recipe.model)
      ? HAZARDS
      : upTo(index).flatMap((at) => stageAt(recipe, at).trainsFor ?? []);
  const judges = stage.judges?.(options, trained);
  const outlook = outlookOf(recipe, index);
  const looksAhead = judges || (stage === prune && outlook.xor);
  return digest(
    earlier,
    JSON.stringify([name, options]),
    judges ? JSON.stringify(recipe.pack) : '',
    device && (stage.needsDevice || looksAhead || namesBits(device))
      ? JSON.stringify([device, looksAhead && outlook])
      : '',
    typeof teacher === 'object' ? teacherBytes(teacher) : '',
  );
}

/** A float model may keep its weights in other files than its own. */
function teacherBytes({ model, content }: Exclude<Teacher, number>): Uint8Array {
  return model ? encodeTree(saveModel(model)) : content;
}
