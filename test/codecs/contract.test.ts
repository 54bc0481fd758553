import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { refuseDamage } from '../../src/base/bits.ts';
import { CODECS } from '../../src/codecs/codecs.ts';
import { tensors } from './tensors.ts';

describe.each(CODECS)('$name', (codec) => {
  test('gives back what it was given', () => {
    const roundTrip = (tensor) => {
      const { symbols, ...layout } = tensor;
      expect(codec.decode(codec.encode(tensor), layout, refuseDamage).join()).toBe(symbols.join());
    };
    fc.assert(fc.property(tensors, roundTrip), { seed: 1, numRuns: 300 });
  });
});
