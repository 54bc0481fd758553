// What a training in narrow formats adds to the results.
import type { Model } from '../../train/constraints/model.ts';
import { type ByOperation, ENERGY_SOURCE, energyOf } from '../../train/narrow/energy.ts';
import { formatName, widthOf } from '../../train/narrow/formats.ts';
import { narrowLayers, trainingOperations } from '../../train/narrow/narrowing.ts';
import type { FormatSearch } from './format-search.ts';

export interface LayerInFormat {
  name: string;
  format: string;
  bits: number;
  /** Shares, over the whole training; null where there was nothing to count. */
  saturated: number | null;
  vanished: number | null;
  /** For one sample. This and the rest are for layers with weights. */
  operations?: ByOperation;
  /** Null where it is unknown. */
  energy?: number | null;
  interpolated?: boolean;
}

export interface FormatFindings {
  roundPer: 'tensor' | 'operation';
  rounding: 'nearest' | 'truncate';
  layers: LayerInFormat[];
  /** `total` is null unless every layer with weights has a figure. */
  energy: { total: number | null; unit: string; source: string };
  search?: FormatSearch;
}

const shareOf = (part: number, whole: number): number | null => (whole > 0 ? part / whole : null);

/** Undefined unless the model has just trained in narrow formats. */
export function formatFindings(model: Model): FormatFindings | undefined {
  const states = narrowLayers(model);
  const [first] = states.values();
  if (!first) return undefined;
  const { steps, samples } = first.training.tally;
  const counts = trainingOperations(model.graph, shareOf(steps, samples) ?? 0);
  const layers = [...states].map(([name, { format, training }]): LayerInFormat => {
    const { values, saturated, updates, vanished } = training.tally;
    const operations = counts.get(name);
    const energy = operations && energyOf(format, operations);
    return {
      name,
      format: formatName(format),
      bits: widthOf(format),
      saturated: shareOf(saturated, values),
      vanished: shareOf(vanished, updates),
      ...(operations && {
        operations,
        energy: energy?.picojoules ?? null,
        interpolated: energy?.interpolated,
      }),
    };
  });
  const known = layers.flatMap(({ energy }) => energy ?? []);
  const complete = known.length > 0 && known.length === counts.size;
  return {
    roundPer: first.training.perOperation ? 'operation' : 'tensor',
    rounding: first.truncates ? 'truncate' : 'nearest',
    layers,
    energy: {
      total: complete ? known.reduce((sum, energy) => sum + energy) : null,
      unit: 'pJ of arithmetic for one training sample, memory excluded',
      source: ENERGY_SOURCE,
    },
  };
}
