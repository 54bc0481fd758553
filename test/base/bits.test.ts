import fc from 'fast-check';
import { expect, it } from 'vitest';
import { BitReader, BitWriter } from '../../src/base/bits.ts';
import { parseNumber } from '../../src/base/numbers.ts';

it('writes the Exp-Golomb codes of H.264, most significant bit first', () => {
  const writer = new BitWriter();
  for (const value of [0, 1, 2, 3, 7]) writer.natural(value);
  expect(writer.finish()).toEqual({
    bytes: Uint8Array.of(0b1_010_011_0, 0b0100_0001, 0b000_00000),
    length: 19,
  });
});

it('reads back any mix of fields', () => {
  const field = fc.tuple(fc.integer({ min: -(2 ** 45), max: 2 ** 45 }), fc.nat(12), fc.nat(32));
  fc.assert(
    fc.property(fc.array(field), (fields) => {
      const writer = new BitWriter();
      for (const [value, order, width] of fields) {
        writer.integer(value, order);
        writer.write(Math.abs(value) % 2 ** width, width);
      }
      const reader = new BitReader(writer.finish());
      for (const [value, order, width] of fields)
        expect([reader.integer(order), reader.read(width)]).toEqual([value, Math.abs(value) % 2 ** width]);
      expect(() => reader.read(1)).toThrow(/ends too early/);
    }),
    { seed: 1 },
  );
});

it('reads numbers as people write them', () => {
  expect(['1e-3', '97.5%', ' .5 ', '90 %', '0,9', '', '1e'].map(parseNumber)).toEqual([
    0.001,
    0.975,
    0.5,
    0.9,
    undefined,
    undefined,
    undefined,
  ]);
});
