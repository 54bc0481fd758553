// The `pack` key of a recipe: how the trained model becomes a file.
import { createHash } from 'node:crypto';
import { z } from 'zod';
import { mapping, oneOf, whole } from '../base/schema.ts';
import type { IntegerGraph, IntegerLayer } from '../blob/integer-graph.ts';
import { toSymbols } from '../blob/symbols.ts';
import { writePress } from '../blob/write.ts';
import type { CodecOptions, SymbolTensor } from '../codecs/codec.ts';
import { CODECS, type Stored } from '../codecs/codecs.ts';
import { lowerModel } from '../constraints/lowering.ts';
import type { Model } from '../constraints/model.ts';
import type { Samples } from '../data/samples.ts';
import { hasWeights } from '../graph/graph.ts';
import { Shapes, weightShape } from '../graph/shapes.ts';
import { FINEST_BITS } from '../lower/lower.ts';
import { optionsFor, overridesSchema } from './per-layer.ts';
import { PROTECTION_KEYS, protectLayers, withRestarts } from './protection.ts';

const format = oneOf('format', ['auto', ...CODECS.map((codec) => codec.name)]).default('auto');

export const packSchema = mapping({
  format,
  gainBits: whole(1, FINEST_BITS).optional(),
  biasBits: whole(1, FINEST_BITS).optional(),
  names: z.boolean().default(true),
  layerNames: z.boolean().default(true),
  normStatistics: z.boolean().default(false),
  ...PROTECTION_KEYS,
  layers: overridesSchema({ format, ...PROTECTION_KEYS }),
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

/** Writes files, and codes no tensor twice: a search changes one layer at a time. */
export class Packer {
  private readonly options: PackOptions;
  private readonly chosen: ReadonlyMap<string, ChosenFormats[string]>;
  private readonly streams = new Map<string, Stored>();

  constructor(options: PackOptions, formats: ChosenFormats = {}) {
    this.options = options;
    this.chosen = new Map(Object.entries(formats));
  }

  /** Weights that come with their streams keep them. */
  write(graph: IntegerGraph): Uint8Array {
    const shapes = new Shapes(graph.input.shape, graph.layers);
    const layers = graph.layers.map((layer) => {
      const { weights } = layer;
      if (!hasWeights(layer) || !weights || weights.stored || weights.floats) return layer;
      const tensor = toSymbols(weights, weightShape(layer, shapes.of(layer.inputs[0])));
      return { ...layer, weights: { ...weights, stored: this.encode(layer, tensor) } };
    });
    const guarded = protectLayers({ ...graph, layers }, (layer) => optionsFor(this.options, layer));
    return writePress(guarded, { names: this.options.names && this.options.layerNames });
  }

  private encode({ name: layer, pinned }: IntegerLayer, tensor: SymbolTensor): Stored {
    const { symbols, ...layout } = tensor;
    const key = createHash('sha256')
      .update(JSON.stringify([layer, layout]))
      .update(symbols)
      .digest('hex');
    const chosen = this.chosen.get(layer);
    const format = chosen?.format ?? (pinned ? 'fixed' : formatFor(this.options, layer));
    const rows = optionsFor(this.options, layer)?.restart;
    const stored = this.streams.get(key) ?? withRestarts(tensor, format, rows, chosen?.options);
    this.streams.set(key, stored);
    return stored;
  }
}

export function packModel(
  model: Model,
  options: PackOptions,
  calibration: Samples,
  formats?: ChosenFormats,
): Uint8Array {
  return new Packer(options, formats).write(lowerForPacking(model, options, calibration));
}
