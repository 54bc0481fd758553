/** One comparison, measured in one run. Both figures are rates, so higher is better. */
export interface Row {
  work: string;
  unit: string;
  ours: number;
  peer: string;
  theirs: number;
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[Math.floor((sorted.length - 1) / 2)] + sorted[Math.floor(sorted.length / 2)]) / 2;
}
