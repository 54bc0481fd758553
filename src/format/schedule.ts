// How a file wants one layer run on an array: which row goes where, and what is computed more than once.
import { InputError } from '../base/errors.ts';

export const VOTER_BUILDS = ['plain', 'triple', 'quadded', 'fct'] as const;
export type VoterBuild = (typeof VOTER_BUILDS)[number];

export const MOST_COPIES = 63;
const USUAL_EXECUTIONS = 8;

export type Redundancy = { voter: VoterBuild } & (
  | { kind: 'tmr' }
  /** `degree` is even: each row is computed again by that many neighbours. */
  | { kind: 'ring'; degree: number }
  | { kind: 'retry'; maxExecutions: number; speculate: boolean }
);

export interface Schedule {
  /** A slot of its own for each row. Of n elements, slot g runs on element g mod n. Without it, row g has slot g. */
  slots?: readonly number[];
  redundancy?: Redundancy;
}

/** The spare elements of `tmr` follow the array's own n: copy c of element e is element e + c n. */
export const TMR_COPIES = 3;

/** How many copies of every result are computed. `retry` adds more where these disagree. */
export function copiesOf(redundancy: Redundancy | undefined): number {
  if (!redundancy) return 1;
  if (redundancy.kind === 'ring') return redundancy.degree + 1;
  return redundancy.kind === 'tmr' ? TMR_COPIES : 2;
}

/** With every retry, each on another element. */
export function mostCopiesOf(redundancy: Redundancy, elements: number): number {
  return redundancy.kind === 'retry' ? Math.min(redundancy.maxExecutions, elements) : copiesOf(redundancy);
}

/** The element that computes one copy of the rows whose own element is `home`. */
export function elementFor(
  redundancy: Redundancy | undefined,
  home: number,
  copy: number,
  elements: number,
): number {
  if (redundancy?.kind === 'tmr') return home + copy * elements;
  return (home + (redundancy?.kind === 'ring' ? elements - copy : copy)) % elements;
}

/** `tmr` brings its own spares. The others need a different element for each copy. */
export function fitsArray(redundancy: Redundancy, elements: number): boolean {
  return redundancy.kind === 'tmr' || copiesOf(redundancy) <= elements;
}

export function isPossibleRedundancy(redundancy: Redundancy): boolean {
  if (redundancy.kind === 'tmr') return true;
  if (redundancy.kind === 'retry')
    return redundancy.maxExecutions >= 2 && redundancy.maxExecutions <= MOST_COPIES;
  return redundancy.degree >= 2 && redundancy.degree % 2 === 0 && redundancy.degree < MOST_COPIES;
}

/** As recipes and results write it: `tmr`, `ring:4`, `retry`, `retry:3` or `none`. */
export function redundancyName(redundancy: Redundancy | undefined): string {
  if (redundancy?.kind === 'ring') return `ring:${redundancy.degree}`;
  if (redundancy?.kind === 'retry' && redundancy.maxExecutions !== USUAL_EXECUTIONS)
    return `retry:${redundancy.maxExecutions}`;
  return redundancy?.kind ?? 'none';
}

export interface RedundancyOptions {
  voter?: VoterBuild;
  /** Whether a `retry` layer starts on results that are not yet confirmed. */
  speculate?: boolean;
}

export function parseRedundancy(
  name: string,
  { voter = 'plain', speculate = false }: RedundancyOptions = {},
): Redundancy | undefined {
  if (name === 'none') return undefined;
  if (name === 'tmr') return { kind: name, voter };
  const [, kind, count] = /^(ring(?=:)|retry)(?::(\d+))?$/.exec(name) ?? [];
  if (!kind)
    throw new InputError(
      `unknown redundancy "${name}"; write none, tmr, ring:DEGREE, retry or retry:EXECUTIONS`,
    );
  const redundancy: Redundancy =
    kind === 'ring'
      ? { kind, degree: Number(count), voter }
      : { kind: 'retry', maxExecutions: Number(count ?? USUAL_EXECUTIONS), speculate, voter };
  if (isPossibleRedundancy(redundancy)) return redundancy;
  throw new InputError(
    kind === 'ring'
      ? `there is no ${name}: the degree is even, so that no vote ties, and from 2 to ${MOST_COPIES - 1}`
      : `there is no ${name}: it takes from 2 to ${MOST_COPIES} executions`,
  );
}
