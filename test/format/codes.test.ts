import { expect, test } from 'vitest';
import { bitAt, setBit } from '../../src/base/cells.ts';
import { upTo } from '../../src/base/lists.ts';
import { permutation, randomStream } from '../../src/base/random.ts';
import { Bch } from '../../src/format/protection/bch.ts';
import { eccName, parseEcc, schemeOf } from '../../src/format/protection/codes.ts';
import { failuresOf, poissonTail } from '../../src/reliability/harden/risk.ts';

function written(name, length, width = 1) {
  const scheme = schemeOf(parseEcc(name), length, width);
  const [random, size] = [randomStream(1, name), length + scheme.checkBits];
  const cells = new Uint8Array(Math.ceil(size / 8));
  for (let at = 0; at < length; at++) setBit(cells, at, random() < 0.5 ? 1 : 0);
  scheme.encode(cells);
  const readWith = (flips) => {
    const read = cells.slice();
    for (const cell of flips) setBit(read, cell, bitAt(read, cell) ^ 1);
    const doubts = scheme.correct(read);
    if (doubts.length > 0) return 'detected';
    return Buffer.compare(read, cells) === 0 ? 'whole' : 'wrong';
  };
  return { size, readWith };
}

/** Hamming (1950): check bits at the powers of two, so that the syndrome is the wrong place; parity at place 0. */
function hamming(dataBits) {
  let checks = 0;
  while (2 ** checks < dataBits + checks + 1) checks++;
  const verdict = (flips) => {
    const syndrome = flips.reduce((sum, place) => sum ^ place, 0);
    if (flips.length % 2 === 0) return syndrome ? 'detected' : flips.length ? 'wrong' : 'whole';
    return flips.length === 1 && syndrome === flips[0] ? 'whole' : 'wrong';
  };
  return { size: dataBits + checks + 1, verdict };
}

test.each([1, 4, 8, 11, 16, 26, 32, 57, 64])(
  'SECDED on %i bits is as long as the extended Hamming code, and treats all single and double errors as it does',
  (bits) => {
    const [{ size, readWith }, textbook] = [written(`secded:${bits}`, bits), hamming(bits)];
    expect(size).toBe(textbook.size);
    const patterns = [[], ...upTo(size).flatMap((a) => [[a], ...upTo(a).map((b) => [a, b])])];
    expect(patterns.map(readWith)).toEqual(patterns.map(textbook.verdict));
  },
);

// The weight enumerators of the extended Hamming codes (8, 4) and (16, 11), and of the extended BCH code (16, 5).
test.each([
  [4, 1, { 0: 1, 4: 14, 8: 1 }],
  [11, 1, { 0: 1, 4: 140, 6: 448, 8: 870, 10: 448, 12: 140, 16: 1 }],
  [5, 3, { 0: 1, 8: 30, 16: 1 }],
])('the code of %i bits and %i corrections has the known weights', (bits, corrects, expected) => {
  const [code, counts] = [new Bch(bits, corrects), {}];
  for (const message of upTo(2 ** bits)) {
    const word = new Uint8Array(bits + code.checkBits).map((_, at) => (at < bits ? (message >> at) & 1 : 0));
    code.encode(word);
    const weight = word.reduce((sum, bit) => sum + bit);
    counts[weight] = (counts[weight] ?? 0) + 1;
  }
  expect(counts).toEqual(expected);
});

test.each([
  [16, 3, 31],
  [39, 4, 63],
  [64, 10, 127],
  [131, 18, 255],
  [493, 2, 511],
  [923, 10, 1023],
  [2003, 4, 2047],
  [4035, 5, 4095],
])('BCH on %i bits corrects %i errors in %i, and detects one more', (bits, corrects, length) => {
  const { size, readWith } = written(`bch:${bits}:${corrects}`, bits);
  expect(size).toBe(length + 1);
  for (const count of upTo(corrects + 2)) {
    for (const seed of upTo(5)) {
      const flips = permutation(size, randomStream(seed, count)).subarray(0, count);
      expect(readWith(flips)).toBe(count > corrects ? 'detected' : 'whole');
    }
  }
});

test('BCH spreads a burst over its words, wherever it falls', () => {
  const { size, readWith } = written('bch:50:2', 197);
  for (const start of upTo(size - 7))
    if (start + 8 <= 197 || start >= 197) expect(readWith(upTo(8).map((at) => start + at))).toBe('whole');
});

test('triplication outvotes one copy of a top bit, but not two, and leaves the low bits bare', () => {
  const { size, readWith } = written('triple:2', 40, 8);
  expect(size).toBe(40 + 2 * 10);
  const verdicts = upTo(size).map((cell) => readWith([cell]));
  expect(verdicts).toEqual(upTo(size).map((cell) => (cell < 40 && cell % 8 >= 2 ? 'wrong' : 'whole')));
  expect(readWith([40, 50])).toBe('wrong');
});

test('names read back, and bad ones are refused', () => {
  for (const name of ['none', 'secded:32', 'bch:943:8', 'triple', 'triple:2'])
    expect(eccName(parseEcc(name))).toBe(name);
  expect(eccName(parseEcc('secded'))).toBe('secded:64');
  for (const name of ['', 'ecc', 'secded:0', 'secded:8:1', 'bch:8', 'triple:x', 'secded:5000', 'bch:8:300'])
    expect(() => parseEcc(name)).toThrow(/unknown protection|no code/);
});

test('the estimates agree with the binomial law', () => {
  const rate = 1e-3;
  const exact = 1 - (1 - rate) ** 72 - 72 * rate * (1 - rate) ** 71;
  expect(failuresOf(parseEcc('secded'), 64, { rate, run: 1 }).count / exact).toBeCloseTo(1, 1);
  expect(poissonTail(1, 0)).toBeCloseTo(1 - Math.exp(-1), 6);
  expect(poissonTail(1e-6, 2) / (1e-18 / 6)).toBeCloseTo(1, 4);
});
