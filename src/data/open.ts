// Finds out what kind of data a path holds. Files go by their content, and folders by the names in them.

import { basename, dirname, join } from 'node:path';
import { InputError } from '../base/errors.ts';
import { isFolder } from '../base/files.ts';
import {
  arrayPart,
  arraySource,
  isArrayFile,
  type NamedArray,
  namesLabels,
  parseArrayFile,
} from './arrays.ts';
import { cifarSource } from './cifar.ts';
import type { FitOptions } from './fit.ts';
import { worksUnlabelled } from './fit.ts';
import { listFolder } from './folders.ts';
import { isImage } from './image.ts';
import { holdsImages, imageFolderSource, imageListSource, looseImageSource } from './image-folder.ts';
import { largeText } from './large-text.ts';
import { readContent } from './memory.ts';
import { isZip, largeNpy, parseNpz } from './npy.ts';
import { groupBySplit, parseName, type Source, type Split, sourceOf } from './source.ts';
import { readCells } from './tables/cells.ts';
import { identifierColumns, usedColumns } from './tables/idle-columns.ts';
import { labelAt, namedLabelColumns, sampleTable } from './tables/label-column.ts';
import { type DataFile, tableSource } from './tables/source.ts';

const ARRAY_NAME = /(\.npy|[-.]idx\d*([-.]\w+)?|ubyte)(\.gz)?$/i;
const TABLE_NAME = /\.(csv|tsv)(\.gz)?$/i;
const CIFAR_NAME = /\.bin(\.gz)?$/i;
const NPZ_NAME = /\.npz$/i;

/** Formats that people try, and what to do instead. */
const FOREIGN: readonly [name: RegExp, advice: string][] = [
  [/\.(xlsx?|xlsm|ods|numbers)$/i, 'is a spreadsheet; save it as CSV'],
  [/\.(zip|tar|tgz|tar\.\w+|7z|rar)$/i, 'is an archive; unpack it and name the folder'],
  [
    /\.(h5|hdf5|mat|pkl|pickle|pth?|parquet|jsonl?)$/i,
    'is in a format that netpress does not read; save it with numpy.savez, or as CSV',
  ],
];

export function refuseForeign(path: string): void {
  const advice = FOREIGN.find(([name]) => name.test(path))?.[1];
  if (advice) throw new InputError(`${path} ${advice}`);
}

export async function openSource(path: string, options: FitOptions): Promise<Source> {
  return isFolder(path) ? openFolder(path, options) : openFile(path, options);
}

async function openFile(path: string, options: FitOptions): Promise<Source> {
  refuseForeign(path);
  if (CIFAR_NAME.test(path))
    return cifarSource(dirname(path), new Map([['train', [basename(path)]]]), options);
  const large = largeArray(path);
  if (large) return labelledSource(path, large, options);
  const file = dataFile(path);
  const { bytes } = file;
  if (isZip(bytes)) return arraySource(path, await npzArrays({ path, bytes }), options);
  if (isImage(bytes))
    throw new InputError(`${path} is one image; data is a folder with one subfolder for each class`);
  if (isArrayFile(bytes))
    return labelledSource(path, { origin: path, read: () => parseArrayFile(bytes) }, options);
  const labels = options.labels === undefined ? undefined : labelFile(options.labels, options);
  return tableSource(new Map([['train', file]]), options, labels);
}

function dataFile(path: string): DataFile {
  const large = /\.(csv|tsv|txt)$/i.test(path) ? largeText(path) : undefined;
  const [bytes] = large?.() ?? [readContent(path)];
  return { path, bytes, large };
}

function largeArray(path: string): NamedArray | undefined {
  const rows = largeNpy(path);
  return rows && { origin: path, rows, read: () => parseArrayFile(readContent(path)) };
}

function labelledSource(path: string, inputs: NamedArray, options: FitOptions): Source {
  const labels = options.labels ?? labelsBeside(path);
  if (!labels && !worksUnlabelled(options))
    throw new InputError(`${path} has no file of labels beside it; name one with --labels`);
  return sourceOf(
    new Map([['train', arrayPart(inputs, labels ? labelFile(labels, options) : undefined, options)]]),
  );
}

export async function npzArrays({ path, bytes }: DataFile, prefix = ''): Promise<Map<string, NamedArray>> {
  const arrays = await parseNpz(bytes).catch((error) => {
    throw error instanceof InputError ? new InputError(`${path}: ${error.message}`) : error;
  });
  if (arrays.size === 0)
    throw new InputError(`${path} holds no NumPy arrays; if it is an archive, unpack it`);
  return new Map([...arrays].map(([name, read]) => [prefix + name, { origin: `${name} in ${path}`, read }]));
}

