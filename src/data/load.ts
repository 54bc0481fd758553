// From a name or a path to the three splits, fitted to a model.

import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { demand, InputError, unknownName, withContext } from '../base/errors.ts';
import type { DataSet, LoadedSamples, Samples, TrainingData } from '../base/samples.ts';
import { inMemory } from '../base/samples.ts';
import { sizeOf } from '../base/shape.ts';
import type { TableLayout } from '../graph/columns.ts';
import type { TaskName } from '../graph/meaning.ts';
import { NAMED_SETS, namedSource } from './named.ts';
import type { DataOptions } from './options.ts';
import { loadSelected, openSelected } from './selected.ts';
import type { Source, Split } from './source.ts';
import { type Selection, Splits } from './splits.ts';
import { interleave } from './stratify.ts';
import { Summarizer } from './summary.ts';
import { choosePurpose } from './tasks/choose.ts';

export type { DataOptions, Split };
export { NAMED_SETS };

const FEWEST_TO_SPLIT = 4;

interface Choice {
  split?: Split;
  limit?: number;
  /** For a command without the flag --split. */
  isQuiet?: boolean;
}

export interface LoadedData extends DataSet {
  /** What the model is for. Its samples may be scored by another task, such as match. */
  task: TaskName;
  /** For a table: how its columns became inputs. */
  table?: TableLayout;
  /** Up to so many samples from all over the first part, for a look at what the data is like. */
  probe(count: number): Promise<LoadedSamples>;
  /**
   * The samples to score, or the first `limit` of them; no others are decoded. Without a `split`, they are
   * the test split, or all of the data where it comes without splits.
   */
  evaluation(choice?: Choice): Promise<LoadedSamples>;
  /** The same, left on the disk if they are too many to hold. */
  stream(choice?: Choice): Promise<Samples>;
}

export async function loadData(name: string, given: DataOptions): Promise<LoadedData> {
  const summarizer = new Summarizer(name, given);
  const options = { ...given, progress: summarizer.progress };
  const splits = await openSplits(name, options);
  const { source, purpose } = splits;
  const { classes, task } = purpose;

  const other = await openValidationData(name, splits, options);
  const select = (split: Split): Promise<Selection> => {
    if (other && split === 'validation') return other.isUnsplit ? other.whole() : other.select(split);
    return other && split === 'train' ? splits.pool() : splits.select(split);
  };
  const choose = async ({ split, limit, isQuiet }: Choice): Promise<[Split | 'all', Selection]> => {
    const which = split ?? (splits.isUnsplit ? 'all' : 'test');
    if (which === 'all' && !isQuiet)
      options.progress.note(
        `${name} has no splits, so all of it is scored; for a model that was trained on it, give --split test and the same --seed`,
      );
    const selection = await (which === 'all' ? splits.whole() : select(which));
    return [which, { ...selection, picks: selection.picks.subarray(0, limit) }];
  };
  const evaluation = async (choice: Choice = {}): Promise<LoadedSamples> => {
    const [split, selection] = await choose(choice);
    const samples = await loadSelected(selection, task);
    summarizer.add(split, inMemory(samples), source, purpose);
    return samples;
  };
  const stream = async (choice: Choice = {}): Promise<Samples> => {
    const [split, selection] = await choose(choice);
    const samples = await openSelected(selection, task);
    summarizer.add(split, samples, source, purpose);
    return samples;
  };
  const training = async (): Promise<TrainingData> => {
    if (task.metric === 'accuracy' && source.labels.length < 2)
      throw new InputError(`${name} has only one class, "${source.labels[0]}"`);
    const result = {
      train: await stream({ split: 'train' }),
      validation: await evaluation({ split: 'validation' }),
    };
    splits.forget();
    return result;
  };

  return {
    name,
    shape: source.shape,
    task: purpose.own,
    table: source.table,
    async probe(count) {
      const all = await splits.whole();
      return loadSelected({ ...all, picks: interleave(all.labels).subarray(0, count) }, task);
    },
    classCount: classes.count,
    classes: classes.names,
    training: once(training),
    test: once(() => evaluation({ split: 'test' })),
    evaluation,
    stream,
  };
}

async function openSplits(name: string, options: DataOptions): Promise<Splits> {
  const source = await findSource(name, options);
  const purpose = withContext(name, () => choosePurpose(source, options));
  const splits = new Splits(name, source, purpose, options);
  if (!source.learntFrom) return splits;
  // The splits go by the labels alone, so they can be drawn before the features are settled.
  const canSplit = (await splits.whole()).picks.length >= FEWEST_TO_SPLIT;
  const train = canSplit
    ? await (options.validationData ? splits.pool() : splits.select('train'))
    : undefined;
  const learnt = source.learntFrom(train?.picks);
  const count = purpose.own === 'reconstruct' ? sizeOf(learnt.shape) : purpose.classes.count;
  return new Splits(name, learnt, { ...purpose, classes: { ...purpose.classes, count } }, options);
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
  const { shape, table } = main.source;
  // The options about columns were for the training table, whose headings now decide.
  const byHeading = table?.labels.length ? { labelColumn: undefined, keepColumns: undefined } : {};
  const fit = { shape, table, ...byHeading, classes: classes.names, classCount: classes.count };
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
