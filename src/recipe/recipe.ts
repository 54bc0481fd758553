// Reading a recipe, and finding the bundled ones.

import { basename } from 'node:path';
import { z } from 'zod';
import { type Bundled, findFileOrBundled, listBundled } from '../base/bundled.ts';
import { demand } from '../base/errors.ts';
import { anyNumber, mapping, namedItem, oneOf, positive, whole } from '../base/schema.ts';
import { YamlFile } from '../base/yaml.ts';
import { parsedValue } from '../base/yaml-document.ts';

import { TASK_NAMES } from '../graph/meaning.ts';

import { firmwareSchema } from '../judge/firmware.ts';
import { packSchema } from '../model/packing.ts';
import { deviceKeySchema } from './device.ts';
import { layerSchema } from './layer-list.ts';
import { STAGES } from './stages.ts';

const column = z.union([z.string(), z.int()]);

const DATA_OPTIONS = {
  validation: positive.optional(),
  validationData: z.string().optional(),
  labels: z.string().optional(),
  labelColumn: z.union([column, z.array(column).min(1)]).optional(),
  keepColumns: z.array(column).optional(),
  ignoreColumns: z.array(column).optional(),
  header: z.boolean().optional(),
  decimal: oneOf('decimal mark', ['point', 'comma']).optional(),
  channelsFirst: z.boolean().optional(),
  shape: z.tuple([whole(1), whole(1), whole(1)]).optional(),
  classes: z.array(z.coerce.string()).optional(),
};

/** The keys under `data` that are flags too. */
export const DATA_KEYS = Object.keys(DATA_OPTIONS) as (keyof typeof DATA_OPTIONS)[];

const dataSchema = z.preprocess(
  (value) => (typeof value === 'string' ? { source: value } : value),
  mapping({ source: z.string(), ...DATA_OPTIONS }),
);

const perChannel = (value: z.ZodType<number>): z.ZodOptional<z.ZodType<number[]>> =>
  z.union([value.transform((single) => [single]), z.array(value).min(1)]).optional();

export const recipeSchema = mapping({
  model: z.union([z.string(), z.array(layerSchema).min(1)]),
  /** Which output of an ONNX model. */
  output: z.string().optional(),
  data: dataSchema,
  task: oneOf('task', TASK_NAMES).optional(),
  input: mapping({
    scale: positive.optional(),
    mean: perChannel(anyNumber),
    std: perChannel(positive),
  }).optional(),
  seed: whole(0).default(1),
  device: deviceKeySchema,
  stages: z
    .array(namedItem('stage', Object.fromEntries(STAGES.map((stage) => [stage.name, stage.schema]))))
    .default([]),
  pack: packSchema.prefault({}),
  firmware: firmwareSchema.optional(),
  /** Checked by `readSweep`. */
  sweep: z.unknown().optional(),
});

export type Recipe = z.output<typeof recipeSchema> & { name: string; file: YamlFile };

export const bundledRecipes = (): Bundled[] => listBundled('recipe');

export function recipeName(file: YamlFile): string {
  return basename(file.path).replace(/\.ya?ml$/i, '');
}

export function recipeFrom(file: YamlFile): Recipe {
  return { ...file.read(recipeSchema), name: recipeName(file), file };
}

function openRecipe(recipe: string | object): YamlFile {
  if (typeof recipe !== 'string') return new YamlFile('recipe', parsedValue(recipe));
  demand(
    !/\.(press|onnx|safetensors)$/i.test(recipe),
    `${recipe} is a model, not a recipe; infer and eval run a model, and compress shrinks one`,
  );
  return new YamlFile(findFileOrBundled('recipe', recipe));
}

/** From a path, the name of a bundled recipe, or what a recipe file would hold. */
export function recipeFile(recipe: string | object, assignments: readonly string[] = []): YamlFile {
  const file = openRecipe(recipe);
  for (const assignment of assignments) file.set(assignment);
  return file;
}

export function readRecipe(name: string, assignments: readonly string[] = []): Recipe {
  return recipeFrom(recipeFile(name, assignments));
}
