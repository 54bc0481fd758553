// Everything a recipe needs before its first stage: the data and the model, fitted to each other.

import { existsSync } from 'node:fs';
import { InputError, unknownName } from '../base/errors.ts';
import type { Progress } from '../base/progress.ts';
import type { Samples } from '../base/samples.ts';
import {
  chunksOf,
  type DataSet,
  type LoadedSamples,
  readRange,
  sliceSamples,
  type TrainingData,
} from '../base/samples.ts';
import { sizeOf } from '../base/shape.ts';
import type { KeyPath } from '../base/yaml.ts';
import { type DataOptions, loadData, NAMED_SETS } from '../data/load.ts';
import { calibrationSamples, digestOf } from '../data/selections.ts';
import type { Device } from '../device/device.ts';
import { chipOf } from '../device/device.ts';
import type { DeviceSource } from '../device/read.ts';
import { protectionNotes } from '../format/protection/record.ts';
import { GraphBuilder } from '../graph/builder.ts';
import { type Input, withoutFinalSoftmax } from '../graph/graph.ts';
import { pixelInput, ZOO } from '../graph/zoo.ts';
import { fitTo, type ModelFile, openModel, trainableModel } from '../model/open.ts';
import type { OwnSplit } from '../model/own-split.ts';
import { splitOf } from '../model/own-split.ts';
import { codedLayers, withoutCodes } from '../train/constraints/coded.ts';
import type { Model } from '../train/constraints/model.ts';
import { recipeDevice } from './device.ts';
import type { Recipe } from './recipe.ts';

export interface Start {
  model: Model;
  /** The file that the model came from, if it is trained already. */
  origin?: ModelFile;
  data: TrainingData;
  test: LoadedSamples;
  calibration: LoadedSamples;
  device?: Device;
  split: OwnSplit;
}

export interface StartOptions {
  limit?: number;
  /** Takes the place of the recipe's. */
  validationData?: string;
  /** Likewise. */
  device?: DeviceSource;
  progress: Progress;
}

function openData({ data, file, seed }: Recipe, fit: Partial<DataOptions>): Promise<DataSet> {
  const { source, validationData, labels, ...options } = data;
  // A bare word that is no file is left for the reader to take as a name.
  const locate = (key: string, name: string): string => {
    const path = file.resolvePath(['data', key], name);
    const named = NAMED_SETS.some((set) => set.name === name);
    return named || (/^[\w -]+$/.test(name) && !existsSync(path)) ? name : path;
  };
  return loadData(locate('source', source), {
    ...fit,
    ...options,
    seed,
    labels: labels && locate('labels', labels),
    validationData: fit.validationData ?? (validationData && locate('validationData', validationData)),
  });
}

/** Pixels get a scaling that 8 bits hold exactly; anything else is standardised, channel by channel. */
function scalingFor(train: Samples): Input {
  const { shape } = train;
  const arePixels = ({ values }: LoadedSamples): boolean =>
    values instanceof Uint8Array ||
    (values.every((value) => (value & 0xff) === value) && shape[0] * shape[1] > 1);
  if (Array.from(chunksOf(train), arePixels).every(Boolean)) return pixelInput(shape);
  const channels = shape[2];
  const channelMeans = (term: (value: number, channel: number) => number): number[] => {
    const sums = new Array<number>(channels).fill(0);
    for (const { values } of chunksOf(train))
      for (let at = 0; at < values.length; at++) sums[at % channels] += term(values[at], at % channels);
    return sums.map((sum) => (sum * channels) / (train.count * sizeOf(shape)));
  };
  const mean = channelMeans((value) => value);
  const std = channelMeans((value, channel) => (value - mean[channel]) ** 2).map(
    (variance) => Math.sqrt(variance) || 1,
  );
  return { shape, scale: 1, mean: mean.map(Math.fround), std: std.map(Math.fround), channelsFirst: false };
}

