// Everything a recipe needs before its first stage: the data and the model, fitted to each other.

import { existsSync } from 'node:fs';
import { InputError, unknownName } from '../base/errors.ts';
import type { Progress } from '../base/progress.ts';
import type { Samples } from '../base/samples.ts';
import { chunksOf, type LoadedSamples, readRange, sliceSamples, type TrainingData } from '../base/samples.ts';
import type { Shape } from '../base/shape.ts';
import { sizeOf } from '../base/shape.ts';
import type { KeyPath } from '../base/yaml.ts';
import type { LoadedData } from '../data/load.ts';
import { type DataOptions, loadData, NAMED_SETS } from '../data/load.ts';
import { calibrationSamples, digestOf } from '../data/selections.ts';
import { columnStatistics } from '../data/tasks/regress.ts';
import { rowsOf, targetsOf } from '../data/tasks/task.ts';
import { taskOf } from '../data/tasks/tasks.ts';
import type { Device } from '../device/device.ts';
import { chipOf } from '../device/device.ts';
import type { DeviceSource } from '../device/read.ts';
import { protectionNotes } from '../format/protection/record.ts';
import { GraphBuilder } from '../graph/builder.ts';
import type { TableLayout } from '../graph/columns.ts';
import type { GraphNode } from '../graph/graph.ts';
import { type Input, withoutFinalSoftmax } from '../graph/graph.ts';
import { meaningOf, OUTPUT_UNITS } from '../graph/meaning.ts';
import { frozenNorm } from '../graph/merge-norms.ts';
import { pixelInput, ZOO } from '../graph/zoo.ts';
import { fitModel, fitTo, modelFor, readingOwnTargets, withOwnTargets } from '../model/fitting.ts';
import { type ModelFile, openModel } from '../model/open.ts';
import type { OwnSplit } from '../model/own-split.ts';
import { splitOf } from '../model/own-split.ts';
import { hasWeights } from '../ops/operations.ts';
import { codedLayers, withoutCodes } from '../train/constraints/coded.ts';
import type { Model } from '../train/constraints/model.ts';
import { cloneModel, networkOf } from '../train/constraints/model.ts';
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

function openData({ data, file, seed, task }: Recipe, fit: Partial<DataOptions>): Promise<LoadedData> {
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
    task,
    labels: labels && locate('labels', labels),
    validationData: fit.validationData ?? (validationData && locate('validationData', validationData)),
  });
}

/** Pixels get a scaling that 8 bits hold exactly; anything else is standardised, channel by channel. */
function scalingFor(train: Samples, table?: TableLayout): Input {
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
  // A category stays 0 or 1. Standardised, a rare one would dwarf every other input.
  const isCategory = table?.columns.flatMap(({ categories }) => categories?.map(() => true) ?? false) ?? [];
  const apart = (values: number[], plain: number): number[] =>
    values.map((value, at) =>
      values.length === isCategory.length && isCategory[at] ? plain : Math.fround(value),
    );
  return { shape, scale: 1, mean: apart(mean, 0), std: apart(std, 1), channelsFirst: false };
}

