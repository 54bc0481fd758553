// The `pack` key of a recipe: how the trained model becomes a file.
import { z } from 'zod';
import { mapping, oneOf, whole } from '../base/schema.ts';
import type { IntegerGraph } from '../blob/integer-graph.ts';
import { writePress } from '../blob/write.ts';
import type { CodecOptions } from '../codecs/codec.ts';
import { CODECS } from '../codecs/codecs.ts';
import { lowerModel } from '../constraints/lowering.ts';
import type { Model } from '../constraints/model.ts';
import type { Samples } from '../data/samples.ts';
import { FINEST_BITS } from '../lower/lower.ts';
import { optionsFor, overridesSchema } from './per-layer.ts';

const format = oneOf('format', ['auto', ...CODECS.map((codec) => codec.name)]).default('auto');

export const packSchema = mapping({
  format,
  gainBits: whole(1, FINEST_BITS).optional(),
  biasBits: whole(1, FINEST_BITS).optional(),
  names: z.boolean().default(true),
  normStatistics: z.boolean().default(false),
  layers: overridesSchema({ format }),
});

export type PackOptions = z.output<typeof packSchema>;

/** By layer. They take the place of the recipe's. */
export type ChosenFormats = Record<string, { format: string; options: CodecOptions }>;

export function lowerForPacking(model: Model, options: PackOptions, calibration: Samples): IntegerGraph {
  const { gainBits, biasBits, normStatistics, names } = options;
  const lowered = lowerModel(model, { calibration, gainBits, biasBits, normStatistics });
  return names ? lowered : { ...lowered, classes: undefined };
}

export function formatFor(options: PackOptions, layer: string): string {
  return optionsFor(options, layer)?.format ?? 'auto';
}

export function packModel(
  model: Model,
  options: PackOptions,
  calibration: Samples,
  formats: ChosenFormats = {},
): Uint8Array {
  const chosen = new Map(Object.entries(formats));
  return writePress(lowerForPacking(model, options, calibration), {
    format: (layer) => chosen.get(layer)?.format ?? formatFor(options, layer),
    codecOptions: (layer) => chosen.get(layer)?.options,
    names: options.names,
  });
}