function inputFor(recipe: Recipe, train: Samples): Input {
  const given = recipe.input && {
    scale: readRange(train, 0, 1).values instanceof Uint8Array ? 1 / 255 : 1,
    mean: [0],
    std: [1],
    ...recipe.input,
  };
  const input = { ...scalingFor(train), ...given, channelsFirst: recipe.data.channelsFirst ?? false };
  for (const key of ['mean', 'std'] as const) {
    if (![1, train.shape[2]].includes(input[key].length)) {
      throw recipe.file.error(
        ['input', key],
        `${key} has ${input[key].length} values, but the data has ${train.shape[2]} channels`,
      );
    }
  }
  return input;
}

function freshModel(recipe: Recipe, set: DataSet, train: Samples): Model {
  const net = new GraphBuilder(inputFor(recipe, train), recipe.seed);
  const at = (path: KeyPath, build: () => void): void => {
    try {
      build();
    } catch (error) {
      throw error instanceof InputError ? recipe.file.error(path, error.message) : error;
    }
  };
  if (typeof recipe.model === 'string') {
    at(['model'], () => ZOO.find(({ name }) => name === recipe.model)?.build(net, set.classCount));
  } else {
    for (const [index, { options: add }] of recipe.model.entries()) at(['model', index], () => add(net));
  }
  const outputs = sizeOf(net.shapeAt());
  if (outputs !== set.classCount)
    throw recipe.file.error(
      ['model'],
      `the model has ${outputs} outputs, but the data has ${set.classCount} classes`,
    );
  return { graph: withoutFinalSoftmax({ ...net.graph, classes: set.classes }), constraints: [] };
}

function openOrigin({ model, file, input }: Recipe): Promise<ModelFile> | undefined {
  const names = ZOO.map(({ name }) => name);
  if (typeof model !== 'string' || names.includes(model)) return undefined;
  const path = file.resolvePath(['model'], model);
  if (!existsSync(path) && /^[\w-]+$/.test(model))
    throw file.error(['model'], unknownName('model', model, names));
  return openModel(path, input);
}

/** Streams that avoid the stuck cells of one chip are noise on another. The weights that they stand for stay. */
function dropForeignCodes(model: Model, device: Device, progress: Progress): void {
  const foreign = [...codedLayers(model)].flatMap(([layer, { fittedTo }]) =>
    fittedTo && fittedTo !== chipOf(device) ? layer : [],
  );
  if (foreign.length === 0) return;
  model.constraints = withoutCodes(model, foreign);
  progress.note(
    `Note: the XOR codes of ${foreign.join(', ')} were fitted to another chip and are dropped; an xor stage fits new ones.`,
  );
}

export async function startRecipe(
  recipe: Recipe,
  { limit = Infinity, validationData, device, progress }: StartOptions,
): Promise<Start> {
  const origin = await openOrigin(recipe);
  const set = await openData(recipe, { ...(origin && fitTo(origin.network)), validationData, progress });
  const whole = await set.training();
  const train = { ...whole.train, count: Math.min(limit, whole.train.count) };
  const [validation, test] = [whole.validation, await set.test()].map((samples) =>
    sliceSamples(samples, 0, limit),
  );
  const unseen = origin?.kind === 'float' && origin.heldOut === digestOf(validation);
  if (origin && !unseen && !(validationData ?? recipe.data.validationData)) {
    progress.note(
      'This model may have trained on the validation samples, which flatters it; --val-data names others.',
    );
  }
  if (origin?.kind === 'press' && origin.graph.layers.some((layer) => layer.pinned)) {
    progress.note(
      `Warning: ${origin.name} was trained for a device's faults, and a recipe keeps that only by training on them again.`,
    );
  }
  if (origin?.kind === 'press')
    for (const note of protectionNotes(origin.graph, 'the new file has only what its recipe gives it'))
      progress.note(note);
  const model = origin ? await trainableModel(origin) : freshModel(recipe, set, train);
  model.graph.classes ??= set.classes;
  const chip = await recipeDevice(recipe, model.graph, device, progress);
  if (chip) dropForeignCodes(model, chip, progress);
  return {
    model,
    origin,
    data: { train, validation },
    test,
    calibration: calibrationSamples(train, recipe.seed),
    split: splitOf({ ...recipe, data: { ...recipe.data, ...(validationData && { validationData }) } }),
    device: chip,
  };
}
