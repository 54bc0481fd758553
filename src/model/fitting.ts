// Fits a model and its data to each other: the task, the scaling of the inputs, and targets that the model itself gives.

import { accuracyOn, type Network } from '../backends/network.ts';
import { formatPercent } from '../base/numbers.ts';
import type { Progress } from '../base/progress.ts';
import type { LoadedSamples, RawValues, Samples } from '../base/samples.ts';
import { sizeOf } from '../base/shape.ts';
import type { LoadedData } from '../data/load.ts';
import type { DataOptions } from '../data/options.ts';
import { checkOutputs, checkTask, evidentTask } from '../data/tasks/choose.ts';
import { reconstructionTargets } from '../data/tasks/reconstruct.ts';
import { taskOf } from '../data/tasks/tasks.ts';
import { writePress } from '../format/write.ts';
import type { TableLayout } from '../graph/columns.ts';
import type { Meaning, TaskName } from '../graph/meaning.ts';
import { meaningOf } from '../graph/meaning.ts';
import type { Scaling } from '../import/scaling.ts';
import { withFeatureScales } from '../lower/feature-scales.ts';
import type { Model } from '../train/constraints/model.ts';
import { floatFile, type ModelFile, openPress, trainableModel } from './open.ts';

/** Enough to tell a model that works from one that guesses. */
const PROBED_SAMPLES = 128;
const USUAL_SCALINGS: readonly (Scaling & { flags: string })[] = [
  { flags: '--scale 1', scale: 1 },
  { flags: '--scale 1/255', scale: 1 / 255 },
  { flags: '--scale 2/255 --mean 1', scale: 2 / 255, mean: 1 },
  { flags: '--scale 1 --mean 128', scale: 1, mean: 128 },
  { flags: '--scale 255', scale: 255 },
  {
    flags: '--scale 1/255 --mean 0.485,0.456,0.406 --std 0.229,0.224,0.225',
    scale: 1 / 255,
    mean: [0.485, 0.456, 0.406],
    std: [0.229, 0.224, 0.225],
  },
];

function closesWithSigmoid(file: ModelFile): boolean {
  const steps = file.kind === 'press' ? file.graph.layers : file.model.graph.nodes;
  return steps.length > 1 && steps.at(-1)?.op === 'sigmoid' && steps.at(-1)?.inputs[0] === steps.at(-2)?.name;
}

/** What `loadData` needs to fit data to a model. */
export function fitTo(
  file: ModelFile,
): Required<Pick<DataOptions, 'input' | 'classCount' | 'model'>> & Pick<Meaning, 'classes'> {
  const { input, classes, outputs, ...network } = file.network;
  // Only a model from elsewhere may have a task that it does not state.
  const task = network.task ?? (file.rescaled || outputs === 1 ? undefined : 'classify');
  const ending = network.ending ?? (closesWithSigmoid(file) ? 'sigmoid' : undefined);
  return { input, classes, classCount: outputs, model: { input, classes, outputs, task, ending } };
}

/** The model with that task. Those that decide yes or no work on logits, so they lose a closing sigmoid. */
async function withTask(file: ModelFile, task: TaskName): Promise<ModelFile> {
  const { network, name, bytes, rescaled } = file;
  if (task === (network.task ?? 'classify')) return file;
  const cuts = (task === 'binary' || task === 'multi-label') && !network.ending && closesWithSigmoid(file);
  const meaning = { task: undefined, ...meaningOf({ task, ending: cuts ? 'sigmoid' : network.ending }) };
  const end = cuts ? -1 : undefined;
  if (file.kind === 'press') {
    const graph = { ...file.graph, ...meaning, layers: file.graph.layers.slice(0, end) };
    return { ...file, ...openPress(name, writePress(graph)), bytes, rescaled };
  }
  const nodes = file.model.graph.nodes.slice(0, end);
  const cut = file.model.graph.nodes[nodes.length]?.name;
  const constraints = file.model.constraints.filter(({ layer }) => layer !== cut);
  return {
    ...file,
    ...(await floatFile(name, { graph: { ...file.model.graph, ...meaning, nodes }, constraints }, bytes)),
  };
}

