// A folder of images with one subfolder for each class, perhaps under train/, val/ and test/.

import { realpathSync } from 'node:fs';
import { join } from 'node:path';
import { InputError } from '../base/errors.ts';
import { silent } from '../base/progress.ts';
import type { RawValues } from '../base/samples.ts';
import type { Shape } from '../base/shape.ts';
import { formatShape, sameShape, sizeOf } from '../base/shape.ts';
import { type FitOptions, wantedShape } from './fit.ts';
import { filesBelow, listFolder } from './folders.ts';
import { hasColour, IMAGE_NAME, readImage, storedShape } from './image.ts';
import type { LabelledImage } from './image-list.ts';
import { listedImages } from './image-list.ts';
import { cleanLabel } from './labels.ts';
import { checkMemory } from './memory.ts';
import {
  groupBySplit,
  type Part,
  parseName,
  type Source,
  type Split,
  sourceOf,
  UNLABELLED,
} from './source.ts';
import { interleave } from './stratify.ts';

/** How many images are being decoded at a time. */
const IN_FLIGHT = 8;

/** Absent where the folder has no subfolders with images. */
export function imageFolderSource(folder: string, options: FitOptions): Promise<Source | undefined> {
  const splits = [...splitFolders(folder, options)].map(([split, origin]) => ({
    split,
    origin,
    entries: listImages(origin, options),
  }));
  return imageSource(
    splits.filter(({ entries }) => entries.length > 0),
    options,
  );
}

/** Images that lie in the folder itself, and so have no class. */
export function looseImageSource(folder: string, options: FitOptions): Promise<Source | undefined> {
  const names = listFolder(folder).files.filter((name) => IMAGE_NAME.test(name));
  const entries = names.map((name) => ({ path: join(folder, name), label: UNLABELLED }));
  return imageSource(entries.length > 0 ? [{ split: 'train', origin: folder, entries }] : [], options);
}

/** Absent where no table in the folder lists images. */
export function imageListSource(folder: string, options: FitOptions): Promise<Source | undefined> {
  const listed = [...listedImages(folder, options)];
  return imageSource(
    listed.map(([split, entries]) => ({ split, origin: folder, entries })),
    options,
  );
}

async function imageSource(
  splits: { split: Split; origin: string; entries: LabelledImage[] }[],
  options: FitOptions,
): Promise<Source | undefined> {
  if (splits.length === 0) return undefined;
  const paths = splits.flatMap(({ entries }) => entries.map((entry) => entry.path));
  const shape = wantedShape(options) ?? (await commonShape(paths));
  return sourceOf(
    new Map(splits.map(({ split, origin, entries }) => [split, imagePart(origin, entries, shape, options)])),
  );
}

/** A class may be called "train" too, so one such name beside class folders does not make a split. */
function splitFolders(folder: string, { progress }: FitOptions): Map<Split, string> {
  const { folders } = listFolder(folder);
  const named = folders.filter((name) => parseName(name).split);
  const hasClasses = folders.some((name) => !named.includes(name) && holdsImages(join(folder, name)));
  if (named.length === 0 || (hasClasses && groupBySplit(named).size < 2)) return new Map([['train', folder]]);
  const nested = named.filter((name) => listFolder(join(folder, name)).folders.length > 0);
  for (const name of folders.filter((each) => !nested.includes(each))) {
    const reason = named.includes(name) ? 'has no class folders' : 'is not named train, val or test';
    progress?.note(`skipping ${join(folder, name)}, which ${reason}`);
  }
  const groups = [...groupBySplit(nested)].map(([split, names]): [Split, string] => {
    if (names.length > 1)
      throw new InputError(`${folder}: ${names.join(' and ')} both look like the ${split} split`);
    return [split, join(folder, names[0])];
  });
  return new Map(groups);
}

export function holdsImages(folder: string): boolean {
  return listFolder(folder).files.some((name) => IMAGE_NAME.test(name));
}

function listImages(folder: string, { progress }: FitOptions): LabelledImage[] {
  const { files, folders } = listFolder(folder);
  const below = folders.map((name) => filesBelow(join(folder, name), new Set([realpathSync(folder)])));
  const entries = folders.flatMap((name, at) =>
    below[at].filter((path) => IMAGE_NAME.test(path)).map((path) => ({ path, label: cleanLabel(name), at })),
  );
  const skipped = [
    ...files.filter((name) => IMAGE_NAME.test(name)).map((name) => join(folder, name)),
    ...below.flat().filter((path) => !IMAGE_NAME.test(path)),
  ];
  if (entries.length > 0 && skipped.length > 0) {
    progress?.note(
      `skipping what is not an image in a class folder: ${skipped[0]}${skipped.length > 1 ? ` and ${skipped.length - 1} more` : ''}`,
    );
  }
  return Array.from(interleave(Int32Array.from(entries, (entry) => entry.at)), (at) => entries[at]);
}

/** Grey where no image has colour, however each was saved. */
async function commonShape(paths: string[]): Promise<Shape> {
  const size = (await storedShape(paths[0])).slice(0, 2);
  let colour = false;
  await inParallel(paths.length, async (at) => {
    const [height, width, channels] = await storedShape(paths[at]);
    if (!sameShape([height, width], size)) {
      throw new InputError(
        `${paths[at]} is ${height}x${width}, but ${paths[0]} is ${formatShape(size)}; give one size with --shape, such as --shape 32x32x3`,
      );
    }
    if (!colour && channels > 1 && (await hasColour(paths[at]))) colour = true;
  });
  return [size[0], size[1], colour ? 3 : 1];
}

function imagePart(origin: string, entries: LabelledImage[], shape: Shape, options: FitOptions): Part {
  const size = sizeOf(shape);
  const read = async (picks: Int32Array): Promise<RawValues> => {
    checkMemory(`${origin}: ${picks.length} images of ${formatShape(shape)}`, picks.length * size);
    let values: RawValues = new Uint8Array(picks.length * size);
    const task = (options.progress ?? silent).start('read images', picks.length);
    let done = 0;
    await inParallel(picks.length, async (at) => {
      const sample = await readImage(entries[picks[at]].path, shape, options);
      if (sample instanceof Float32Array && values instanceof Uint8Array) values = new Float32Array(values);
      values.set(sample, at * size);
      task.update(++done);
    }).finally(() => task.finish());
    return values;
  };
  return { origin, shape, labels: entries.map((entry) => entry.label), read, isEncoded: true };
}

/** Of several failures it raises the earliest, so that the message is the same each time. */
async function inParallel(count: number, work: (index: number) => Promise<void>): Promise<void> {
  for (let start = 0; start < count; start += IN_FLIGHT) {
    const jobs = Array.from({ length: Math.min(IN_FLIGHT, count - start) }, (_, at) => work(start + at));
    for (const result of await Promise.allSettled(jobs))
      if (result.status === 'rejected') throw result.reason;
  }
}
