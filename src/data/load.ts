// From a name or a path to the three splits, fitted to a model.

import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { demand, InputError, unknownName, withContext } from '../base/errors.ts';
import type { DataSet, LoadedSamples, TrainingData } from '../base/samples.ts';
import { inMemory } from '../base/samples.ts';
import type { TaskName } from '../graph/meaning.ts';
import { realTargets } from './labels.ts';
import { NAMED_SETS, namedSource } from './named.ts';
import type { DataOptions } from './options.ts';
import type { Source, Split } from './source.ts';
import { type Selection, Splits } from './splits.ts';
import { interleave } from './stratify.ts';
import { choosePurpose } from './tasks/choose.ts';
import { idOf } from './tasks/tasks.ts';

export type { DataOptions, Split };
export { NAMED_SETS };

export interface LoadedData extends DataSet {
  /** What the model is for. Its samples may be scored by another task, such as match. */
  task: TaskName;
  /** Up to so many samples from all over the first part, for a look at what the data is like. */
  probe(count: number): Promise<LoadedSamples>;
  /**
   * The samples to score, or the first `limit` of them; no others are decoded. Without a `split`, they are
   * the test split, or all of the data where it comes without splits.
   */
  evaluation(choice?: { split?: Split; limit?: number; isQuiet?: boolean }): Promise<LoadedSamples>;
}

export async function loadData(name: string, options: DataOptions): Promise<LoadedData> {
  const splits = await openSplits(name, options);
  const { source, purpose } = splits;
  const { classes, task } = purpose;
  const hasTargets = task.name === 'regress' || task.name === 'multi-label';
  const other = await openValidationData(name, splits, options);
  const select = (split: Split): Promise<Selection> => {
    if (other && split === 'validation') return other.isUnsplit ? other.whole() : other.select(split);
    return other && split === 'train' ? splits.pool() : splits.select(split);
  };
  const read = async (selection: Promise<Selection>, limit?: number): Promise<LoadedSamples> => {
    const { part, labels, picks } = await selection;
    const chosen = picks.subarray(0, limit);
    return {
      shape: source.shape,
      values: await part.read(chosen),
      labels: chosen.map((at) => labels[at]),
      ...(hasTargets && { targets: realTargets(part, chosen) }),
      ...(task.name !== 'classify' && { task: idOf(task) }),
    };
  };
  const training = async (): Promise<TrainingData> => {
    if (task.metric === 'accuracy' && source.labels.length < 2)
      throw new InputError(`${name} has only one class, "${source.labels[0]}"`);
    const result = {
      train: inMemory(await read(select('train'))),
      validation: await read(select('validation')),
    };
    splits.forget();
    return result;
  };
  const evaluation: LoadedData['evaluation'] = ({ split, limit, isQuiet } = {}) => {
    if (split || !splits.isUnsplit) return read(select(split ?? 'test'), limit);
    if (!isQuiet)
      options.progress?.note(
        `${name} has no splits, so all of it is scored; for a model that was trained on it, give --split test and the same --seed`,
      );
    return read(splits.whole(), limit);
  };
  return {
    name,
    shape: source.shape,
    task: purpose.own,
    probe: (count) =>
      read(
        splits.whole().then((all) => ({ ...all, picks: interleave(all.labels) })),
        count,
      ),
    classCount: classes.count,
    classes: classes.names,
    training: once(training),
    test: once(() => read(select('test'))),
    evaluation,
  };
}

async function openSplits(name: string, options: DataOptions): Promise<Splits> {
  const source = await findSource(name, options);
  return new Splits(
    name,
    source,
    withContext(name, () => choosePurpose(source, options)),
    options,
  );
}

async function findSource(name: string, options: DataOptions): Promise<Source> {
  const set = NAMED_SETS.find((candidate) => candidate.name === name);
  if (set) return namedSource(set, options);
  if (!existsSync(name) && /^[\w-]*$/.test(name)) {
    const names = NAMED_SETS.map((candidate) => candidate.name);
    throw new InputError(`no such file or folder, and ${unknownName('data set', name, names)}`);
  }
  return (await import('./open.ts')).openSource(name, options);
}

async function openValidationData(
  name: string,
  main: Splits,
  options: DataOptions,
): Promise<Splits | undefined> {
  const { validationData } = options;
  if (validationData === undefined) return undefined;
  if (resolve(validationData) === resolve(name)) {
    throw new InputError(`the validation data must differ from the training data, but both are ${name}`);
  }
  const { classes, task, own } = main.purpose;
  const fit = { shape: main.source.shape, classes: classes.names, classCount: classes.count };
  const other = await openSplits(validationData, {
    ...options,
    ...fit,
    task: options.task ?? (task.name === 'match' ? 'match' : own),
    labels: undefined,
  });
  demand(
    other.purpose.task === task,
    `${validationData} is not labelled as ${name} is, so their scores would not compare`,
  );
  return other;
}

function once<T>(load: () => Promise<T>): () => Promise<T> {
  let result: Promise<T> | undefined;
  return () => {
    result ??= load();
    return result;
  };
}