/** Where there is no data to go by. One output is never a choice among classes, and more usually are. */
export function withoutData(file: ModelFile, { task }: Pick<DataOptions, 'task'>): Promise<ModelFile> {
  checkTask(task);
  const { model } = fitTo(file);
  // A float model gets its task when it is packed with data, but a quantised one is packed without.
  const isAutoencoder = file.kind === 'press' && model.outputs === sizeOf(model.input.shape);
  const own = task ?? model.task ?? (model.outputs === 1 || isAutoencoder ? evidentTask(model) : 'classify');
  checkOutputs(own, model.outputs, model.input);
  return withTask(file, task === 'match' && model.task ? model.task : own);
}

/** Values below zero are no pixels, so the guess that an image's shape suggested is taken back. */
export async function withScalingFor(
  file: ModelFile,
  values: RawValues,
  options: Scaling & { progress?: Progress },
): Promise<ModelFile> {
  const { scale, mean, std, progress } = options;
  const isGuessed = scale === undefined && Math.abs(file.network.input.scale * 255 - 1) < 1e-6;
  if (!isGuessed || !file.rescaled || !values.some((value) => value < 0)) return file;
  progress?.note(
    'The inputs have values below zero, so they are not divided by 255 as pixels are; --scale sets the factor.',
  );
  return file.rescaled({ scale: 1, mean, std });
}

/** If the model does little better than chance, names a usual scaling with which it does far better. */
async function suggestScaling(file: ModelFile, samples: LoadedSamples, progress?: Progress): Promise<void> {
  const { name, counts } = taskOf(samples);
  if (!file.rescaled || !progress || !counts || name === 'match') return;
  const { labels, shape } = samples;
  const chance =
    Math.max(...[...new Set(labels)].map((label) => labels.filter((own) => own === label).length)) /
    labels.length;
  const score = accuracyOn(file.network, samples);
  if (score > chance + (1 - chance) / 3) return;
  let best = { score, flags: '' };
  for (const { flags, ...scaling } of USUAL_SCALINGS) {
    if (Array.isArray(scaling.mean) && shape[2] !== scaling.mean.length) continue;
    const other = accuracyOn((await withTask(await file.rescaled(scaling), name)).network, samples);
    if (other > best.score) best = { score: other, flags };
  }
  if (best.score < score + Math.max((1 - score) / 2, 1 / Math.sqrt(labels.length))) return;
  progress.note(
    `Warning: on ${labels.length} samples ${file.name} scores ${formatPercent(score)}, which is near chance, but ${formatPercent(best.score)} with ${best.flags}. Pass that if it is how the model was trained; a recipe takes it under input.`,
  );
}

/** Gives samples the targets that no data holds: the original's outputs, or the input itself. */
export function withOwnTargets(samples: LoadedSamples, original: Network): LoadedSamples {
  const { name } = taskOf(samples);
  if (name === 'match') return { ...samples, targets: original.run(samples.values) };
  return name === 'reconstruct'
    ? { ...samples, targets: reconstructionTargets(original.input, samples.values) }
    : samples;
}

export function readingOwnTargets(samples: Samples, original: Network): Samples {
  return { ...samples, read: (picks) => withOwnTargets(samples.read(picks), original) };
}

/** The model to train or to lower, which remembers a table's headings. A float one from elsewhere gets a scale for each feature, if they need it. */
export async function modelFor(
  file: ModelFile,
  calibration: LoadedSamples,
  table?: TableLayout,
): Promise<Model> {
  const bare = await trainableModel(file);
  const model = {
    ...bare,
    graph: { ...bare.graph, input: { ...(table && { table }), ...bare.graph.input } },
  };
  const { task, outputs, input } = file.network;
  // An autoencoder is scored against its scaled inputs, so their scaling must stay.
  const mayReconstruct = task === 'reconstruct' || (task === 'match' && outputs === sizeOf(input.shape));
  const isPlain = file.rescaled && model.constraints.length === 0 && !mayReconstruct;
  return isPlain ? { ...model, graph: withFeatureScales(model.graph, calibration) } : model;
}

/** The model with the task and the scaling that its data shows it to have. */
export async function fitModel(
  given: ModelFile,
  data: LoadedData,
  options: Scaling & { progress?: Progress },
): Promise<ModelFile> {
  if (!given.rescaled) return withTask(given, data.task);
  const probe = await data.probe(PROBED_SAMPLES);
  const file = await withTask(await withScalingFor(given, probe.values, options), data.task);
  await suggestScaling(file, probe, options.progress);
  return file;
}
