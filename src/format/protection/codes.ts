// An ECC adds check bits to a stream. They follow its data in the same run of cells, and fail like any other.

import { bitAt, type Span, setBit } from '../../base/cells.ts';
import { InputError } from '../../base/errors.ts';
import { Bch, degreeFor, HIGHEST_DEGREE } from './bch.ts';

export type Ecc =
  /** Each run of `bits` data bits is a word. */
  | { kind: 'secded'; bits: number }
  /** The data is dealt out in turn to words of up to `bits`, which spreads a burst over them. */
  | { kind: 'bch'; bits: number; corrects: number }
  /** Three copies of the top bits of each word, or of all bits. */
  | { kind: 'triple'; top?: number };

const MOST_CORRECTIONS = 256;

/** An ECC on a stream of a known length. */
export interface Scheme {
  checkBits: number;
  /** Fills in the check bits, which are zero before. */
  encode(cells: Uint8Array): void;
  /** Mends data and check bits in place, and gives the data that it knows to be still wrong. */
  correct(cells: Uint8Array): Span[];
}

function blockScheme(length: number, bits: number, corrects: number, interleaved: boolean): Scheme {
  const code = new Bch(bits, corrects);
  const words = Math.ceil(length / bits);
  const step = interleaved ? words : 1;
  const buffer = new Uint8Array(bits + code.checkBits);

  const forEachWord = (cells: Uint8Array, visit: Visitor): void => {
    for (let index = 0; index < words; index++) {
      const first = interleaved ? index : index * bits;
      const firstCheck = length + (interleaved ? index : index * code.checkBits);
      const count = Math.min(bits, Math.ceil((length - first) / step));
      const cellOf = (at: number): number =>
        at < count ? first + at * step : firstCheck + (at - count) * step;
      const word = buffer.subarray(0, count + code.checkBits);
      for (let at = 0; at < word.length; at++) word[at] = bitAt(cells, cellOf(at));
      visit(word, count, cellOf);
    }
  };

  return {
    checkBits: words * code.checkBits,
    encode: (cells) =>
      forEachWord(cells, (word, count, cellOf) => {
        code.encode(word);
        for (let at = count; at < word.length; at++) setBit(cells, cellOf(at), word[at]);
      }),
    correct(cells) {
      const doubts: Span[] = [];
      forEachWord(cells, (word, count, cellOf) => {
        const errors = code.errorsIn(word);
        if (!errors) doubts.push([cellOf(0), cellOf(count - 1) + 1]);
        for (const at of errors ?? []) setBit(cells, cellOf(at), word[at] ^ 1);
      });
      return doubts;
    },
  };
}

type Visitor = (word: Uint8Array, dataBits: number, cellOf: (at: number) => number) => void;

/** All second copies come before all third ones, so that a burst meets only one of a bit's three. */
function tripleScheme(length: number, top: number, width: number): Scheme {
  const count = Math.floor(length / width) * top;
  const settle = (cells: Uint8Array, choose: (a: number, b: number, c: number) => number): void => {
    for (let at = 0; at < count; at++) {
      const [own, second, third] = [
        Math.floor(at / top) * width + (at % top),
        length + at,
        length + count + at,
      ];
      const bit = choose(bitAt(cells, own), bitAt(cells, second), bitAt(cells, third));
      setBit(cells, own, bit);
      setBit(cells, second, bit);
      setBit(cells, third, bit);
    }
  };
  return {
    checkBits: 2 * count,
    encode: (cells) => settle(cells, (own) => own),
    correct(cells) {
      settle(cells, (a, b, c) => (a + b + c) >> 1);
      return [];
    },
  };
}

/** `width` is that of the stream's words, or 1 if it has none. */
export function schemeOf(ecc: Ecc, length: number, width: number): Scheme {
  if (ecc.kind === 'triple') return tripleScheme(length, Math.min(ecc.top ?? width, width), width);
  return blockScheme(length, ecc.bits, correctionsOf(ecc), ecc.kind === 'bch');
}

export function correctionsOf(ecc: Ecc): number {
  return ecc.kind === 'bch' ? ecc.corrects : 1;
}

export function isPossible(ecc: Ecc): boolean {
  if (ecc.kind === 'triple') return true;
  const corrects = correctionsOf(ecc);
  return corrects <= MOST_CORRECTIONS && degreeFor(ecc.bits, corrects) !== undefined;
}

/** As recipes and results write it: `secded:64`, `bch:943:8`, `triple`, `triple:2` or `none`. */
export function eccName(ecc: Ecc | undefined): string {
  if (!ecc) return 'none';
  if (ecc.kind === 'triple') return ecc.top ? `triple:${ecc.top}` : 'triple';
  return ecc.kind === 'bch' ? `bch:${ecc.bits}:${ecc.corrects}` : `secded:${ecc.bits}`;
}

const USUAL_SECDED_BITS = 64;

function spelledEcc(name: string): Ecc | undefined {
  if (!/^[a-z]+(:[1-9]\d{0,5})*$/.test(name)) return undefined;
  const [kind, ...rest] = name.split(':');
  const [first, second] = rest.map(Number);
  if (kind === 'bch') return rest.length === 2 ? { kind, bits: first, corrects: second } : undefined;
  if (rest.length > 1) return undefined;
  if (kind === 'secded') return { kind, bits: first ?? USUAL_SECDED_BITS };
  return kind === 'triple' ? { kind, top: first } : undefined;
}

export function parseEcc(name: string): Ecc | undefined {
  if (name === 'none') return undefined;
  const ecc = spelledEcc(name);
  if (!ecc) {
    throw new InputError(
      `unknown protection "${name}"; write none, secded, secded:BITS, bch:BITS:ERRORS, triple or triple:TOP`,
    );
  }
  if (isPossible(ecc)) return ecc;
  throw new InputError(
    `there is no code ${name}: a word has at most ${2 ** HIGHEST_DEGREE} bits with its check bits, and ${MOST_CORRECTIONS} corrections`,
  );
}
