// What became of the faults in one layer.

/** Each counts results: one row's sum at one pixel of one sample. */
export interface ErrorCounts {
  /** Struck, but no copy changed. */
  masked: number;
  /** A copy or a voter was wrong, and the result is right. */
  corrected: number;
  /** Wrong, and the hardware can tell. */
  detected: number;
  /** Wrong, and nothing shows it. */
  silent: number;
}

export const ERROR_KINDS = ['masked', 'corrected', 'detected', 'silent'] as const;

/** How a result came to be confirmed: after some retries, by a match with the copy `matched`. */
export interface Confirmation {
  retries: number;
  matched: number;
}

export class Tally implements ErrorCounts {
  masked = 0;
  corrected = 0;
  detected = 0;
  silent = 0;
  /** The results for which `retry` found no two copies alike. */
  unconfirmed = 0;
  /** By their number, from 1 up, the results that needed retries. */
  readonly retries: number[] = [];
  /** By element, its copies that differed from the result. */
  readonly outvoted: number[] = [];
  /** By sample, its result with the most retries, if any had one. */
  readonly slowest = new Map<number, Confirmation>();

  get corrupted(): number {
    return this.masked + this.corrected + this.detected + this.silent;
  }
}

export function addAt(counts: number[], at: number, count = 1): void {
  while (counts.length <= at) counts.push(0);
  counts[at] += count;
}
