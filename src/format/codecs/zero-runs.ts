// Relative indices: each kept weight with the number of zeros before it.
import type { Range } from './codec.ts';

export const RUN_BITS: Range = [1, 16];

export class ZeroRuns {
  readonly values: number[] = [];
  readonly runs: number[] = [];
  private readonly longest: number;

  constructor(runBits: number) {
    this.longest = 2 ** runBits - 1;
  }

  /** Adds every `step`th symbol from `start` on. A run that is too long is broken by entries of value 0. */
  add(symbols: Int32Array, start: number, step: number): void {
    let run = 0;
    for (let at = start; at < symbols.length; at += step) {
      if (symbols[at] === 0) {
        run++;
        continue;
      }
      for (; run > this.longest; run -= this.longest + 1) this.push(0, this.longest);
      this.push(symbols[at], run);
      run = 0;
    }
  }

  private push(value: number, run: number): void {
    this.values.push(value);
    this.runs.push(run);
  }
}
