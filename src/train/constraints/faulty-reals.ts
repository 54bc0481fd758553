// Memory faults on real numbers: in the words of their number format, or without one in their float32 bits.

import { codeWidth, corruptCode } from '../../backends/engine/fault-injection.ts';
import { corruptWeights, FLOAT_WORDS, wordFaults } from '../../backends/engine/faulty-weights.ts';
import { applyFault } from '../../base/cells.ts';
import { nearestEntry, roundHalfUp } from '../../base/rounding.ts';
import { forEachSampleFault, wordRegion, wordsOf } from '../../device/memory/words.ts';
import type { Effects, Faults } from '../../device/part.ts';
import type { NumberFormat } from './constraint.ts';

/** Draws the faults of `count` weights, and gives a function that puts them into such weights in place. */
export function weightFaults(
  format: NumberFormat | undefined,
  count: number,
  effects: Effects,
): (weights: Float32Array) => void {
  const passes = wordFaults(format ?? FLOAT_WORDS, count, effects);
  return (weights) => corruptWeights(format ? weights : wordsOf(weights), passes, format?.scales);
}

/** `values` are whole samples of `size` activations each. */
export function corruptActivations(
  values: Float32Array,
  format: NumberFormat | undefined,
  size: number,
  faults: Faults,
  firstSample: number,
): void {
  const region = wordRegion(size, codeWidth(format ?? FLOAT_WORDS));
  const words = wordsOf(values);
  forEachSampleFault(region, faults, values.length, firstSample, (at, bit, fault) => {
    if (!format) {
      words[at] = applyFault(words[at], bit, fault);
      return;
    }
    const { codebook, scales } = format;
    const integer = roundHalfUp(values[at] / scales[0]);
    const code = corruptCode(codebook ? nearestEntry(codebook, integer) : integer, bit, fault, format);
    values[at] = (codebook ? codebook[code] : code) * scales[0];
  });
}
