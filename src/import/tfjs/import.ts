// Reads a TF.js layers model into a graph, from its files or from memory. TF.js itself is never loaded.

import { z } from 'zod';
import { CLASSES_KEY, PRODUCER } from '../../backends/exporting.ts';
import { demand, InputError, withContext } from '../../base/errors.ts';
import type { Shape } from '../../base/shape.ts';
import { formatShape } from '../../base/shape.ts';
import { readText } from '../../base/text.ts';
import type { Graph } from '../../graph/graph.ts';
import { filesBeside } from '../beside.ts';
import { floats } from '../constant.ts';
import { Draft } from '../draft.ts';
import { finish, type Hints } from '../finish.ts';
import { fillShape, guessForm, type InputForm, type Scaling } from '../scaling.ts';
import { refuseUnsupported } from '../unsupported.ts';
import { ACTIVATIONS, activationOf, converterOf, isChannelsFirst } from './layers.ts';
import { Layer, parsed } from './topology.ts';
import { Walk } from './walk.ts';
import { MANIFEST, type NamedWeights, readManifest, weightFinder } from './weights.ts';

const DEEPEST_MODEL = 16;

/** Every layer that is not itself a model, in the file's order. */
function leavesOf(layer: Layer, depth = 0): Layer[] {
  demand(depth <= DEEPEST_MODEL, `its models are nested more than ${DEEPEST_MODEL} deep`);
  return layer.isModel ? layer.layers().flatMap((inner) => leavesOf(inner, depth + 1)) : [layer];
}

function checkSupport(leaves: readonly Layer[]): void {
  const unsupported = leaves.flatMap((layer) => {
    if (!converterOf(layer)) return { kind: layer.kind, name: layer.name };
    const activation = activationOf(layer);
    return ACTIVATIONS.has(activation) ? [] : { kind: `activation ${activation}`, name: layer.name };
  });
  refuseUnsupported('layers', unsupported);
}

/** The input's dims, without the batch. */
function inputDims(leaves: readonly Layer[], shape?: Shape): number[] {
  const keys = ['batch_input_shape', 'batch_shape'];
  const [declared] = leaves.flatMap((layer) =>
    keys.filter((key) => layer.has(key)).map((key) => layer.setting(key, z.array(z.number().nullable()))),
  );
  demand(declared, 'it does not say what shape its input has');
  const own = declared.slice(1);
  const shown = declared.map((extent) => extent ?? '?').join('x');
  if (own.every((extent) => extent !== null)) return own;
  demand(shape, `its input is ${shown}; give the size of one sample with --shape HxWxC`);
  const dims = fillShape(
    own.map((extent) => extent ?? 0),
    shape,
    leaves.some(isChannelsFirst),
  );
  demand(dims, `its input is ${shown}, and --shape ${formatShape(shape)} does not fit that`);
  return dims;
}

function inputForm(dims: readonly number[], leaves: readonly Layer[]): InputForm {
  const window = leaves.find((layer) => /^(Reshape|.*[12]D)$/.test(layer.kind));
  if (!window || window.kind === 'Reshape' || !window.kind.endsWith(`${dims.length - 1}D`))
    return guessForm(dims, false);
  const channelsFirst = isChannelsFirst(window);
  const [height, width, channels] = [1, ...(channelsFirst ? [...dims.slice(1), dims[0]] : dims)].slice(-3);
  return { shape: [height, width, channels], channelsFirst };
}

const TOPOLOGY = z.looseObject({
  model_config: z.unknown().optional(),
  keras_version: z.string().default(''),
});

export function convertLayers(
  topology: unknown,
  weights: () => NamedWeights,
  scaling: Scaling,
  hints: Hints,
): Graph {
  const { model_config, keras_version } = parsed(TOPOLOGY, topology, 'modelTopology');
  const model = new Layer(model_config ?? topology);
  const leaves = leavesOf(model);
  checkSupport(leaves);
  const dims = inputDims(leaves, scaling.shape);
  const draft = new Draft(inputForm(dims, leaves));
  const named = weights();
  for (const [, { values }] of named) draft.credit(values.length);
  const walk = new Walk(
    { draft, keras3: keras_version.startsWith('3.'), isTfjs: keras_version.startsWith('tfjs') },
    weightFinder(named),
  );
  return finish(draft, walk.apply(model, [draft.input([1, ...dims])], []), scaling, hints);
}

const MODEL_FILE = z.object({
  format: z.string().nullish(),
  generatedBy: z.string().nullish(),
  modelTopology: z.looseObject({}),
  weightsManifest: MANIFEST.default([]),
  userDefinedMetadata: z.record(z.string(), z.unknown()).nullish(),
});

export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new InputError(`it is not JSON (${(error as Error).message})`);
  }
}

/** `path` is a model.json, with its weight files beside it. */
export function importTfjs(path: string, scaling: Scaling = {}): Graph {
  const text = readText(path);
  return withContext(path, () => {
    const file = parsed(MODEL_FILE, parseJson(text), 'model');
    const isGraphModel = file.format === 'graph-model' || 'node' in file.modelTopology;
    demand(!isGraphModel, 'it is a TF.js graph model; convert the original to a layers model or to ONNX');
    const weights = (): NamedWeights => readManifest(file.weightsManifest, filesBeside(path));
    const hints = {
      raw: file.generatedBy?.startsWith(PRODUCER) ?? false,
      classes: file.userDefinedMetadata?.[CLASSES_KEY],
    };
    return convertLayers(file.modelTopology, weights, scaling, hints);
  });
}

/** The part of `tf.LayersModel` that an import reads. */
export interface LayersModelLike {
  toJSON(unused?: unknown, returnString?: boolean): unknown;
  weights: readonly { originalName: string; read(): { shape: number[]; dataSync(): ArrayLike<number> } }[];
}

export function importLayersModel(model: LayersModelLike, scaling: Scaling = {}): Graph {
  const weights = (): NamedWeights =>
    model.weights.map((weight) => [
      weight.originalName,
      floats(weight.read().dataSync(), weight.read().shape),
    ]);
  return withContext('the layers model', () =>
    convertLayers(model.toJSON(null, false), weights, scaling, { raw: false }),
  );
}
