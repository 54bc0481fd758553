// The one-bit majority voter: one netlist of NOR gates, in four builds. Broken transistors give it another truth table.
import type { VoterBuild } from '../../format/schedule.ts';
import { type Cell, cellFunction, NOR, QUADDED_NOR, TOLERANT, transistorsOf } from './cells.ts';
import { isComplete, outputOf, tabulate } from './truth-tables.ts';

/** The truth table of a fault-free voter. */
export const MAJORITY = 0b1110_1000;

/** The two inputs of each gate. Wires 0 to 2 are the voter's inputs, and each gate drives the next wire. */
const NETLIST = [
  [0, 0],
  [1, 1],
  [3, 4], // a and b
  [2, 5],
  [0, 1],
  [6, 7], // (a or b) and (c or (a and b))
] as const;

export const VOTER_GATES = NETLIST.length;

const BUILDS: Record<VoterBuild, { cell: Cell; copies: number }> = {
  plain: { cell: NOR, copies: 1 },
  triple: { cell: NOR, copies: 3 },
  quadded: { cell: QUADDED_NOR, copies: 1 },
  fct: { cell: TOLERANT, copies: 1 },
};

/** For one bit. */
export function voterTransistors(build: VoterBuild): number {
  const { cell, copies } = BUILDS[build];
  return copies * VOTER_GATES * transistorsOf(cell);
}

/** Fault 2t holds transistor t open, and fault 2t + 1 holds it closed. */
export function voterFaultPlaces(build: VoterBuild): number {
  return 2 * voterTransistors(build);
}

/** The function of each cell. Of two faults in one transistor, the later holds. */
function cellFunctions(build: VoterBuild, faults: readonly number[]): number[] {
  const { cell, copies } = BUILDS[build];
  const size = transistorsOf(cell);
  const broken = Array.from({ length: copies * VOTER_GATES }, () => new Map<number, boolean>());
  for (const fault of faults) {
    const transistor = Math.floor(fault / 2);
    const inCell = broken[Math.floor(transistor / size)];
    if (!inCell) throw new RangeError(`A ${build} voter has no fault ${fault}`);
    inCell.set(transistor % size, fault % 2 === 1);
  }
  return broken.map((transistors) => cellFunction(cell, transistors));
}

function netlistFunction(cell: Cell, gates: readonly number[]): number {
  return tabulate(3, (input) => {
    let wires = input;
    for (const [gate, [first, second]] of NETLIST.entries()) {
      const pins = outputOf(wires, first) + 2 * outputOf(wires, second);
      // A cell of four inputs is a NOR gate when both of its halves get the same two.
      wires |= outputOf(gates[gate] as number, cell.inputs === 4 ? 0b0101 * pins : pins) << (3 + gate);
    }
    return outputOf(wires, 2 + VOTER_GATES);
  });
}

/**
 * What a voter with these faults computes: bit a + 2b + 4c is its output for the inputs a, b and c. The three outputs of
 * a `triple` voter are voted on by the stage that reads them, and that vote is taken to be fault-free.
 */
export function voterTable(build: VoterBuild, faults: readonly number[]): number {
  const { cell, copies } = BUILDS[build];
  const gates = cellFunctions(build, faults);
  const copy = (index: number) => netlistFunction(cell, gates.slice(index * VOTER_GATES));
  if (copies === 1) return copy(0);
  const [a, b, c] = [copy(0), copy(1), copy(2)];
  return (a & b) | (b & c) | (a & c);
}

export interface Damage {
  /** Every cell is still complete, so the voter can be wired anew from what is left. */
  repairable: boolean;
  /** The truth table that each damaged cell is left with. */
  residuals: { cell: number; table: number }[];
}

/** What these faults leave of an `fct` voter. */
export function tolerantDamage(faults: readonly number[]): Damage {
  const faultFree = cellFunction(TOLERANT, new Map());
  const residuals = cellFunctions('fct', faults)
    .map((table, cell) => ({ cell, table }))
    .filter(({ table }) => table !== faultFree);
  return { repairable: residuals.every(({ table }) => isComplete(table, TOLERANT.inputs)), residuals };
}
