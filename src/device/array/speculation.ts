// The timing of compare and retry along a chain of operations. A copy is issued in one beat, executed in the next and
// compared in the third; a retry is issued in the beat of the comparison that failed.
import type { Confirmation } from './tally.ts';

export interface SpeculatedOperation extends Confirmation {
  /** Whether it starts on results of the operation before that are not yet confirmed. */
  speculates: boolean;
}

export interface Timing {
  /** For each operation, the beat that confirms it. The first is issued in beat 1. */
  confirmed: number[];
  /** For each operation, the copies that ran on a result which turned out wrong. */
  discarded: number[];
  /** The most copies between issue and comparison in any one beat. */
  peak: number;
}

/** The beats in which the first two copies of a branch are issued. */
type Start = readonly [first: number, second: number];

const TO_COMPARE = 2;
const AT_ONCE: Confirmation = { retries: 0, matched: 0 };

function issuesOf([first, second]: Start, retries: number): number[] {
  return [first, ...Array.from({ length: retries + 1 }, (_, retry) => second + TO_COMPARE * retry)];
}

/** When the next operation starts on the result of one copy. */
function startOn(copy: number, issues: readonly number[], firstPairAgrees: boolean): Start {
  const [first, second] = issues;
  // One copy starts on each of a pair, and gets a partner only once the two are known to differ.
  if (first === second && copy < 2) return [first + 1, firstPairAgrees ? first + 1 : first + TO_COMPARE];
  const beat = copy === 0 ? first + 1 : issues[copy] + TO_COMPARE;
  return [beat, beat];
}

/** Branches that will be discarded are taken to meet no faults of their own. */
export function timeChain(chain: readonly SpeculatedOperation[]): Timing {
  const [confirmed, discarded] = [chain.map(() => 0), chain.map(() => 0)];
  const busy: number[] = [];
  const occupy = (issue: number): void => {
    for (let beat = issue; beat <= issue + TO_COMPARE; beat++) busy[beat] = (busy[beat] ?? 0) + 1;
  };
  const runInVain = (at: number, start: Start, pruned: number): void => {
    if (!chain[at]?.speculates || start[0] >= pruned) return;
    const issued = start.filter((issue) => issue < pruned);
    discarded[at] += issued.length;
    issued.forEach(occupy);
    runInVain(at + 1, startOn(0, start, true), pruned);
  };
  let start: Start = [1, 1];
  for (const [at, { retries, matched }] of chain.entries()) {
    const issues = issuesOf(start, retries);
    const last = issues.length - 1;
    const agreed = issues[last] + TO_COMPARE;
    issues.forEach(occupy);
    confirmed[at] = Math.max(agreed, confirmed[at - 1] ?? 0);
    for (let copy = 0; copy < last; copy++)
      if (copy !== matched) runInVain(at + 1, startOn(copy, issues, false), agreed);
    start = chain[at + 1]?.speculates
      ? startOn(matched, issues, retries === 0)
      : [confirmed[at], confirmed[at]];
  }
  return { confirmed, discarded, peak: busy.reduce((most, count) => Math.max(most, count), 0) };
}

export function withoutRetries(speculates: boolean): SpeculatedOperation {
  return { ...AT_ONCE, speculates };
}
