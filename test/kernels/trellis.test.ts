import { expect, test } from 'vitest';
import { trellisCodes } from '../../src/kernels/trellis.ts';
import { dice, matchesReference } from './reference.ts';

/** In plane 0, the symbol 2 is a kept 0. */
const symbolsOf = (text) => Int32Array.from(text.replaceAll(' ', ''), (bit) => ({ x: 0, 1: 1, 0: 2 })[bit]);

function expand(network, codeBits, codes) {
  const ones = (word) => word.toString(2).replaceAll('0', '').length;
  return [...codes].flatMap((code, block) => {
    return [...network].map((gates) => ones(gates & (code | ((codes[block - 1] ?? 0) << codeBits))) % 2);
  });
}

function errorsOf(network, codeBits, codes, symbols) {
  return expand(network, codeBits, codes).filter((bit, at) => symbols[at] && symbols[at] % 2 !== bit).length;
}

function encode(network, codeBits, symbols, stuck = []) {
  const codes = new Uint8Array(Math.ceil(symbols.length / network.length));
  trellisCodes(
    network,
    codeBits,
    1024,
    symbols,
    1,
    Uint16Array.from(codes, (_, at) => stuck[at] ?? 0),
    codes,
  );
  return [...codes];
}

test('solves an example where a greedy encoder makes two errors', () => {
  const network = Uint16Array.of(5, 11, 22, 41, 50, 63);
  expect(expand(network, 3, [5, 3, 6]).join('')).toBe('011100111100101100');
  expect(encode(network, 3, symbolsOf('10x1x0 x11x01 0x10x1'))).toEqual([3, 7, 0]);
  const harder = symbolsOf('11x1x0 x11x01 0x10x1');
  expect(errorsOf(network, 3, encode(network, 3, harder), harder)).toBe(1);
});

test('makes as few errors as exhaustive search among the codes that stuck cells can hold', () => {
  for (let index = 0; index < 40; index++) {
    const { between } = dice('exhaustive', index);
    const codeBits = between(1, 4);
    const blocks = Math.floor(9 / codeBits);
    const network = new Uint16Array(between(3, 12)).map(() => between(1, 4 ** codeBits - 1));
    const symbols = new Int32Array(blocks * network.length - between(0, 2)).map(() => between(0, 2));
    const stuck = Array.from(
      { length: blocks },
      () => ((index % 2) * between(0, 0xffff)) & ((2 ** codeBits - 1) * 0x101),
    );
    const isHeld = (codes) => codes.every((code, at) => ((code ^ stuck[at]) & (stuck[at] >> 8)) === 0);
    const every = Array.from({ length: 2 ** (codeBits * blocks) }, (_, all) => {
      const codes = Array.from({ length: blocks }, (_, block) => (all >> (block * codeBits)) % 2 ** codeBits);
      return isHeld(codes) ? errorsOf(network, codeBits, codes, symbols) : Infinity;
    });
    const found = encode(network, codeBits, symbols, stuck);
    expect([isHeld(found), errorsOf(network, codeBits, found, symbols)]).toEqual([true, Math.min(...every)]);
  }
});

test('matches its reference', () => {
  const run = ({ between, pick, random }) => {
    const [codeBits, planes, density] = [pick([2, 5, 8, 8]), between(1, 3), pick([0.02, 0.2, 0.6, 1])];
    // Few distinct gates drive the costs of codes as far apart as they can get.
    const gates = pick([() => between(1, 0xffff), () => pick([1, 1 << codeBits]), () => 1]);
    const network = new Uint16Array(pick([128, between(1, 128)])).map(gates);
    const value = pick([() => between(-128, 127), () => -1]);
    const symbols = new Int32Array(between(1, 12 * network.length)).map(() =>
      random() < density ? value() : 0,
    );
    const codes = new Uint8Array(planes * Math.ceil(symbols.length / network.length));
    const stuck = Uint16Array.from(codes, () => (random() < 0.3 ? between(0, 0xffff) : 0));
    trellisCodes(network, codeBits, between(1, 9), symbols, planes, stuck, codes);
    return [codes];
  };
  matchesReference(run, { cases: 40 });
});
