// Expected values are from Tyurin and Grekov, "Functionally Complete Tolerant Elements", with its list of gates
// corrected to the solutions of its own equations 11 and 12.

import { describe, expect, test } from 'vitest';
import { upTo } from '../../src/base/lists.ts';
import { cellFunction, NOR, QUADDED_NOR, TOLERANT, transistorsOf } from '../../src/device/gates/cells.ts';
import { quaddedSurvival, twoOfThree, voterSurvival } from '../../src/device/gates/survival.ts';
import { isComplete, outputOf, tabulate } from '../../src/device/gates/truth-tables.ts';
import {
  MAJORITY,
  tolerantDamage,
  voterFaultPlaces,
  voterTable,
  voterTransistors,
} from '../../src/device/gates/voter.ts';
import { VOTER_BUILDS } from '../../src/format/schedule.ts';

const withPin = (input, pin, value) => (input & ~(1 << pin)) | (value << pin);

function inputFaults(inputs) {
  return upTo(inputs).flatMap((pin) => [
    (x) => withPin(x, pin, 0),
    (x) => withPin(x, pin, 1),
    (x) => x ^ (1 << pin),
  ]);
}

/** Wired AND and OR, dominant, and dominant AND and OR. */
function bridges(inputs) {
  const kinds = [
    (a, b) => [a & b, a & b],
    (a, b) => [a | b, a | b],
    (a) => [a, a],
    (a, b) => [a, a & b],
    (a, b) => [a, a | b],
  ];
  const pairs = upTo(inputs).flatMap((i) => upTo(inputs).flatMap((j) => (i === j ? [] : [[i, j]])));
  return pairs.flatMap(([i, j]) =>
    kinds.map((kind) => (x) => {
      const [a, b] = kind(outputOf(x, i), outputOf(x, j));
      return withPin(withPin(x, i, a), j, b);
    }),
  );
}

const under = (table, inputs, fault) => tabulate(inputs, (x) => outputOf(table, fault(x)));
const tolerates = (inputs, faults) => (table) =>
  isComplete(table, inputs) && faults.every((fault) => isComplete(under(table, inputs, fault), inputs));

describe('gates', () => {
  test('NOR and NAND are the complete gates of two inputs', () => {
    expect(upTo(16).filter((table) => isComplete(table, 2))).toEqual([1, 7]);
  });

  test('no gate of three inputs is tolerant, 18 of four are, and 6 of those survive bridges', () => {
    expect(upTo(2 ** 8).filter(tolerates(3, inputFaults(3)))).toEqual([]);
    const tolerant = upTo(2 ** 16).filter(tolerates(4, inputFaults(4)));
    expect(tolerant).toEqual([
      855, 863, 887, 1335, 1343, 1399, 1847, 1879, 1911, 4383, 4415, 4447, 4895, 4951, 4959, 5407, 5431, 5439,
    ]);
    expect(tolerant.filter(tolerates(4, bridges(4)))).toEqual([855, 1335, 1911, 4383, 4959, 5439]);
  });

  test('a broken transistor of the tolerant cell acts as a stuck input', () => {
    expect([cellFunction(TOLERANT, new Map()), transistorsOf(TOLERANT)]).toEqual([4383, 8]);
    for (const transistor of upTo(8))
      for (const closed of [false, true]) {
        const stuckAt = Number(closed === transistor >= 4);
        const expected = under(4383, 4, (x) => withPin(x, transistor % 4, stuckAt));
        expect(cellFunction(TOLERANT, new Map([[transistor, closed]]))).toBe(expected);
      }
  });

  test('the quadded NOR masks all 32 single faults and 80 pairs of transistors, and the plain one none', () => {
    const works = (cell, ...broken) => cellFunction(cell, new Map(broken)) === 1;
    const faults = (cell) => upTo(2 * transistorsOf(cell)).map((fault) => [fault >> 1, fault % 2 === 1]);
    expect(faults(NOR).filter((fault) => works(NOR, fault))).toEqual([]);
    expect(faults(QUADDED_NOR).filter((fault) => works(QUADDED_NOR, fault))).toHaveLength(32);
    const safe = (i, j) =>
      upTo(4).every((states) => works(QUADDED_NOR, [i, states % 2 === 1], [j, states > 1]));
    expect(upTo(16).flatMap((i) => upTo(i).filter((j) => safe(i, j)))).toHaveLength(80);
  });
});

describe('voters', () => {
  const harmful = (build) =>
    upTo(voterFaultPlaces(build)).filter((fault) => voterTable(build, [fault]) !== MAJORITY);

  test.each(VOTER_BUILDS)('a fault-free %s voter gives the majority', (build) => {
    expect(voterTable(build, [])).toBe(tabulate(3, (x) => Number([3, 5, 6, 7].includes(x))));
    expect(() => voterTable(build, [voterFaultPlaces(build)])).toThrow('has no fault');
  });

  test('size buys tolerance of one fault, but not of two', () => {
    expect(VOTER_BUILDS.map(voterTransistors)).toEqual([24, 72, 96, 48]);
    expect(harmful('plain').length).toBeGreaterThan(24);
    expect([harmful('triple'), harmful('quadded')]).toEqual([[], []]);
    // With its pull-up open, the last gate never gives 1.
    expect(voterTable('plain', [40])).toBe(0);
    expect(voterTable('triple', [40, 48 + 40])).toBe(0);
    expect(voterTable('quadded', [160, 168])).toBe(0);
  });

  test('one fault can break an fct voter, which is then repairable', () => {
    expect(harmful('fct').length).toBeGreaterThan(0);
    for (const fault of upTo(voterFaultPlaces('fct')))
      expect(tolerantDamage([fault])).toMatchObject({ repairable: true, residuals: [{ cell: fault >> 4 }] });
    // One open branch leaves the NOR of the other two inputs, and two leave a constant.
    expect(tolerantDamage([16]).residuals).toEqual([{ cell: 1, table: 0b1111 }]);
    expect(tolerantDamage([16, 20])).toEqual({ repairable: false, residuals: [{ cell: 1, table: 0 }] });
  });

  test('survival follows equations 1, 57 and 59', () => {
    expect(twoOfThree(Math.exp(-0.1))).toBeCloseTo(0.974556, 6);
    expect(quaddedSurvival(0.99)).toBeCloseTo(0.994627, 6);
    expect(voterSurvival('plain', 0.99)).toBeCloseTo(0.960596 ** 6, 5);
    expect([0.85, 0.95].map((p) => quaddedSurvival(p) > p ** 4)).toEqual([false, true]);
  });
});
