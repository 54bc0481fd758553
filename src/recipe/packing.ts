// The `pack` key of a recipe: how the trained model becomes a file.
import { z } from 'zod';
import { mapping, oneOf, whole } from '../base/schema.ts';
import { writePress } from '../blob/write.ts';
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

export function packModel(model: Model, options: PackOptions, calibration: Samples): Uint8Array {
  const { gainBits, biasBits, normStatistics, names } = options;
  const lowered = lowerModel(model, { calibration, gainBits, biasBits, normStatistics });
  const format = (layer: string): string => optionsFor(options, layer)?.format ?? 'auto';
  return writePress(names ? lowered : { ...lowered, classes: undefined }, { format, names });
}
