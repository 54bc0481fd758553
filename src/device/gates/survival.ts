// The chance that redundant logic still works, after Tyurin and Grekov, "Functionally Complete Tolerant Elements".

import type { VoterBuild } from '../../format/schedule.ts';
import { VOTER_GATES } from './voter.ts';

/** At least two of three copies work, when each does with chance `p`. */
export function twoOfThree(p: number): number {
  return 3 * p ** 2 - 2 * p ** 3;
}

/** At most one of `count` transistors is broken. */
function oneFaultAtMost(count: number, p: number): number {
  return p ** count + count * p ** (count - 1) * (1 - p);
}

/** A quadded NOR masks one fault in its pull-up and one in its pull-down. It masks some other pairs too, left out here. */
export function quaddedSurvival(p: number): number {
  return oneFaultAtMost(8, p) ** 2;
}

/** A lower bound for a one-bit voter whose transistors each work with chance `p`. An `fct` voter is repaired if it can be. */
export function voterSurvival(build: VoterBuild, p: number): number {
  const plain = p ** (4 * VOTER_GATES);
  switch (build) {
    case 'plain':
      return plain;
    case 'triple':
      return twoOfThree(plain);
    case 'quadded':
      return quaddedSurvival(p) ** VOTER_GATES;
    case 'fct':
      return oneFaultAtMost(8, p) ** VOTER_GATES;
  }
}