/** The only file in the same folder whose name speaks of labels and differs in one word: y_test.npy for x_test.npy. */
function labelsBeside(path: string): string | undefined {
  const own = parseName(basename(path).replace(ARRAY_NAME, ''));
  const matches = arrayFiles(listFolder(dirname(path)).files).filter((name) => {
    const { split, words } = parseName(name.replace(ARRAY_NAME, ''));
    const shared = own.words.filter((word) => words.includes(word)).length;
    return namesLabels(name) && split === own.split && shared === words.length - 1 && name !== basename(path);
  });
  return matches.length === 1 ? join(dirname(path), matches[0]) : undefined;
}

/** Without those that lie there twice, zipped and unzipped. */
function arrayFiles(files: string[]): string[] {
  return files.filter(
    (name) => ARRAY_NAME.test(name) && !(name.endsWith('.gz') && files.includes(name.slice(0, -3))),
  );
}

/** An array, or text with a label at the end of each line. */
function labelFile(path: string, options: FitOptions): NamedArray {
  const bytes = readContent(path);
  if (isArrayFile(bytes)) return { origin: path, read: () => parseArrayFile(bytes) };
  const table = sampleTable(path, bytes, options);
  const used = usedColumns(table, {});
  const identifiers = used.length > 1 ? identifierColumns(table, used.slice(0, -1)) : [];
  const columns = used.filter((column) => !identifiers.includes(column));
  const chosen = namedLabelColumns(table, options) ?? columns;
  if (chosen.length > 1) {
    const { values } = readCells(table, { features: chosen, labels: [] }, undefined, {});
    return {
      origin: path,
      read: () => ({ shape: [values.count, values.width], values: values.slice(0, values.count) }),
    };
  }
  const column = chosen[0] ?? table.width - 1;
  const values: string[] = [];
  table.forEach((row) => {
    values.push(labelAt(table, row, column));
  });
  return { origin: path, read: () => ({ shape: [values.length], values }) };
}

async function openFolder(folder: string, options: FitOptions): Promise<Source> {
  const listed = await imageListSource(folder, options);
  if (listed) return listed;
  const { files, folders } = listFolder(folder);
  const named = (pattern: RegExp): string[] => files.filter((name) => pattern.test(name));
  const wrapsOne = folders.length === 1 && !holdsImages(join(folder, folders[0]));
  // Beside data files, a single folder of images is more likely plots than a class.
  const hasFiles = [ARRAY_NAME, CIFAR_NAME, NPZ_NAME, TABLE_NAME].flatMap(named).length > 0;
  const images =
    wrapsOne || (hasFiles && folders.length === 1) ? undefined : await imageFolderSource(folder, options);
  if (images) return images;
  if (named(ARRAY_NAME).length > 0)
    return arraySource(folder, folderArrays(folder, arrayFiles(files)), options);
  if (named(CIFAR_NAME).length > 0) return cifarSource(folder, groupBySplit(named(CIFAR_NAME)), options);
  if (named(NPZ_NAME).length > 0) {
    const archives = [...oneForEachSplit(folder, named(NPZ_NAME))];
    const arrays = await Promise.all(
      archives.map(([split, file]) => npzArrays(file, archives.length > 1 ? `${split}/` : '')),
    );
    return arraySource(folder, new Map(arrays.flatMap((map) => [...map])), options);
  }
  if (named(TABLE_NAME).length > 0) return tableSource(oneForEachSplit(folder, named(TABLE_NAME)), options);
  const loose = worksUnlabelled(options) && (await looseImageSource(folder, options));
  if (loose) return loose;
  if (wrapsOne) return openFolder(join(folder, folders[0]), options);
  throw new InputError(
    `${folder} holds no data: expected one subfolder of images for each class, or IDX, CIFAR, NumPy or CSV files`,
  );
}

function folderArrays(folder: string, names: string[]): Map<string, NamedArray> {
  const arrayAt = (path: string): NamedArray => {
    const bytes = readContent(path);
    return { origin: path, read: () => parseArrayFile(bytes) };
  };
  return new Map(names.map((name) => [name, largeArray(join(folder, name)) ?? arrayAt(join(folder, name))]));
}

function oneForEachSplit(folder: string, names: string[]): Map<Split, DataFile> {
  const files = [...groupBySplit(names)].map(([split, group]): [Split, DataFile] => {
    if (group.length > 1) throw new InputError(`${folder} holds ${group.join(', ')}; name the file to read`);
    const path = join(folder, group[0]);
    return [split, dataFile(path)];
  });
  return new Map(files);
}
