// Settles the task from what is asked, what the model says of itself, and what the labels look like.
import { demand, InputError, unknownName } from '../../base/errors.ts';
import { sizeOf } from '../../base/shape.ts';
import { TASK_NAMES, type TaskName } from '../../graph/meaning.ts';
import { areMeasurements, type Classes, numberClasses, unclassed } from '../labels.ts';
import type { DataOptions, ModelFacts } from '../options.ts';
import { type Source, UNLABELLED } from '../source.ts';
import { findAnomalies } from './reconstruct.ts';
import { METRICS, type Task } from './task.ts';
import { taskOf } from './tasks.ts';

export interface Purpose {
  /** What the model is for, as its file keeps it. */
  own: TaskName;
  /** How the samples score it. */
  task: Task;
  /** `count` is that of the outputs. */
  classes: Classes;
}

/** With more outputs than this, but for ImageNet's, a model that says nothing of itself is taken for an embedding. */
const MOST_CLASSES = 100;
const IMAGENET_CLASSES = [1000, 1001];
const NORMAL = /^(0|false|no|normal|nominal|ok|good|healthy|benign|inlier)$/i;

export function checkTask(task: string | undefined): void {
  if (task !== undefined && !TASK_NAMES.includes(task as TaskName))
    throw new InputError(unknownName('task', task, TASK_NAMES));
}

/** What a model is for, where no labels tell. `match` stands for outputs of no known meaning. */
export function evidentTask({ task, ending, outputs, classes, input }: ModelFacts): TaskName {
  if (task) return task;
  if (ending === 'softmax' || (classes && outputs > 1)) return 'classify';
  if (outputs === 1) return ending ? 'binary' : 'regress';
  if (outputs === sizeOf(input.shape)) return 'match';
  if (outputs > MOST_CLASSES && !IMAGENET_CLASSES.includes(outputs)) return 'match';
  return ending ? 'multi-label' : 'classify';
}

function matchingPurpose(source: Source, options: DataOptions): Purpose {
  const { model, task: asked } = options;
  demand(
    model,
    'the task match compares a model with its original, so it needs a trained model to start from',
  );
  const own = asked && asked !== 'match' ? asked : evidentTask(model);
  checkOutputs(own, model.outputs, source);
  const likeInput = model.outputs === sizeOf(source.shape);
  const task = own !== 'match' ? `match/${own}` : likeInput ? 'match/reconstruct' : 'match';
  // The labels are not scored, but they keep the splits that the model was made with.
  const keepsStrata = !source.targets?.isNeeded && own !== 'regress';
  const { numbers } = unclassed(source, 0);
  if (keepsStrata) for (const [at, label] of source.labels.entries()) numbers.set(label, at);
  return { own, task: taskOf({ task }), classes: { count: model.outputs, names: options.classes, numbers } };
}

export function checkOutputs(
  task: TaskName,
  outputs: number | undefined,
  { shape }: Pick<Source, 'shape'>,
): void {
  if (outputs === undefined) return;
  demand(
    task !== 'binary' || outputs === 1,
    `the task binary needs one output, and the model has ${outputs}; use --task classify`,
  );
  demand(
    task !== 'classify' || outputs > 1,
    'the model has one output, and the task classify needs one for each class; use --task binary or --task regress',
  );
  demand(
    task !== 'reconstruct' || outputs === sizeOf(shape),
    `the task reconstruct needs an output for each of the ${sizeOf(shape)} inputs, and the model has ${outputs}`,
  );
}

function inferredTask(source: Source, { model, classes }: DataOptions, outputs?: number): TaskName {
  const { labels, targets } = source;
  if (targets?.isNeeded) return targets.areFlags ? 'multi-label' : 'regress';
  if (outputs === 1 && (labels.length <= 2 || classes))
    return areMeasurements(labels, 1) ? 'regress' : 'binary';
  if (classes || model?.ending === 'softmax') return 'classify';
  if (areMeasurements(labels, outputs)) return 'regress';
  demand(
    outputs !== 1,
    `it has ${labels.length} classes, but the model has one output; for amounts use --task regress, and for another column --label-column`,
  );
  return 'classify';
}

function anomalyClasses({ labels }: Source, { progress }: DataOptions): Classes['numbers'] | undefined {
  const normal = labels.filter((label) => NORMAL.test(label));
  if (labels.length < 2 || normal.length !== 1 || !(labels.length === 2 || Number.isNaN(Number(normal[0]))))
    return undefined;
  progress?.note(`Samples labelled "${normal[0]}" are taken as normal, and all others as anomalies.`);
  return new Map(labels.map((label) => [label, Number(label !== normal[0])]));
}

function realClasses(source: Source, task: TaskName, outputs?: number): Classes {
  const { labels, targets } = source;
  const word = targets ? undefined : labels.find((label) => !Number.isFinite(Number(label)));
  demand(
    word === undefined,
    `the task ${task} needs numbers, but a label is "${word}"; --label-column picks other columns`,
  );
  demand(
    task === 'regress' || (targets?.areFlags ?? labels.every((label) => label === '0' || label === '1')),
    'the task multi-label needs a 0 or a 1 for each label',
  );
  const width = targets?.width ?? 1;
  demand(
    (outputs ?? width) === width,
    `it has ${width} ${width === 1 ? 'target' : 'targets'} for each sample, but the model has ${outputs} outputs`,
  );
  return { ...unclassed(source, width), names: targets?.names };
}

function labelledPurpose(source: Source, options: DataOptions, own: TaskName, outputs?: number): Purpose {
  checkOutputs(own, outputs, source);
  const task = taskOf({ task: own });
  if (own === 'regress' || own === 'multi-label')
    return { own, task, classes: realClasses(source, own, outputs) };
  if (own === 'reconstruct') {
    const [classes, numbers] = [unclassed(source, sizeOf(source.shape)), anomalyClasses(source, options)];
    return numbers ? { own, task: findAnomalies, classes: { ...classes, numbers } } : { own, task, classes };
  }
  demand(
    !source.targets?.isNeeded,
    `the labels are ${source.targets?.width} for each sample, and do not always mark one class; use --task multi-label or --task regress`,
  );
  if (own === 'classify') return { own, task, classes: numberClasses(source, options, outputs) };
  const { length } = source.labels;
  demand(length <= 2, `it has ${length} classes, but the task binary has two`);
  return { own, task, classes: { ...numberClasses(source, { ...options, classCount: 2 }, 2), count: 1 } };
}

export function choosePurpose(source: Source, options: DataOptions): Purpose {
  const { task: asked, model, progress } = options;
  checkTask(asked);
  const known = asked ?? (model?.task === 'match' ? undefined : model?.task);
  const isUnlabelled = !source.targets && source.labels.every((label) => label === UNLABELLED);
  const outputs = model?.outputs ?? options.freshOutputs?.(source.shape);
  const purpose =
    known === 'match' || (isUnlabelled && known !== 'reconstruct')
      ? matchingPurpose(source, options)
      : labelledPurpose(source, options, known ?? inferredTask(source, options, outputs), outputs);
  const { name, metric } = purpose.task;
  if (name === 'classify') return purpose;
  const score = name === 'match' ? `${METRICS[metric]} with the original model's outputs` : METRICS[metric];
  const reason =
    name === known
      ? ''
      : ` That is a guess from the ${isUnlabelled ? 'lack of labels' : 'labels and the model'}; --task names another.`;
  progress?.note(`The task is ${name}, scored by ${score}.${reason}`);
  return purpose;
}
