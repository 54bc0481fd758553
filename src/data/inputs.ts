// Samples without labels, for a model to run on.

import { InputError, withContext } from '../base/errors.ts';
import type { RawValues } from '../base/samples.ts';
import type { Shape } from '../base/shape.ts';
import { sizeOf } from '../base/shape.ts';
import type { Input } from '../graph/graph.ts';
import { isArrayFile, namesInputs, parseArrayFile } from './arrays.ts';
import type { FitOptions } from './fit.ts';
import { arraySamples } from './fit.ts';
import { IMAGE_NAME, isImage, readImage } from './image.ts';
import { readContent } from './memory.ts';
import type { NdArray, Numbers } from './ndarray.ts';
import { rowsIn } from './ndarray.ts';
import { isZip, numeric } from './npy.ts';
import { npzArrays, refuseForeign } from './open.ts';
import type { ReadOptions } from './options.ts';
import { rangeOf, rangeWarning } from './range.ts';
import { firstIndices } from './stratify.ts';
import { type DataFile, tableInputs } from './tables/source.ts';

interface Inputs {
  shape: Shape;
  count: number;
  values: RawValues;
}

/** One image, or the samples of an array or a table, fitted to `input`. */
export async function readInputs(path: string, input: Input, options: ReadOptions = {}): Promise<Inputs> {
  const inputs = await readFile(path, input, options);
  const warning = rangeWarning(rangeOf(inputs.values), input);
  if (warning) options.progress?.note(`Warning: ${path}: ${warning}`);
  return inputs;
}

async function readFile(path: string, input: Input, options: ReadOptions): Promise<Inputs> {
  refuseForeign(path);
  const { shape } = input;
  const fit = { ...options, input };
  const bytes = readContent(path);
  if (isImage(bytes) || IMAGE_NAME.test(path))
    return { shape, count: 1, values: await readImage(path, shape, fit) };
  const array = await readArray({ path, bytes }, fit);
  // One sample may come without the axis that counts them.
  const isOne = array.values.length === sizeOf(shape) || array.shape.length < (sizeOf(shape) === 1 ? 1 : 2);
  const batch = isOne ? { ...array, shape: [1, ...array.shape] } : array;
  const [count] = batch.shape;
  return { shape, count, values: await arraySamples(path, rowsIn(batch), fit).read(firstIndices(count)) };
}

async function readArray(file: DataFile, options: FitOptions): Promise<NdArray<Numbers>> {
  const { path, bytes } = file;
  if (isArrayFile(bytes)) return withContext(path, () => numeric(parseArrayFile(bytes)));
  if (!isZip(bytes)) return tableInputs(file, options);
  const arrays = await npzArrays(file);
  const found = [...arrays].filter(([name]) => arrays.size === 1 || namesInputs(name));
  if (found.length !== 1) {
    throw new InputError(
      `${path} holds ${[...arrays.keys()].join(', ')}; save the inputs alone as an .npy file`,
    );
  }
  const [[, { origin, read }]] = found;
  return withContext(origin, () => numeric(read()));
}
