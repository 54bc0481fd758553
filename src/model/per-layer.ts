// Options that a `layers` key overrides, by name or glob.
import { z } from 'zod';
import { unknownName } from '../base/errors.ts';
import { matchesLayer } from '../base/patterns.ts';
import { mapping } from '../base/schema.ts';
import type { KeyPath, YamlFile } from '../base/yaml.ts';

/** `layers` maps a pattern to some of the same options, or to `false`, which leaves those layers alone. */
export interface Layered {
  layers?: Record<string, object | false>;
}

export function overridesSchema(shape: z.ZodRawShape): z.ZodType<Layered['layers']> {
  const optional = Object.entries(shape).map(([key, field]) => [
    key,
    z.optional(field instanceof z.ZodDefault ? field.unwrap() : field),
  ]);
  return z.record(z.string(), z.union([z.literal(false), mapping(Object.fromEntries(optional))])).optional();
}

/** What the patterns say about one layer, later ones winning; undefined if it is to be left alone. */
export function overridesFor<Options extends Layered>(
  { layers }: Options,
  layer: string,
): Partial<Options> | undefined {
  let merged: Partial<Options> | undefined = {};
  for (const [pattern, options] of Object.entries(layers ?? {})) {
    if (matchesLayer(pattern, layer)) merged = options ? Object.assign(merged ?? {}, options) : undefined;
  }
  return merged;
}

export function optionsFor<Options extends Layered>(options: Options, layer: string): Options | undefined {
  const own = overridesFor(options, layer);
  return own && { ...options, ...own };
}

export function checkLayerNames(
  file: YamlFile,
  path: KeyPath,
  overrides: object | undefined,
  names: readonly string[],
): void {
  for (const pattern of Object.keys(overrides ?? {})) {
    if (!names.some((name) => matchesLayer(pattern, name)))
      throw file.error([...path, pattern], unknownName('layer', pattern, names));
  }
}
