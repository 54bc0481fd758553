// The `array` part of a device: processing elements with permanent and transient faults; docs/defects.md has the model.

import { InputError } from '../../base/errors.ts';
import { upTo } from '../../base/lists.ts';
import type { ByteProducts } from '../../kernels/elements.ts';
import { wordsOf } from '../memory/words.ts';
import type { DevicePart, Effects, Layer, Products } from '../part.ts';
import { LayerChip } from './chip.ts';
import { EXPONENT_LINES, runFloats } from './floats.ts';
import { LayerRun } from './layer-run.ts';
import { type ArrayFault, type ArraySettings, arraySchema, checkArray, faultReaches } from './settings.ts';
import { Tally } from './tally.ts';

/** A fault inside the tree needs the single products, where another part has taken them over. */
function tableFor(
  { below }: Products,
  faults: readonly ArrayFault[],
  { name }: Layer,
): ByteProducts | undefined {
  const site = faults.find((fault) => fault.site === 'partial' || fault.site === 'tree')?.site;
  if (!below || !site) return undefined;
  const table = below.productTable?.();
  if (table) return table;
  throw new InputError(
    `layer "${name}": the array's site ${site} does not combine with this device's other arithmetic; output and voter do`,
  );
}

export interface PartlyRun extends ArraySettings {
  /** For a caller that knows the outcome of all others: the only rows of an integer layer that meet the faults. */
  onlyRows?: readonly number[];
}

function effectsOn(settings: PartlyRun, layer: Layer, seed: number): Effects[] {
  const faults = settings.faults.filter((fault) => faultReaches(fault, layer));
  if (faults.length === 0) return [];
  const { tally = new Tally() } = layer;
  const runOn = (rows: number, width: number): LayerRun => {
    const lines = upTo(width);
    const { onlyRows = upTo(rows) } = settings;
    return new LayerRun(new LayerChip(settings, layer, seed, lines), onlyRows, tally);
  };
  const [sums] = layer.regions?.accumulators ?? [];
  let run = sums && layer.extent && runOn(layer.extent.rows, sums.width);
  // A layer that keeps clear of every fault keeps its fused kernel.
  if (run?.isFaultFree) return [];
  return [
    {
      product(job) {
        const isWide = job.sums instanceof BigInt64Array;
        const table = tableFor(job, faults, layer);
        job.exact();
        run ??= runOn(job.geometry.outChannels, isWide ? 64 : 32);
        run.run({ ...job, weights: job.weights.values, sums: wordsOf(job.sums), isWide, table });
      },
      floatSums: (job) => runFloats(new LayerChip(settings, layer, seed, EXPONENT_LINES), job, tally),
    },
  ];
}

export const array: DevicePart<ArraySettings> & { name: 'array' } = {
  name: 'array',
  schema: arraySchema,
  check: checkArray,
  effects: effectsOn,
};
