// Magnitude pruning: choosing which weights go.

export interface Prunable {
  weights: Float32Array;
  kept: Float32Array;
}

export function countKept(layers: readonly Prunable[]): number {
  return layers.reduce((total, { kept }) => total + kept.reduce((sum, flag) => sum + flag, 0), 0);
}

/** Masks the smallest weights of all these layers together, until `count` remain. None comes back. */
export function pruneTo(layers: readonly Prunable[], count: number): void {
  const magnitudes = new Float32Array(countKept(layers));
  const excess = magnitudes.length - count;
  if (excess <= 0) return;
  let filled = 0;
  for (const { weights, kept } of layers) {
    for (let at = 0; at < kept.length; at++) if (kept[at]) magnitudes[filled++] = Math.abs(weights[at]);
  }
  const limit = magnitudes.sort()[excess - 1];
  let ties = excess - magnitudes.indexOf(limit);
  for (const { weights, kept } of layers) {
    for (let at = 0; at < kept.length; at++) {
      const magnitude = Math.abs(weights[at]);
      if (kept[at] && (magnitude < limit || (magnitude === limit && ties-- > 0))) kept[at] = 0;
    }
  }
}
