import { withContext } from '../base/errors.ts';
import { readWhole, writeWhole } from '../base/files.ts';
import { checkedModel } from './checkpoint-schema.ts';
import { type Model, type SavedModel, saveModel } from './constraints/model.ts';
import type { Training } from './fit.ts';
import { decodeTree, encodeTree } from './safetensors.ts';

export interface Checkpoint<Notes = unknown> {
  model: Model;
  /** Present while a stage is unfinished. */
  training?: Omit<Training, 'model'>;
  /** The digest of the validation samples, which the model never trained on. */
  heldOut?: string;
  /** How those were drawn, as JSON values. */
  split?: object;
  /** The writer's own JSON values and Float32Arrays. */
  notes?: Notes;
}

interface Tree<Notes> extends SavedModel, Pick<Checkpoint<Notes>, 'heldOut' | 'split' | 'notes'> {
  training?: Omit<Training, 'model' | 'best'> & { best?: SavedModel & { accuracy: number } };
}

export function checkpointBytes({ training, model, ...rest }: Checkpoint): Uint8Array {
  const best = training?.best && { accuracy: training.best.accuracy, ...saveModel(training.best.model) };
  const tree: Tree<unknown> = { ...saveModel(model), training: training && { ...training, best }, ...rest };
  return encodeTree(tree);
}

export function writeCheckpoint(path: string, checkpoint: Checkpoint): void {
  writeWhole(path, checkpointBytes(checkpoint));
}

export function readCheckpoint<Notes>(path: string, bytes = readWhole(path)): Checkpoint<Notes> {
  return withContext(path, () => {
    const { training, graph, constraints, ...rest } = decodeTree(bytes) as Tree<Notes>;
    const best = training?.best && { accuracy: training.best.accuracy, model: checkedModel(training.best) };
    return {
      model: checkedModel({ graph, constraints }),
      training: training && { ...training, best },
      ...rest,
    };
  });
}
