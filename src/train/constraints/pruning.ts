// Choosing what goes: weights, blocks or channels, by their magnitudes.

export interface Prunable {
  magnitudes: Float32Array;
  /** 1 or 0, for each magnitude. */
  kept: Float32Array;
}

/** Magnitudes that share their exponent and seven more bits fall in one bin. */
const BIN_SHIFT = 16;

/**
 * LAMP (Lee et al., 2021): a square as a share of the squares in its layer that are at least as large, which
 * no scaling of the layer changes. Bins take the place of the paper's sort.
 */
function lamp({ magnitudes, kept }: Prunable): Float32Array {
  const bits = new Uint32Array(magnitudes.buffer, magnitudes.byteOffset, magnitudes.length);
  const tails = new Float64Array(2 ** (31 - BIN_SHIFT));
  for (let at = 0; at < bits.length; at++) tails[bits[at] >>> BIN_SHIFT] += kept[at] * magnitudes[at] ** 2;
  for (let bin = tails.length - 2; bin >= 0; bin--) tails[bin] += tails[bin + 1];
  const scores = new Float32Array(bits.length);
  for (let at = 0; at < bits.length; at++)
    scores[at] = magnitudes[at] ** 2 / (tails[bits[at] >>> BIN_SHIFT] || 1);
  return scores;
}

export const SCORES = { lamp, magnitude: ({ magnitudes }: Prunable): Float32Array => magnitudes.slice() };

export function countKept(sets: readonly Pick<Prunable, 'kept'>[]): number {
  let count = 0;
  for (const { kept } of sets) for (let at = 0; at < kept.length; at++) count += kept[at];
  return count;
}

/** Hoare's selection: reorders the values so that none before `rank` is larger than the one there. */
function select(values: Float32Array, rank: number): number {
  for (let [low, high] = [0, values.length - 1]; low < high; ) {
    const pivot = values[rank];
    let [left, right] = [low, high];
    while (left <= right) {
      while (values[left] < pivot) left++;
      while (values[right] > pivot) right--;
      if (left > right) break;
      const moved = values[left];
      values[left++] = values[right];
      values[right--] = moved;
    }
    if (right < rank) low = left;
    if (left > rank) high = right;
  }
  return values[rank];
}

function protectBest(scores: Float32Array, kept: Float32Array): Float32Array {
  let best = kept.indexOf(1);
  if (best < 0) return scores;
  for (let at = best; at < kept.length; at++) if (kept[at] && scores[at] > scores[best]) best = at;
  scores[best] = Infinity;
  return scores;
}

/** Drops the lowest scores of all these sets together, until `count` remain. None comes back, and no set is emptied. */
export function pruneTo(sets: readonly Prunable[], count: number, score: keyof typeof SCORES): void {
  const candidates = new Float32Array(countKept(sets));
  const excess = candidates.length - count;
  if (excess <= 0) return;
  const scored = sets.map((set) => ({ kept: set.kept, scores: protectBest(SCORES[score](set), set.kept) }));
  let filled = 0;
  for (const { scores, kept } of scored) {
    for (let at = 0; at < kept.length; at++) if (kept[at]) candidates[filled++] = scores[at];
  }
  const limit = select(candidates, excess - 1);
  let ties = 0;
  for (let at = 0; at < excess; at++) if (candidates[at] === limit && limit < Infinity) ties++;
  for (const { scores, kept } of scored) {
    for (let at = 0; at < kept.length; at++) {
      if (kept[at] && (scores[at] < limit || (scores[at] === limit && ties-- > 0))) kept[at] = 0;
    }
  }
}