function inputFor(recipe: Recipe, train: Samples, table?: TableLayout): Input {
  const given = recipe.input && {
    scale: readRange(train, 0, 1).values instanceof Uint8Array ? 1 / 255 : 1,
    mean: [0],
    std: [1],
    ...recipe.input,
  };
  const input = { ...scalingFor(train, table), ...given, channelsFirst: recipe.data.channelsFirst ?? false };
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

function build(recipe: Recipe, input: Input, outputs: number): GraphBuilder {
  const net = new GraphBuilder(input, recipe.seed);
  const at = (path: KeyPath, add: () => void): void => {
    try {
      add();
    } catch (error) {
      throw error instanceof InputError ? recipe.file.error(path, error.message) : error;
    }
  };
  if (typeof recipe.model === 'string') {
    at(['model'], () => ZOO.find(({ name }) => name === recipe.model)?.build(net, outputs));
  } else {
    for (const [index, { options: add }] of recipe.model.entries()) at(['model', index], () => add(net));
  }
  return net;
}

/** A list of layers states its own outputs. If it does not fit the samples, building it for good says so. */
function listedOutputs(recipe: Recipe, shape: Shape): number | undefined {
  try {
    return typeof recipe.model === 'string'
      ? undefined
      : sizeOf(build(recipe, pixelInput(shape), 0).shapeAt());
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

/** The network learns standardised values, and this fixed step takes them to the data's units. */
function unitsNode(net: GraphBuilder, train: Samples, seed: number): GraphNode[] {
  const last = net.graph.nodes.at(-1);
  const samples = calibrationSamples(train, seed);
  const { means, variances } = columnStatistics(rowsOf(targetsOf(samples), samples.labels.length));
  if (!last || !hasWeights(last) || net.shapeAt()[2] !== means.length) return [];
  const gain = variances.map((variance) => Math.sqrt(variance) || 1);
  return [frozenNorm({ name: OUTPUT_UNITS, inputs: [last.name] }, { gain, bias: means })];
}

function freshModel(recipe: Recipe, { classCount, classes, task, table }: LoadedData, train: Samples): Model {
  const input = { ...inputFor(recipe, train, table), ...(table && { table }) };
  const net = build(recipe, input, classCount);
  const outputs = sizeOf(net.shapeAt());
  if (outputs !== classCount)
    throw recipe.file.error(
      ['model'],
      `the model has ${outputs} outputs, but the data has ${classCount} classes`,
    );
  if (task === 'reconstruct' && input.channelsFirst && input.shape[2] > 1 && net.shapeAt()[2] < outputs)
    throw recipe.file.error(
      ['model'],
      'an autoencoder that ends in an image needs data with the channels last',
    );
  const nodes = [...net.graph.nodes, ...(task === 'regress' ? unitsNode(net, train, recipe.seed) : [])];
  const decides = task === 'binary' || task === 'multi-label';
  if (decides && nodes.at(-1)?.op === 'sigmoid') nodes.pop();
  if (task !== 'classify' && nodes.at(-1)?.op === 'softmax')
    throw recipe.file.error(['model'], `a closing softmax is for the task classify, and the task is ${task}`);
  const meaning = meaningOf({ classes, task, ending: decides ? 'sigmoid' : undefined });
  return { graph: withoutFinalSoftmax({ input, nodes, ...meaning }), constraints: [] };
}

function openOrigin({ model, file, input, output, data }: Recipe): Promise<ModelFile> | undefined {
  const names = ZOO.map(({ name }) => name);
  if (typeof model !== 'string' || names.includes(model)) return undefined;
  const path = file.resolvePath(['model'], model);
  if (!existsSync(path) && /^[\w-]+$/.test(model))
    throw file.error(['model'], unknownName('model', model, names));
  return openModel(path, { ...input, output, shape: data.shape });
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
  const given = await openOrigin(recipe);
  const scaled = Math.max(recipe.input?.mean?.length ?? 1, recipe.input?.std?.length ?? 1);
  const fit = given
    ? fitTo(given)
    : {
        freshOutputs: (shape: Shape) => listedOutputs(recipe, shape),
        freshInputs: scaled > 1 ? scaled : undefined,
      };
  const set = await openData(recipe, { ...fit, validationData, progress });
  const origin = given && (await fitModel(given, set, { ...recipe.input, progress }));
  const whole = await set.training();
  const inputs = { ...whole.train, count: Math.min(limit, whole.train.count) };
  const model = origin
    ? await modelFor(origin, calibrationSamples(inputs, recipe.seed), set.table)
    : freshModel(recipe, set, inputs);
  // Training changes the model in place, and the original must stay as it is.
  const original = origin?.kind === 'press' ? origin.network : networkOf(cloneModel(model));
  const train = readingOwnTargets(inputs, original);
  const [validation, test] = [whole.validation, await set.test()].map((samples) =>
    withOwnTargets(sliceSamples(samples, 0, limit), original),
  );
  const unseen = origin?.kind === 'float' && origin.heldOut === digestOf(validation);
  if (
    origin &&
    !unseen &&
    taskOf(validation).name !== 'match' &&
    !(validationData ?? recipe.data.validationData)
  ) {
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
