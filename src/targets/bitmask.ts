// Zhang et al., "Accelerated Inference Framework of Sparse Neural Network Based on Nested Bitmask Structure"
// (2019): one multiplier behind a scanner that tests mask bits, and skips an empty block in one test.

import type { z } from 'zod';
import { sumBy } from '../base/lists.ts';
import { mapping, oneOf, positive, whole } from '../base/schema.ts';
import { countKept } from '../format/codecs/codec.ts';
import { BLOCK_SIDE, type BlockShape, bestBlock, nestedCounts } from '../format/codecs/nested.ts';
import { additions, multiplies } from './energy.ts';
import type { MatrixLayer } from './matrix.ts';
import { activationBytes, sramBytes, trafficOf } from './memory.ts';
import { symbolsOf } from './symbols.ts';
import type { LayerCost, Target } from './target.ts';

const options = mapping({
  mask: oneOf('mask', ['auto', 'flat', 'nested']).default('auto'),
  blockRows: whole(...BLOCK_SIDE).optional(),
  blockColumns: whole(...BLOCK_SIDE).optional(),
  testCycles: whole(1).default(2),
  macCycles: whole(1).default(5),
  clock: positive.default(100),
}).refine(({ mask, blockRows, blockColumns }) => mask !== 'flat' || !(blockRows || blockColumns), {
  path: ['mask'],
  error: 'a flat mask has no blocks',
});

type Options = z.output<typeof options>;

interface Masked {
  layer: MatrixLayer;
  /** Absent for a flat mask. */
  block?: BlockShape;
  maskBits: number;
  kept: number;
}

/** With restart points, each group of rows has a block of its own, and the parameters list them all. */
function storedBlock({ format, stored }: MatrixLayer): BlockShape | undefined {
  if (format !== 'nested' || stored?.parameters.length !== 2) return undefined;
  return [stored.parameters[0], stored.parameters[1]];
}

function maskOf(layer: MatrixLayer, { mask, blockRows, blockColumns }: Options): Masked {
  const tensor = symbolsOf(layer);
  const flat = { layer, maskBits: tensor.symbols.length, kept: countKept(tensor.symbols) };
  const sides = { ...(blockRows && { blockRows }), ...(blockColumns && { blockColumns }) };
  const isSized = Object.keys(sides).length > 0;
  const isOpen = mask === 'auto' && !isSized;
  if (mask === 'flat' || (isOpen && layer.format === 'bitmask')) return flat;
  const block = (isSized ? undefined : storedBlock(layer)) ?? bestBlock(tensor, sides);
  const { maskBits } = nestedCounts(tensor, block);
  return isOpen && layer.format !== 'nested' && flat.maskBits <= maskBits
    ? flat
    : { ...flat, block, maskBits };
}

function bytesOf({ layer, maskBits, kept }: Masked): number {
  return (maskBits + kept * layer.weights.codeBits) / 8;
}

function costOf(masked: Masked, { testCycles, macCycles }: Options, memoryBytes: number): LayerCost {
  const { layer, block, maskBits, kept } = masked;
  const { positions, weights, input } = layer;
  const products = positions * kept;
  // The scanner predicts a 0, so a 1 costs a second test.
  const cyclesFor = (tests: number): number => tests * testCycles + products * (macCycles + testCycles);
  const cycles = cyclesFor(positions * maskBits);
  const [inputBytes, outputBytes] = activationBytes(layer);
  const events = {
    multiplies: multiplies(products, weights.bits, input.bits),
    additions: additions(products, layer.accumulatorBits),
    weightBytes: sramBytes(positions * bytesOf(masked), memoryBytes),
    inputBytes: sramBytes((products * input.codeBits) / 8, inputBytes),
    outputBytes: sramBytes(outputBytes, outputBytes),
  };
  const figures = { block: block?.join('x') ?? 'flat', maskBits, flatCycles: cyclesFor(layer.macs) };
  return {
    cycles,
    utilisation: (products * macCycles) / cycles,
    traffic: trafficOf(events),
    events,
    figures,
  };
}

export const bitmask: Target<Options> = {
  name: 'bitmask',
  description: 'one multiplier behind a scanner of flat or nested bitmasks',
  nanometres: null,
  options,
  estimate(workload, given) {
    const masked = workload.layers.map((layer) => maskOf(layer, given));
    const memoryBytes = sumBy(masked, bytesOf);
    return { layers: masked.map((each) => costOf(each, given, memoryBytes)), figures: { memoryBytes } };
  },
};
