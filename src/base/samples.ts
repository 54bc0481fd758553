import type { Shape } from './shape.ts';
import { sizeOf } from './shape.ts';

/** Raw inputs, one sample after another, channels last. Bytes are pixels, 0..255. */
export type RawValues = Uint8Array | Float32Array;

/** Samples that are in memory. */
export interface LoadedSamples {
  shape: Shape;
  values: RawValues;
  /** One class number for each sample. All are 0 where there are no classes. */
  labels: Int32Array;
  /** Where the task has more than classes: the outputs that each sample should get, one sample after another. */
  targets?: Float32Array;
  /** Which task scores these samples (see data/tasks): `classify` if absent. */
  task?: string;
}

/** What outputs are scored against. */
export type Truth = Pick<LoadedSamples, 'labels' | 'targets' | 'task'>;

/** A count, and a way to read some of them. Nothing that uses it knows whether they are in memory. */
export interface Samples {
  shape: Shape;
  count: number;
  read(picks: Int32Array): LoadedSamples;
}

export interface TrainingData {
  train: Samples;
  /** Every choice is made on these. */
  validation: LoadedSamples;
}

/** The splits load on first use, so that an evaluation never reads the training data. */
export interface DataSet {
  name: string;
  shape: Shape;
  /** How many outputs a model needs. */
  classCount: number;
  /** Absent where the classes are only numbered. */
  classes?: readonly string[];
  training(): Promise<TrainingData>;
  /** Only ever reported. */
  test(): Promise<LoadedSamples>;
}

/** A view of the samples from `start` up to `end`. */
export function sliceSamples(samples: LoadedSamples, start: number, end: number): LoadedSamples {
  const size = sizeOf(samples.shape);
  const { task, targets, labels } = samples;
  const width = (targets?.length ?? 0) / labels.length;
  return {
    ...(task && { task }),
    ...(targets && { targets: targets.subarray(start * width, end * width) }),
    shape: samples.shape,
    values: samples.values.subarray(start * size, end * size),
    labels: samples.labels.subarray(start, end),
  };
}

/** The numbers that say which sample goes into a batch, and how it is moved. */
export const PICK_LENGTH = 4;

/** Some of the `count` rows that `values` holds. */
function pickRows<Values extends RawValues>(values: Values, count: number, picks: Int32Array): Values {
  const size = values.length / count;
  const picked = new (values instanceof Uint8Array ? Uint8Array : Float32Array)(picks.length * size);
  for (let at = 0; at < picks.length; at++)
    picked.set(values.subarray(picks[at] * size, (picks[at] + 1) * size), at * size);
  return picked as Values;
}

export function inMemory(loaded: LoadedSamples): Samples {
  const { shape, values, labels, targets } = loaded;
  const read = (picks: Int32Array): LoadedSamples => ({
    ...loaded,
    values: pickRows(values, labels.length, picks),
    labels: picks.map((pick) => labels[pick]),
    ...(targets && { targets: pickRows(targets, labels.length, picks) }),
  });
  return { shape, count: labels.length, read };
}

export function readRange(samples: Samples, start = 0, end = samples.count): LoadedSamples {
  return samples.read(new Int32Array(Math.min(end, samples.count) - start).map((_, at) => start + at));
}

export const CHUNK_VALUES = 2 ** 22;

/** All samples in order, a few megabytes at a time. */
export function* chunksOf(samples: Samples): Generator<LoadedSamples> {
  const step = Math.ceil(CHUNK_VALUES / sizeOf(samples.shape));
  for (let start = 0; start < samples.count; start += step) yield readRange(samples, start, start + step);
}

export interface SplitSummary {
  samples: number;
  /** The least and the greatest raw value. */
  range: [low: number, high: number];
  /** The samples of each class, where there are classes. */
  classes?: { name: string; samples: number }[];
}

/** What a command has read. */
export interface DataSummary {
  source: string;
  shape: Shape;
  /** What scores the samples, unless that is a classifier's accuracy. */
  metric?: string;
  /** For a table. */
  labelColumn?: string;
  features?: readonly string[];
  /** Only those that the command read. `all` is data without splits. */
  splits: Partial<Record<'train' | 'validation' | 'test' | 'all', SplitSummary>>;
  /** Whatever was skipped or guessed. */
  notes: string[];
  /** False if the test split shares its samples with the one that choices are made on. */
  testIsIndependent?: boolean;
}
