// The `pack` key of a recipe: how the trained model becomes a file.

import { createHash } from 'node:crypto';
import { z } from 'zod';
import type { LoadedSamples } from '../base/samples.ts';
import { mapping, oneOf, whole } from '../base/schema.ts';
import type { SymbolTensor } from '../format/codecs/codec.ts';
import { CODECS, type Stored } from '../format/codecs/codecs.ts';
import type { IntegerGraph, IntegerLayer } from '../format/integer-graph.ts';
import { toSymbols } from '../format/symbols.ts';
import { writePress } from '../format/write.ts';
import { withoutNames } from '../graph/columns.ts';
import { FINEST_BITS } from '../lower/lower.ts';
import { lowerModel } from '../train/constraints/lowering.ts';
import type { Model } from '../train/constraints/model.ts';
import { optionsFor, overridesSchema } from './per-layer.ts';
import { PROTECTION_KEYS, protectLayers, tensorsOf, withRestarts, withWeights } from './protection.ts';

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

export function lowerForPacking(
  model: Model,
  options: PackOptions,
  calibration: LoadedSamples,
): IntegerGraph {
  const { gainBits, biasBits, normStatistics, names } = options;
  const lowered = lowerModel(model, { calibration, gainBits, biasBits, normStatistics });
  if (names) return lowered;
  // Without these, labels from 1 would be read as the numbers of the outputs.
  const classes = lowered.classes?.every((name) => /^\d+$/.test(name)) ? lowered.classes : undefined;
  return {
    ...lowered,
    classes,
    input: { ...lowered.input, table: withoutNames(lowered.input.table) },
  };
}

export function formatFor(options: PackOptions, layer: string): string {
  return optionsFor(options, layer)?.format ?? 'auto';
}

/** A file, and the network in it with its streams and under the model's own layer names. */
export interface Packed {
  graph: IntegerGraph;
  content: Uint8Array;
}

/** Writes files, and codes no tensor twice: a search changes one layer at a time. */
export class Packer {
  private readonly options: PackOptions;
  private readonly streams = new Map<string, Stored>();

  constructor(options: PackOptions) {
    this.options = options;
  }

  /** Weights that come with their streams keep them. */
  pack(bare: IntegerGraph): Packed {
    const coded = tensorsOf(bare).flatMap(({ layer, weights, shape }) => {
      if (weights.stored || weights.floats) return [];
      return [[layer.name, { ...weights, stored: this.encode(layer, toSymbols(weights, shape)) }] as const];
    });
    const graph = protectLayers(withWeights(bare, new Map(coded)), (layer) =>
      optionsFor(this.options, layer),
    );
    return { graph, content: writePress(graph, { names: this.options.names && this.options.layerNames }) };
  }

  private encode({ name: layer, pinned }: IntegerLayer, tensor: SymbolTensor): Stored {
    const { symbols, ...layout } = tensor;
    const format = pinned ? 'fixed' : formatFor(this.options, layer);
    const key = createHash('sha256')
      .update(JSON.stringify([layer, layout, format]))
      .update(symbols)
      .digest('hex');
    const stored =
      this.streams.get(key) ?? withRestarts(tensor, format, optionsFor(this.options, layer)?.restart);
    this.streams.set(key, stored);
    return stored;
  }
}

export function packModel(model: Model, options: PackOptions, calibration: LoadedSamples): Uint8Array {
  return new Packer(options).pack(lowerForPacking(model, options, calibration)).content;
}
