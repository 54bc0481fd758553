import { expect, it } from 'vitest';
import {
  countAdders,
  errorLevel,
  nearestSum,
  planTerms,
  relativeArea,
  shiftAddEntries,
} from '../../../src/train/constraints/shift-add.ts';

const TERMS = [1, 2, 3, 4, 5, 6, 7];
const WEIGHTS = Array.from({ length: 256 }, (_, at) => at - 128);

// Worked out apart from this code. They agree with the largest error (14) and the exact area (120) in the paper.
it('has the error levels and areas of Ayhan and Altun', () => {
  expect(TERMS.map((terms) => errorLevel(terms).toFixed(4))).toEqual([
    '13.9718',
    '5.2922',
    '2.0194',
    '0.7806',
    '0.2932',
    '0.0884',
    '0.0000',
  ]);
  expect(TERMS.map((terms) => relativeArea(errorLevel(terms)).toFixed(1))).toEqual([
    '13.9',
    '35.6',
    '51.1',
    '65.8',
    '87.5',
    '106.5',
    '118.1',
  ]);
  const total = (terms) =>
    WEIGHTS.reduce((sum, weight) => sum + Math.abs(nearestSum(weight, terms) - weight), 0);
  expect(TERMS.map(total)).toEqual([2730, 906, 292, 84, 18, 2, 0]);
});

it('rounds to the nearest sum, and a tie towards zero', () => {
  expect([1, 2, 3, 4].map((terms) => nearestSum(87, terms))).toEqual([64, 80, 88, 86]);
  expect([1, 2, 3, 4].map((terms) => nearestSum(-45, terms))).toEqual([-32, -48, -44, -45]);
});

it('lists the entries that fit 8 bits, and counts an adder for each term after the first', () => {
  expect(shiftAddEntries(1)).toEqual([-128, -64, -32, -16, -8, -4, -2, -1, 0, 1, 2, 4, 8, 16, 32, 64]);
  expect(shiftAddEntries(7)).toEqual(WEIGHTS);
  expect(countAdders([0, 64, -128, -45, 127])).toBe(3 + 6);
});

it('plans the terms of a network with 5, 3 and 2 neurons', () => {
  const { terms, area, noise } = planTerms([5, 3, 2], 5);
  expect([terms, area.toFixed(2), noise.toFixed(4)]).toEqual([[1, 2, 5], '351.46', '2.0063']);
  expect(planTerms([5, 3, 2], 0.5).terms).toEqual([1, 4, 7]);
  expect(planTerms([5, 3, 2], 10).terms).toEqual([1, 2, 4]);
  expect(planTerms([5, 3, 2], 0).terms).toEqual([7, 7, 7]);
});

it('plans a network too deep to enumerate', () => {
  const { terms, noise } = planTerms(new Array(20).fill(64), 0.5);
  expect(terms.slice(0, 18)).toEqual(new Array(18).fill(1));
  expect(noise).toBeLessThanOrEqual(Math.sqrt(0.5));
});
