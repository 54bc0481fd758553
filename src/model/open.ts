// Opens whatever can stand for <model>. Importers load only when needed, so that a .press file opens at once.

import { extname, join } from 'node:path';
import { IntegerEngine } from '../backends/engine/integer-engine.ts';
import type { Network } from '../backends/network.ts';
import { InputError, withContext } from '../base/errors.ts';
import { isFolder, readWhole } from '../base/files.ts';
import type { Progress } from '../base/progress.ts';
import { isPress } from '../format/container.ts';
import type { IntegerGraph } from '../format/integer-graph.ts';
import { readPress } from '../format/read.ts';
import { type Graph, withoutFinalSoftmax } from '../graph/graph.ts';
import type { Imported } from '../import/quantized.ts';
import type { Scaling } from '../import/scaling.ts';
import type { LayersModelLike } from '../import/tfjs/import.ts';
import type { Model } from '../train/constraints/model.ts';
import type { OwnSplit } from './own-split.ts';

/** The path of a .press file, an ONNX, TFLite or Keras file, a TF.js model.json or a checkpoint; or a tf.LayersModel. */
export type ModelSource = string | LayersModelLike;

interface Opened {
  /** For messages. */
  name: string;
  /** The file's length, without weights that it keeps in other files. */
  bytes?: number;
  /** Gives logits: a closing softmax is left out. */
  network: Network;
  /** For a model from elsewhere: the same with another scaling of its inputs. */
  rescaled?(scaling: Scaling): Promise<ModelFile>;
}

export interface PressFile extends Opened {
  kind: 'press';
  content: Uint8Array;
  graph: IntegerGraph;
}

export interface FloatFile extends Opened {
  kind: 'float';
  model: Model;
  /** For a checkpoint, the digest of the validation samples that it never trained on. */
  heldOut?: string;
  split?: OwnSplit;
}

export type ModelFile = PressFile | FloatFile;

export function openPress(name: string, content: Uint8Array): PressFile {
  return withContext(name, () => {
    const graph = readPress(content);
    return { kind: 'press', name, bytes: content.length, content, graph, network: new IntegerEngine(graph) };
  });
}

export async function floatFile(
  name: string,
  model: Model,
  bytes?: number,
  origin?: Pick<FloatFile, 'heldOut' | 'split'>,
): Promise<FloatFile> {
  const { networkOf } = await import('../train/constraints/model.ts');
  return { kind: 'float', name, bytes, model, ...origin, network: networkOf(model) };
}

function unconstrained(graph: Graph): Model {
  return { graph: withoutFinalSoftmax(graph), constraints: [] };
}

/** A model that computes in integers opens as the .press file that `pack` would make of it. */
async function importedFile(
  name: string,
  imported: Imported,
  bytes: number,
  progress?: Progress,
): Promise<ModelFile> {
  const { graph, weights, integers, notes } = imported;
  for (const note of notes) progress?.note(note);
  if (!integers) {
    const model = unconstrained(graph);
    const { imposeFormat } = await import('../train/constraints/lowering.ts');
    for (const [layer, format] of weights) imposeFormat(model, layer, 'weights', { ...format, signed: true });
    return floatFile(name, model, bytes);
  }
  const { writePress } = await import('../format/write.ts');
  let packed: Uint8Array | undefined;
  return {
    kind: 'press',
    name,
    bytes,
    graph: integers,
    network: withContext(name, () => new IntegerEngine(integers)),
    get content() {
      packed ??= writePress(integers);
      return packed;
    },
  };
}

function refuseScaling(path: string, { scale, mean, std }: Scaling): void {
  if ([scale, mean, std].some((value) => value !== undefined)) {
    throw new InputError(`${path} remembers its input scaling; scale, mean and std are for imported models`);
  }
}

export function remembersScaling(source: ModelSource): boolean {
  return typeof source === 'string' && /\.(press|safetensors)$/i.test(source);
}

const TEXT = /^\.(ya?ml|csv|txt|html?)$/;
const KERAS = /^\.(h5|hdf5|keras)$/;
const FOREIGN = /^\.(pt|pth|ckpt|pb|pkl)$/;

type OpenOptions = Scaling & { progress?: Progress };

export async function openModel(source: ModelSource, options: OpenOptions = {}): Promise<ModelFile> {
  const file = await readModel(source, options);
  const isOurs =
    remembersScaling(source) || (file.kind === 'press' && !/\.(tflite|lite|onnx)$/i.test(file.name));
  const kept = { ...options, mean: undefined, std: undefined, progress: undefined };
  if (!isOurs) file.rescaled = (other) => openModel(source, { ...kept, ...other });
  return file;
}

async function readModel(source: ModelSource, scaling: OpenOptions): Promise<ModelFile> {
  if (typeof source !== 'string') {
    const { importLayersModel } = await import('../import/tfjs/import.ts');
    return floatFile('the layers model', unconstrained(importLayersModel(source, scaling)));
  }
  const path = isFolder(source) ? join(source, 'model.json') : source;
  const content = readWhole(path);
  const extension = extname(path).toLowerCase();
  if (isPress(content) || extension === '.press') {
    refuseScaling(path, scaling);
    return openPress(path, content);
  }
  if (extension === '.safetensors') {
    refuseScaling(path, scaling);
    const { readCheckpoint } = await import('../train/checkpoint.ts');
    const { model, heldOut, split } = readCheckpoint(path, content);
    const { ownSplitSchema } = await import('./own-split.ts');
    return floatFile(path, model, content.length, { heldOut, split: ownSplitSchema.safeParse(split).data });
  }
  if (extension === '.tflite' || extension === '.lite') {
    const { importTflite } = await import('../import/tflite/import.ts');
    return importedFile(
      path,
      withContext(path, () => importTflite(content, scaling)),
      content.length,
      scaling.progress,
    );
  }
  if (KERAS.test(extension)) {
    const { importKeras } = await import('../import/keras/import.ts');
    return floatFile(path, unconstrained(await importKeras(path, content, scaling)), content.length);
  }
  if (FOREIGN.test(extension))
    throw new InputError(`${path}: netpress cannot read ${extension} files; export the model to ONNX`);
  if (TEXT.test(extension))
    throw new InputError(
      `${path} is no model: expected a .press file, an ONNX, TFLite or Keras file, a TF.js model.json or a checkpoint`,
    );
  if (extension === '.json') {
    const { importTfjs } = await import('../import/tfjs/import.ts');
    return floatFile(path, unconstrained(importTfjs(path, scaling)), content.length);
  }
  const { importOnnxWhole } = await import('../import/onnx/import.ts');
  return importedFile(path, importOnnxWhole(path, scaling), content.length, scaling.progress);
}

export async function trainableModel(file: ModelFile): Promise<Model> {
  return file.kind === 'float'
    ? file.model
    : (await import('../train/constraints/lowering.ts')).liftModel(file.graph);
}
