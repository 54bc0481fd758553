// CIFAR's binary batches. A record is a label (for CIFAR-100, a coarse and a fine one) and three colour planes.
import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { InputError } from '../base/errors.ts';
import type { Shape } from '../base/shape.ts';
import { sizeOf } from '../base/shape.ts';
import { readText } from '../base/text.ts';
import { type FitOptions, gather, planarLayout } from './fit.ts';
import { readContent } from './memory.ts';
import { type Part, type Source, type Split, sourceOf } from './source.ts';

export const CIFAR_SHAPE: Shape = [32, 32, 3];
const PIXELS = sizeOf(CIFAR_SHAPE);

function readRecords(path: string): Uint8Array[] {
  const bytes = readContent(path);
  const size = [PIXELS + 1, PIXELS + 2].find((candidate) => bytes.length % candidate === 0);
  if (!size || bytes.length === 0) {
    throw new InputError(
      `${path} is cut short or no CIFAR batch: its ${bytes.length} bytes are not whole records`,
    );
  }
  return Array.from({ length: bytes.length / size }, (_, at) => bytes.subarray(at * size, (at + 1) * size));
}

export function cifarPart(paths: readonly string[], options: FitOptions): Part {
  const origin = paths.length > 1 ? dirname(paths[0]) : paths[0];
  const records = paths.flatMap(readRecords);
  const layout = planarLayout(origin, CIFAR_SHAPE, options);
  return {
    origin,
    shape: layout.shape,
    labels: records.map((record) => String(record[record.length - PIXELS - 1])),
    read: async (picks) => gather(origin, (at) => records[at].subarray(-PIXELS), picks, layout),
  };
}

export function cifarSource(folder: string, batches: Map<Split, string[]>, options: FitOptions): Source {
  const parts = [...batches].map(([split, names]): [Split, Part] => [
    split,
    cifarPart(
      names.map((name) => join(folder, name)),
      options,
    ),
  ]);
  const listing = ['batches.meta.txt', 'fine_label_names.txt']
    .map((name) => join(folder, name))
    .find(existsSync);
  return sourceOf(new Map(parts), listing ? (readText(listing).match(/\S(.*\S)?/g) ?? undefined) : undefined);
}
