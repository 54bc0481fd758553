// Stores weights in the XOR format, with only as many bit planes corrected in each layer as the accuracy needs.
import { z } from 'zod';
import { InputError } from '../../base/errors.ts';
import { formatCount, formatPercent } from '../../base/numbers.ts';
import { nonNegative, whole } from '../../base/schema.ts';
import { CODE_BITS, xor as xorCodec } from '../../codecs/xor.ts';
import { MAX_BLOCK_LENGTH } from '../../kernels/trellis.ts';
import { lowerForPacking } from '../packing.ts';
import { overridesFor } from '../per-layer.ts';
import { type Stage, stageSchema } from '../stage.ts';
import { type Correction, PlaneSearch, type XorResult } from './xor-planes.ts';

const blockLength = whole(CODE_BITS, MAX_BLOCK_LENGTH);

const schema = stageSchema(
  {},
  {
    blockLengths: z
      .union([blockLength.transform((one) => [one]), z.array(blockLength).min(1)])
      .default([48, 64, 80]),
    maxDrop: nonNegative.default(0.5),
  },
);

type Options = z.output<typeof schema>;

function describe({ blockLength, full, partial }: XorResult): string {
  const size = ({ bytes, paperBytes }: Correction): string =>
    `${formatCount(bytes)} bytes (${formatCount(paperBytes)} as the paper counts)`;
  return `xor, blocks of ${blockLength}: ${size(full)} with full correction, ${size(partial)} with partial, validation ${formatPercent(partial.validationAccuracy)}`;
}

/** By how much partial correction is smaller than full, each at the block length that suits it best. */
function savingIn(results: readonly XorResult[], unit: 'bytes' | 'paperBytes'): number {
  const least = (kind: 'full' | 'partial'): number =>
    Math.min(...results.map((result) => result[kind][unit]));
  return 1 - least('partial') / least('full');
}

export const xor: Stage<Options, Options> = {
  name: 'xor',
  description: 'store weights as XOR codes, and correct only the bit planes that matter',
  schema,
  habits: () => ({ epochs: 0, rateShare: 0.1, keep: 'best' }),
  packs: () => true,
  last: true,
  prepare: (_, options) => options,

  async finish(model, options, context) {
    const graph = lowerForPacking(model, context.pack, context.calibration);
    const names = graph.layers.flatMap(({ name, weights }) =>
      weights && !weights.floats && overridesFor(options, name) ? [name] : [],
    );
    if (names.length === 0) throw new InputError('xor: its layers key leaves no layer with weights');
    const planes = new PlaneSearch(graph, names, context);
    const results: XorResult[] = [];
    for (const length of new Set(options.blockLengths)) {
      const result = await planes.search(length, options.maxDrop);
      context.progress.note(describe(result));
      results.push(result);
    }
    const best = results.reduce((least, next) => (next.partial.bytes < least.partial.bytes ? next : least));
    const formats = Object.entries(best.correctedPlanes).map(([layer, correctedPlanes]) => [
      layer,
      { format: xorCodec.name, options: { blockLength: best.blockLength, correctedPlanes } },
    ]);
    return {
      blockLengths: results,
      saving: savingIn(results, 'bytes'),
      paperSaving: savingIn(results, 'paperBytes'),
      formats: Object.fromEntries(formats),
    };
  },
};
