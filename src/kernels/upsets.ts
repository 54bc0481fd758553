// When a fault of a processing element hits, and what it does to a word. c/elements.c makes the same draws.
import { draw } from '../base/random.ts';

/** In the order of the enum in c/elements.c. */
export const UPSET_KINDS = ['stuck-at-0', 'stuck-at-1', 'flip', 'truncate'] as const;
export type UpsetKind = (typeof UPSET_KINDS)[number];

export interface UpsetSource {
  kind: UpsetKind;
  /** Ascending. Each upset takes one of them. `truncate` clears every line below it. */
  lines: readonly number[];
  /** The chance of an upset at each step. */
  rate: number;
  key: number;
}

/** One element at work on one row. `pass` counts the rows that it had before, and `attempt` the earlier copies. */
interface Turn {
  element: number;
  pass: number;
  attempt: number;
}

/** The chances of 1, 2, 4, ... steps without an upset, up to the first count that reaches `steps`. */
function survivals(rate: number, steps: number): number[] {
  const powers = [1 - rate];
  while (2 ** (powers.length - 1) < steps) powers.push(powers[powers.length - 1] * powers[powers.length - 1]);
  return powers;
}

/** A geometric draw by multiplications alone, since a logarithm has other last bits on another machine. */
function gapOf(powers: readonly number[], bits: number): number {
  const chance = (bits + 0.5) / 2 ** 32;
  if (powers[powers.length - 1] >= chance) return Infinity;
  let gap = 0;
  let held = 1;
  for (let power = powers.length - 2; power >= 0; power--) {
    gap *= 2;
    if (held * powers[power] < chance) continue;
    held *= powers[power];
    gap++;
  }
  return gap;
}

type UpsetVisit = (step: number, line: number) => void;

/** Visits one sample's upsets in order. It skips ahead, so the time follows their number. */
export function upsetsOf(
  { lines, rate, key }: UpsetSource,
  { element, pass, attempt }: Turn,
  steps: number,
): (sample: number, visit: UpsetVisit) => void {
  if (rate >= 1 && lines.length === 1)
    return (_, visit) => {
      for (let step = 0; step < steps; step++) visit(step, lines[0]);
    };
  const powers = survivals(rate, steps);
  const turnKey = draw(draw(draw(key, element), pass), attempt);
  return (sample, visit) => {
    const own = draw(turnKey, sample);
    for (let step = -1, counter = 0; ; counter += 2) {
      step += 1 + gapOf(powers, draw(own, counter));
      if (step >= steps) return;
      visit(step, lines[draw(own, counter + 1) % lines.length]);
    }
  };
}

/** For the 32 lines of a word from `first` up. */
export function corruptHalf(half: number, kind: UpsetKind, line: number, first = 0): number {
  const bit = line - first;
  if (bit < 0) return half;
  if (kind === 'truncate') return bit < 32 ? half & (-1 << bit) : 0;
  const mask = bit < 32 ? 1 << bit : 0;
  if (kind === 'flip') return half ^ mask;
  return kind === 'stuck-at-1' ? half | mask : half & ~mask;
}
