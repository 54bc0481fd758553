// The validation split that a model was made with. A .press file spends no bytes on it, so it is looked for in what
// was written beside the file.

import { existsSync, readFileSync } from 'node:fs';
import { basename, dirname, extname, join, resolve } from 'node:path';
import { z } from 'zod';
import { asOwnFiles } from '../base/call.ts';
import { digest } from '../base/digest.ts';
import { InputError } from '../base/errors.ts';
import { packagePath } from '../base/files.ts';
import type { Progress } from '../base/progress.ts';
import { YamlFile } from '../base/yaml.ts';
import type { ModelFile } from './open.ts';

export const ownSplitSchema = z.object({
  /** The name of the data set, or the last part of its path. */
  data: z.string(),
  seed: z.int().min(0),
  /** A share or a count. Absent for the usual size. */
  validation: z.number().positive().optional(),
  /** The name of the validation data, if it came from elsewhere. */
  validationData: z.string().optional(),
});

export type OwnSplit = z.output<typeof ownSplitSchema>;

interface Recorded {
  split: OwnSplit;
  /** The file that says so. */
  where: string;
}

const recipeKeys = z.object({
  seed: z.int().default(1),
  data: z.preprocess(
    (value) => (typeof value === 'string' ? { source: value } : value),
    ownSplitSchema.omit({ data: true, seed: true }).extend({ source: z.string() }),
  ),
});

export function splitOf({ seed, data }: z.output<typeof recipeKeys>): OwnSplit {
  const { source, validation, validationData } = data;
  return {
    data: basename(source),
    seed,
    validation,
    validationData: validationData && basename(validationData),
  };
}

/** A file that cannot be read says nothing, which is reported as such. */
function recordIn(where: string, read: (content: unknown) => OwnSplit | undefined): Recorded | undefined {
  if (!existsSync(where)) return undefined;
  try {
    const split = read(asOwnFiles(() => new YamlFile(where)).get());
    return split && { split, where };
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

function recordedSplit(file: ModelFile): Recorded | undefined {
  if (file.kind === 'float' && file.split) return { split: file.split, where: file.name };
  const [folder, name] = [dirname(file.name), basename(file.name, extname(file.name))];
  const inRecipe = (content: unknown): OwnSplit | undefined => {
    const { data } = recipeKeys.safeParse(content);
    return data && splitOf(data);
  };
  if (resolve(folder) === packagePath('checkpoints'))
    return recordIn(packagePath('recipes', `${name}.yaml`), inRecipe);
  if (file.kind !== 'press') return undefined;
  const run = z.object({ sha256: z.literal(digest(file.content)), split: ownSplitSchema });
  const recipe = join(folder, `${name}.recipe.yaml`);
  const isItsRecipe = (): boolean => readFileSync(recipe, 'utf8').includes(digest(file.content));
  return (
    recordIn(join(folder, 'result.json'), (content) => run.safeParse(content).data?.split) ??
    recordIn(recipe, (content) => (isItsRecipe() ? inRecipe(content) : undefined))
  );
}

interface SplitOptions {
  data?: string;
  seed?: number;
  validation?: number;
  validationData?: string;
  progress?: Progress;
}

/** For a command whose one seed also draws the split: the model's own seed and size, unless the options give any. */
export function inheritedSplit(
  file: ModelFile,
  options: SplitOptions,
): Pick<SplitOptions, 'seed' | 'validation'> {
  if ((options.seed ?? options.validation) !== undefined || !recordedSplit(file)) return {};
  const { splitSeed, validation } = chooseSplit(file, options);
  return { seed: splitSeed, validation };
}

/** The seed and the size to draw validation samples with. What the options give comes first. It prints its choice. */
export function chooseSplit(
  file: ModelFile,
  options: SplitOptions,
): { splitSeed: number; validation?: number } {
  const { data, seed = 1, validation, validationData, progress } = options;
  if (data === undefined || validationData !== undefined) return { splitSeed: seed, validation };
  const { split, where } = recordedSplit(file) ?? {};
  const isKnown = split?.data === basename(data) && !split.validationData;
  if (validation !== undefined) {
    const splitSeed = options.seed ?? (isKnown ? split.seed : seed);
    progress?.note(`The validation split is --validation ${validation}, drawn with seed ${splitSeed}.`);
    return { splitSeed, validation };
  }
  if (isKnown) {
    const size = split.validation === undefined ? 'the usual size' : `--validation ${split.validation}`;
    progress?.note(
      `The validation split is the model's own, as ${where} records: ${size}, drawn with seed ${split.seed}.`,
    );
    return { splitSeed: split.seed, validation: split.validation };
  }
  const reason = split?.validationData
    ? `${file.name} was validated on ${split.validationData}`
    : `netpress cannot know which validation split of ${data} the model was made with`;
  progress?.note(
    `Note: ${reason}, so it may have trained on the samples used here. --validation and --seed choose the split, and --val-data other samples.`,
  );
  return { splitSeed: seed };
}
