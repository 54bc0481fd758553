// The ways to choose a codebook's entries: by k-means, or as a fixed pattern with a fitted scale.
import { bitsFor } from '../../base/bits.ts';
import { type CodebookState, codebookScale, fixedPointCodebook } from './codebook.ts';
import type { ConstraintSite } from './constraint.ts';
import { clusterValues, scaleFor } from './kmeans.ts';
import { SHIFT_ADD_BITS, shiftAddEntries } from './shift-add.ts';

export interface Design {
  family: 'kmeans' | 'linear' | 'shift-add';
  /** How many entries, or for `shift-add` how many terms. */
  size: number;
}

/** `bits` is the width of k-means' entries. A fixed pattern has its own. */
export function fitCodebook(
  values: Float32Array,
  { family, size }: Design,
  bits: number,
  site: ConstraintSite,
): CodebookState {
  const patterned = (entries: number[], width: number, signed: boolean): CodebookState => {
    return {
      bits: width,
      signed,
      scale: codebookScale(scaleFor(values, entries), site),
      entries,
      clamp: false,
    };
  };
  if (family === 'shift-add') return patterned(shiftAddEntries(size), SHIFT_ADD_BITS, true);
  if (family === 'kmeans') {
    const levels = clusterValues(values, size, true);
    return fixedPointCodebook(levels, bits, site === 'weights' || levels[0] < 0, site);
  }
  const signed = site === 'weights' || values.some((value) => value < 0);
  const entries = Array.from({ length: size }, (_, at) => at - (signed ? Math.floor(size / 2) : 0));
  return patterned(entries, Math.max(2, bitsFor(size)), signed);
}
