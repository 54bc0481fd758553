// Fits stored arrays to the shape a model takes, where there is only one way to do it.

import { InputError, withContext } from '../base/errors.ts';
import type { RawValues } from '../base/samples.ts';
import { CHUNK_VALUES } from '../base/samples.ts';
import type { Shape } from '../base/shape.ts';
import { formatShape, sameShape, sizeOf } from '../base/shape.ts';
import { checkMemory, checkSamples } from './memory.ts';
import type { Numbers, Rows } from './ndarray.ts';
import type { DataOptions, ReadOptions } from './options.ts';
import type { Part } from './source.ts';

export type FitOptions = ReadOptions & Pick<DataOptions, 'input' | 'freshInputs' | 'model' | 'table'>;

/** A trained model can be matched, and an autoencoder learns from its inputs. */
export function worksUnlabelled({ model, task }: FitOptions): boolean {
  return model !== undefined || task === 'reconstruct' || task === 'match';
}

/** A sample of `shape` is the stored one transposed, when that is seen as a matrix with so many `rows`. */
export interface Layout {
  shape: Shape;
  rows: number;
}

/** Grey, grey with alpha, colour, or colour with alpha. */
const MAX_IMAGE_CHANNELS = 4;

export function wantedShape(options: FitOptions): Shape | undefined {
  return options.input?.shape ?? options.shape;
}

export function wantsChannelsFirst(options: FitOptions): boolean {
  return options.channelsFirst ?? options.input?.channelsFirst ?? false;
}

export function isFlat(extents: readonly number[]): boolean {
  return squeeze(extents).length <= 1;
}

function squeeze(extents: readonly number[]): number[] {
  return extents.filter((extent) => extent !== 1);
}

export function misfit(origin: string, extents: readonly number[], options: FitOptions): InputError {
  const wanted = `${options.input ? 'the model takes' : '--shape asks for'} ${formatShape(wantedShape(options) ?? [])}`;
  const found = extents.length > 1 ? formatShape(extents) : `rows of ${sizeOf(extents)}`;
  return new InputError(`${origin}: the samples are ${found}, but ${wanted}`);
}

/** For an array whose samples have these extents, in an order that the file does not state. */
function arrayLayout(origin: string, extents: readonly number[], options: FitOptions): Layout {
  const shape = wantedShape(options);
  if (!shape) return ownLayout(origin, extents, options.channelsFirst);
  const [height, width, channels] = shape;
  const fits = (order: readonly number[]): boolean =>
    sizeOf(extents) === sizeOf(shape) &&
    (isFlat(extents) || isFlat(shape) || sameShape(squeeze(extents), squeeze(order)));
  const [last, first] = [fits(shape), fits([channels, height, width])];
  if (!last && !first) throw misfit(origin, extents, options);
  if (isFlat(shape)) return { shape, rows: 1 };
  return { shape, rows: first && (!last || wantsChannelsFirst(options)) ? channels : 1 };
}

function ownLayout(origin: string, stored: readonly number[], channelsFirst?: boolean): Layout {
  const extents = stored.length > 3 ? squeeze(stored) : stored;
  const [a = 1, b, c] = extents;
  if (extents.length > 3) {
    throw new InputError(
      `${origin}: the samples are ${formatShape(stored)}, and a model takes at most three axes`,
    );
  }
  if (extents.length <= 1) return { shape: [1, 1, a], rows: 1 };
  if (extents.length === 2)
    return channelsFirst ? { shape: [1, b, a], rows: a } : { shape: [a, b, 1], rows: 1 };
  const first = channelsFirst ?? (a <= MAX_IMAGE_CHANNELS && c > MAX_IMAGE_CHANNELS);
  return first ? { shape: [b, c, a], rows: a } : { shape: [a, b, c], rows: 1 };
}

/** For pictures that are known to be stored one channel after another. */
export function planarLayout(origin: string, picture: Shape, options: FitOptions): Layout {
  const shape = wantedShape(options) ?? picture;
  const flattened = isFlat(shape) && sizeOf(shape) === sizeOf(picture);
  if (!flattened && !sameShape(shape, picture)) throw misfit(origin, picture, options);
  return { shape, rows: flattened && wantsChannelsFirst(options) ? 1 : picture[2] };
}

export function transposeInto(target: RawValues, sample: Numbers, rows: number): void {
  if (rows === 1) {
    target.set(sample);
    return;
  }
  for (let row = 0, from = 0; row < rows; row++) {
    for (let to = row; to < sample.length; to += rows) target[to] = sample[from++];
  }
}

/** Copies the chosen samples out. Bytes stay bytes, and all else becomes floats. */
export function gather(
  origin: string,
  sampleAt: (index: number) => Numbers,
  picks: Int32Array,
  layout: Layout,
): RawValues {
  const size = sizeOf(layout.shape);
  const Values = sampleAt(0) instanceof Uint8Array ? Uint8Array : Float32Array;
  checkMemory(origin, picks.length * size * Values.BYTES_PER_ELEMENT);
  const values = new Values(picks.length * size);
  picks.forEach((sample, at) => {
    transposeInto(values.subarray(at * size), sampleAt(sample), layout.rows);
  });
  return values;
}

/** The samples of an array whose first axis counts them. */
export function arraySamples(origin: string, array: Rows, options: FitOptions): Omit<Part, 'labels'> {
  const [count = 1, ...extents] = array.shape;
  if (sizeOf(array.shape) === 0) throw new InputError(`${origin} holds no samples`);
  withContext(origin, () => checkSamples(count));
  const layout = arrayLayout(origin, extents, options);
  checkFinite(origin, array, count, sizeOf(extents));
  const read = (picks: Int32Array): RawValues =>
    gather(origin, (index) => array.slice(index, index + 1), picks, layout);
  return {
    origin,
    shape: layout.shape,
    read: async (picks) => read(picks),
    ...(array.isOnDisk && { readFromDisk: read }),
  };
}

function checkFinite(origin: string, array: Rows, count: number, size: number): void {
  const step = Math.ceil(CHUNK_VALUES / size);
  for (let start = 0; start < count; start += step) {
    const values = array.slice(start, Math.min(count, start + step));
    if (values instanceof Uint8Array) return;
    for (let at = 0; at < values.length; at++) {
      if (!Number.isFinite(Math.fround(values[at])))
        throw new InputError(
          `${origin}: sample ${start + Math.floor(at / size) + 1} holds ${values[at]}; mend or remove it`,
        );
    }
  }
}
