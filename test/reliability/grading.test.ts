import { describe, expect, test } from 'vitest';
import { upTo } from '../../src/base/lists.ts';
import { randomStream } from '../../src/base/random.ts';
import { parseRedundancy } from '../../src/format/schedule.ts';
import { faultFreeCopiesPrevail } from '../../src/reliability/grading/outvoting.ts';
import { boundOf, shiftOf } from '../../src/reliability/grading/ranges.ts';
import { SelfTest } from '../../src/reliability/grading/self-test.ts';
import { inputsToReach } from '../../src/reliability/grading/test-vectors.ts';
import { rowShift } from '../../src/reliability/grading/tree.ts';

const KINDS = ['stuck-at-0', 'stuck-at-1'];
const linesAt = (nodes, lines) =>
  nodes.flatMap((node) => lines.flatMap((line) => KINDS.map((kind) => ({ node, line, kind }))));

describe('table 3 of Chung and Ortega', () => {
  function acceptable(nodes, inputsAt, sizeAt) {
    const tree = { rangeAt: (node) => [0n, BigInt(255 * inputsAt(node))], sizeAt };
    const shifts = nodes.flatMap((node) =>
      upTo(16).map((line) => shiftOf(tree, [{ node, line, kind: 'stuck-at-1' }])),
    );
    const percent = (isGood) => ((100 * shifts.filter(isGood).length) / shifts.length).toFixed(2);
    return [shifts.length, percent((shift) => boundOf(shift) === 0n), percent(({ hidden }) => hidden < 64n)];
  }

  test('a chain of 256 adders', () => {
    const count = (node) => node + 1;
    expect(acceptable(upTo(256), count, count)).toEqual([4096, '6.23', '9.16']);
  });

  test('a binary tree of 256 leaves', () => {
    const inputs = (node) => 256 >> Math.floor(Math.log2(node));
    expect(acceptable(upTo(512).slice(1), inputs, (node) => 2 * inputs(node) - 1)).toEqual([
      8176,
      '43.86',
      '75.27',
    ]);
  });

  test('the inputs that reach each high line', () => {
    expect([8, 9, 10, 11, 12, 13, 14, 15].map(inputsToReach)).toEqual([2, 3, 5, 9, 17, 33, 65, 129]);
  });
});

describe('range analysis', () => {
  /** A row on an element with a tile of two, adder by adder. */
  function faultySum(products, faults) {
    const bus = (node, sum) =>
      faults
        .filter((fault) => fault.node === node)
        .reduce(
          (value, { line, kind }) => (kind === 'stuck-at-1' ? value | (1 << line) : value & ~(1 << line)),
          sum,
        );
    const step = (first) => bus(1, bus(2, products[first]) + bus(3, products[first + 1] ?? 0));
    return bus(0, step(0) + step(2));
  }

  test('the error of every input lies within the offset and the rest', () => {
    const random = randomStream(1, 'ranges');
    const below = (count) => Math.floor(random() * count);
    let constants = 0;
    for (const _ of upTo(300)) {
      const weights = Int32Array.from(upTo(3), () => below(6) - 1);
      const least = below(4) === 0 ? -2 : 0;
      const faults = upTo(1 + below(3)).map(() => ({
        node: below(4),
        line: below(8),
        kind: KINDS[below(2)],
      }));
      const { offset, rest } = rowShift(weights, [least, least + 3], 2, faults);
      const errors = upTo(64).map((inputs) => {
        const products = [...weights].map((weight, at) => weight * (least + ((inputs >> (2 * at)) & 3)));
        return faultySum(products, faults) - faultySum(products, []) - Number(offset);
      });
      expect(Math.min(...errors) >= rest[0] && Math.max(...errors) <= rest[1]).toBe(true);
      if (offset !== 0n && rest[0] === rest[1]) constants++;
    }
    expect(constants).toBeGreaterThan(10);
  });

  test('a sum that may be negative moves every line, and one fault can bring another into range', () => {
    const shift = (weights, ...faults) => rowShift(Int32Array.from(weights), [0, 255], 2, faults);
    const high = { node: 1, line: 20, kind: 'stuck-at-1' };
    expect(shift([1, 1, 1, 1], high)).toMatchObject({ offset: 2n ** 21n, rest: [0n, 0n] });
    expect(shift([1, 1, 1, -1], high)).toEqual({
      offset: 2n ** 20n,
      rest: [0n, 2n ** 20n],
      hidden: 3n * 2n ** 20n,
    });
    const [upper, lower] = [1, 2].map((node) => ({ node, line: 11 - node, kind: 'stuck-at-1' }));
    expect([[upper], [lower], [upper, lower]].map((faults) => boundOf(shift([1, 2], ...faults)))).toEqual([
      0n,
      0n,
      1024n,
    ]);
  });
});

describe('the self-test', () => {
  const selfTest = new SelfTest(4);
  const diagnose = (faults, width = 64) =>
    selfTest.diagnose(
      faults.map(({ node, line, kind }) => ({ node, kind, lines: [line], rate: 1, key: 0 })),
      width,
    );

  test('locates every single stuck line', () => {
    for (const fault of linesAt(upTo(8), [0, 1, 7, 8, 15, 30, 31, 32, 62]))
      expect(diagnose([fault])).toEqual({ located: [fault], isExplained: true });
  });

  test('locates two, and passes over lines that a narrow layer lacks', () => {
    const faults = [
      { node: 6, line: 3, kind: 'stuck-at-0' },
      { node: 1, line: 40, kind: 'stuck-at-1' },
    ];
    expect(diagnose(faults).located).toEqual(faults);
    expect(diagnose(faults, 32)).toEqual({ located: [faults[0]], isExplained: true });
  });

  test('never takes a fault that hides another for a single one', () => {
    for (const upper of linesAt([1, 2], [0, 9, 20]))
      for (const lower of linesAt([4, 5], [upper.line])) {
        const { located, isExplained } = diagnose([lower, upper], 32);
        expect(isExplained && located.length < 2).toBe(false);
      }
  });
});

test('fault-free copies prevail where they are the majority, or where retry cannot confirm a wrong one', () => {
  const copy = (line, kind = 'stuck-at-0') => ({
    located: line === undefined ? [] : [{ node: 1, line, kind }],
    isExplained: true,
  });
  const prevail = (name, ...copies) => faultFreeCopiesPrevail(parseRedundancy(name), copies, 4, 32);
  const faultFree = copy();
  expect(prevail('tmr', faultFree, { located: [], isExplained: false }, faultFree)).toBe(true);
  expect(prevail('tmr', copy(1), copy(20), faultFree)).toBe(false);
  expect(prevail('retry', copy(1), copy(4), faultFree, faultFree)).toBe(true);
  expect(prevail('retry', copy(1), copy(1, 'stuck-at-1'), faultFree, faultFree)).toBe(true);
  // Four steps of 2 make 8; both faults of the sign add 2^31; the copies run out.
  expect(prevail('retry', copy(1), copy(3), faultFree, faultFree)).toBe(false);
  expect(prevail('retry', copy(31), copy(31, 'stuck-at-1'), faultFree, faultFree)).toBe(false);
  expect(prevail('retry', copy(1), copy(4), faultFree)).toBe(false);
});
