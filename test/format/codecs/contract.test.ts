import fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';
import { BitWriter, refuseDamage } from '../../../src/base/bits.ts';
import { InputError } from '../../../src/base/errors.ts';
import { countKept, encodedBits, storedBits } from '../../../src/format/codecs/codec.ts';
import { CODECS, encodeTensor } from '../../../src/format/codecs/codecs.ts';
import { codecParametersField, streamLengthsField } from '../../../src/format/layer-fields.ts';
import { bitString, bitsOf, flipBit, randomTensor, tensors } from './tensors.ts';

const check = (numRuns, ...property) => fc.assert(fc.property(...property), { seed: 1, numRuns });

const streamDamage = fc.oneof(
  fc.array(fc.nat(), { minLength: 1, maxLength: 8 }).map((places) => (bits) => {
    return places.reduce((damaged, place) => flipBit(damaged, place % (bits.length || 1)), bits);
  }),
  fc.nat().map((cut) => (bits) => bitsOf(bitString(bits).slice(0, cut % (bits.length + 1)))),
  fc.constantFrom('0', '1').map((bit) => (bits) => bitsOf(bit.repeat(bits.length + 100))),
  fc.uint8Array({ maxLength: 200, size: 'max' }).map((bytes) => () => ({ bytes, length: 8 * bytes.length })),
  fc.constant((bits) => bits),
);
const parameters = fc.array(fc.oneof(fc.nat(17), fc.constantFrom(129, 2 ** 16, 2 ** 31, 2 ** 52)), {
  maxLength: 3,
});

/** A tolerant decoder stays in range, and a strict one refuses just when the tolerant one complains. */
function survives(codec, encoded, { symbols, ...layout }) {
  let complaints = 0;
  const decoded = codec.decode(encoded, layout, () => complaints++);
  expect(decoded.length).toBe(symbols.length);
  expect(decoded.every((symbol) => symbol >= layout.low && symbol <= layout.high)).toBe(true);
  expect(complaints).toBeLessThan(1000 + 100 * (symbols.length + encodedBits(encoded)));
  const strictly = () => codec.decode(encoded, layout, refuseDamage);
  if (complaints > 0) expect(strictly).toThrow(InputError);
  else expect(strictly().join()).toBe(decoded.join());
}

test('names and ids are unique', () => {
  expect(new Set(CODECS.map(({ id }) => id)).size).toBe(CODECS.length);
  expect(new Set(CODECS.map(({ name }) => name)).size).toBe(CODECS.length);
});

describe.each(CODECS)('$name', (codec) => {
  const roundTrips = (tensor, options?) => {
    const { symbols, ...layout } = tensor;
    const before = symbols.join();
    const encoded = codec.encode(tensor, options);
    expect(encoded.streams.length).toBe(codec.streams.length);
    expect(codec.decode(encoded, layout, refuseDamage).join()).toBe(before);
  };

  test('gives back what it was given', () => check(120, tensors, (tensor) => roundTrips(tensor)));

  test.each([
    ['no weights', randomTensor([0, 1, 1, 4], -8, 7, 1)],
    ['one weight', randomTensor([1, 1, 1, 1], -8, 7, 1)],
    ['one level', randomTensor([3, 2, 2, 3], 0, 0, 1)],
    ['one long column', randomTensor([3000, 1, 1, 1], -1, 1, 0.002)],
    ['one long row', randomTensor([1, 1, 1, 70_001], 0, 1, 0.0001)],
    [
      'the ends of 16 bits',
      { shape: [2, 1, 1, 2], low: -32768, high: 32767, symbols: Int32Array.of(-32768, 32767, 0, -1) },
    ],
  ])('holds %s', (_, tensor) => roundTrips(tensor));

  test.each(codec.options)('checks its option %s', (name) => {
    const tensor = randomTensor([7, 1, 1, 45], -8, 7, 0.1);
    roundTrips(tensor, { [name]: 11 });
    for (const value of [-1, 1.5, 1000, Number.NaN])
      expect(() => codec.encode(tensor, { [name]: value })).toThrow(name);
  });

  test('is charged the header bits that a file spends on it', () => {
    const encoded = codec.encode(randomTensor([40, 1, 1, 64], -8, 7, 0.3));
    const header = new BitWriter();
    codecParametersField.write(header, encoded.parameters);
    streamLengthsField(codec).write(
      header,
      encoded.streams.map(({ length }) => length),
    );
    expect(storedBits(encoded)).toBe(header.length + encodedBits(encoded));
  });

  test('survives damaged streams', () => {
    check(60, tensors, fc.array(streamDamage, { minLength: 3, maxLength: 3 }), (tensor, damages) => {
      const encoded = codec.encode(tensor);
      survives(codec, { ...encoded, streams: encoded.streams.map((bits, at) => damages[at](bits)) }, tensor);
    });
  });

  test('survives any parameters', () => {
    const tensor = randomTensor([6, 1, 1, 24], -3, 4, 0.3);
    const { streams } = codec.encode(tensor);
    check(100, parameters, (parameters) => survives(codec, { parameters, streams }, tensor));
  });

  test('refuses a stream cut in half', () => {
    const tensor = randomTensor([20, 1, 1, 50], -3, 4, 0.3);
    const { parameters, streams } = codec.encode(tensor);
    for (const [at, bits] of streams.entries()) {
      const shorter = streams.with(at, bitsOf(bitString(bits).slice(0, bits.length >> 1)));
      expect(() => codec.decode({ parameters, streams: shorter }, tensor, refuseDamage)).toThrow('damaged');
    }
  });

  test('refuses a stream with bytes to spare', () => {
    const tensor = randomTensor([6, 1, 1, 24], -3, 4, 0.3);
    const { parameters, streams } = codec.encode(tensor);
    const longer = streams.with(-1, bitsOf(`${bitString(streams.at(-1))}${'0'.repeat(40)}1`));
    expect(() => codec.decode({ parameters, streams: longer }, tensor, refuseDamage)).toThrow('damaged');
  });
});

describe('auto', () => {
  test('is as small as every codec, whose floors hold', () => {
    check(60, tensors, (tensor) => {
      const sizes = CODECS.map((codec) => {
        const encoded = codec.encode(tensor);
        // The floor of xor is an average, which single tensors may undercut.
        const floor = codec.name === 'xor' ? 0 : (codec.leastBits?.(tensor, countKept(tensor.symbols)) ?? 0);
        expect(floor, codec.name).toBeLessThanOrEqual(encodedBits(encoded));
        return storedBits(encoded);
      });
      expect(storedBits(encodeTensor(tensor, 'auto'))).toBe(Math.min(...sizes));
    });
  });

  test.each([1, 0.2, 0.01])('runs no trellis at density %d', (density) => {
    const spy = vi.spyOn(
      CODECS.find(({ name }) => name === 'xor'),
      'encode',
    );
    encodeTensor(randomTensor([32, 3, 3, 16], -128, 127, density), 'auto');
    expect(spy).not.toHaveBeenCalled();
    spy.mockRestore();
  });
});

test('a misspelt format or option names the nearest', () => {
  const tensor = randomTensor([2, 1, 1, 2], -1, 1, 1);
  expect(() => encodeTensor(tensor, 'hufman')).toThrow('did you mean "huffman"');
  expect(() => encodeTensor(tensor, 'xor', { blockLenght: 80 })).toThrow('did you mean "blockLength"');
});
