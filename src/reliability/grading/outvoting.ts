// When redundancy is sure to give the right result, on any input.
import type { Voter } from '../../device/array/chip.ts';
import { MAJORITY } from '../../device/gates/voter.ts';
import { copiesOf, type Redundancy } from '../../format/schedule.ts';
import type { Diagnosis } from './self-test.ts';

/** The rows of a voter's truth table: all of them, and those whose three inputs agree. */
const [ANY_INPUTS, LIKE_INPUTS] = [0b1111_1111, 0b1000_0001];

function isFaultFree({ located, isExplained }: Diagnosis): boolean {
  return isExplained && located.length === 0;
}

/** A stuck line adds its worth, or takes it off, at most once for each tile. */
function neverErrAlike(first: Diagnosis, second: Diagnosis, tiles: number, width: number): boolean {
  if ([first, second].some(({ located, isExplained }) => !isExplained || located.length > 1)) return false;
  const [low, high] = [...first.located, ...second.located].sort((a, b) => a.line - b.line);
  if (tiles * 2 ** low.line < 2 ** high.line) return true;
  return low.kind !== high.kind && tiles * (2 ** low.line + 2 ** high.line) < 2 ** width;
}

/** `copies` are the elements that one result may be given to, in order. */
export function faultFreeCopiesPrevail(
  { kind }: Redundancy,
  copies: readonly Diagnosis[],
  tiles: number,
  width: number,
): boolean {
  const faultFree = copies.flatMap((copy, at) => (isFaultFree(copy) ? at : []));
  if (kind !== 'retry') return 2 * faultFree.length > copies.length;
  if (faultFree.length < 2) return false;
  // The second fault-free copy confirms the first, unless two wrong ones have agreed before.
  const faulty = copies.slice(0, faultFree[1]).filter((copy) => !isFaultFree(copy));
  return faulty.every((copy, at) =>
    faulty.slice(0, at).every((earlier) => neverErrAlike(earlier, copy, tiles, width)),
  );
}

/** A broken voter does no harm if it errs only on inputs that it never gets. Only three copies reach it apart. */
export function votesRight(redundancy: Redundancy, copies: readonly Diagnosis[], voter?: Voter): boolean {
  if (!voter) return true;
  const inputs = copiesOf(redundancy) === 3 && !copies.every(isFaultFree) ? ANY_INPUTS : LIKE_INPUTS;
  return (
    voter.upsetSources.length === 0 &&
    [...voter.tables.values()].every((table) => ((table ^ MAJORITY) & inputs) === 0)
  );
}
