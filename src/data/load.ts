import { findByName, InputError } from '../base/errors.ts';
import { type Progress, silent } from '../base/progress.ts';
import { randomStream } from '../base/random.ts';
import type { Input } from '../graph/graph.ts';
import { formatShape, sizeOf } from '../graph/shapes.ts';
import { NAMED_SETS } from './named.ts';
import type { DataSet, Samples, TrainingData } from './samples.ts';
import { holdOut, pickSamples } from './split.ts';

export { NAMED_SETS };

export interface DataOptions {
  seed: number;
  /** How much of the training data to hold out: a share below 1, or a count. */
  validation?: number;
  /** Validation samples from elsewhere, so that none are held out. */
  validationData?: string;
  /** The input and the classes of the model that the data must fit. */
  input?: Input;
  classes?: readonly string[];
  progress?: Progress;
}

export async function loadData(source: string, options: DataOptions): Promise<DataSet> {
  const set = findByName('data set', source, NAMED_SETS);
  const shape = options.input?.shape ?? set.shape;
  if (sizeOf(shape) !== sizeOf(set.shape)) {
    throw new InputError(
      `${source}: its samples are ${formatShape(set.shape)}, but the model takes ${formatShape(shape)}`,
    );
  }
  const read = async (split: 'train' | 'test'): Promise<Samples> => ({
    ...(await set.read(split, options.progress ?? silent)),
    shape,
  });
  const training = async (): Promise<TrainingData> => {
    const samples = await read('train');
    if (options.validationData) {
      return { train: samples, validation: await (await loadData(options.validationData, options)).test() };
    }
    const { validation = Math.min(5000, samples.labels.length / 10) } = options;
    const count = Math.round(validation < 1 ? validation * samples.labels.length : validation);
    const { kept, held } = holdOut(samples.labels, count, randomStream(options.seed, 'validation'));
    return { train: pickSamples(samples, kept), validation: pickSamples(samples, held) };
  };
  return {
    name: source,
    shape,
    classCount: 10,
    classes: set.classes,
    training: once(training),
    test: once(() => read('test')),
  };
}

function once<T>(load: () => Promise<T>): () => Promise<T> {
  let result: Promise<T> | undefined;
  return () => {
    result ??= load();
    return result;
  };
}
