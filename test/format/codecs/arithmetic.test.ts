import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { refuseDamage } from '../../../src/base/bits.ts';
import { randomStream } from '../../../src/base/random.ts';
import { log2, probabilityOf } from '../../../src/format/codecs/arithmetic/logistic.ts';
import { endsAt, RangeDecoder, RangeEncoder } from '../../../src/format/codecs/arithmetic/range-coder.ts';
import { arithmetic } from '../../../src/format/codecs/arithmetic.ts';
import { encodedBits } from '../../../src/format/codecs/codec.ts';
import { matchesReference } from '../../kernels/reference.ts';
import { matrixTensor, randomTensor } from './tensors.ts';

const bitsOf = (tensor) => encodedBits(arithmetic.encode(tensor));
const entropy = (share) => -share * Math.log2(share) - (1 - share) * Math.log2(1 - share);

/** Each row keeps one square patch of one channel of a picture, with one sign. */
function patches(rows, side, channels) {
  const random = randomStream(1, 'patches');
  const below = (count) => Math.floor(random() * count);
  const matrix = Array.from({ length: rows }, () => {
    const [top, left, channel, sign] = [below(side - 3), below(side - 3), below(channels), 2 * below(2) - 1];
    const row = new Array(side * side * channels).fill(0);
    for (let at = 0; at < 16; at++)
      row[((top + (at >> 2)) * side + left + (at & 3)) * channels + channel] = sign * (1 + below(3));
    return row;
  });
  return matrixTensor(matrix, -3, 3);
}

test('the range coder ends within a bit of the information coded', () => {
  const probability = fc.oneof(fc.integer({ min: 1, max: 65535 }), fc.constantFrom(1, 32768, 65535));
  const events = fc.array(fc.tuple(fc.nat(1), probability), { maxLength: 300, size: 'max' });
  const roundTrip = (events) => {
    const encoder = new RangeEncoder();
    for (const [bit, probability] of events) encoder.code(bit, probability);
    const bits = encoder.finish();
    const information = events.reduce((sum, [bit, one]) => sum + 16 - Math.log2(bit ? one : 65536 - one), 0);
    expect(bits.length).toBeLessThan(information + 1.1);
    const decoder = new RangeDecoder(bits.bytes);
    expect(events.map(([, probability]) => decoder.code(0, probability)).join()).toBe(
      events.map(([bit]) => bit).join(),
    );
  };
  fc.assert(fc.property(events, roundTrip), { seed: 1, numRuns: 200 });
});

test('a stream of nothing but zeros still ends where it should', () => {
  const encoder = new RangeEncoder();
  for (let bit = 0; bit < 200; bit++) encoder.code(0, 32768);
  const bits = encoder.finish();
  const decoder = new RangeDecoder(bits.bytes);
  for (let bit = 0; bit < 200; bit++) expect(decoder.code(1, 32768)).toBe(0);
  expect(endsAt(bits, decoder.bytesRead)).toBe(true);
});

test('the integer tables follow the real functions', () => {
  for (const value of [1, 2, 3, 255, 1000, 123_456, 2 ** 32 - 1]) {
    expect(Math.abs(log2(value) / 256 - Math.log2(value))).toBeLessThan(0.01);
  }
  for (const logit of [-3000, -700, -1, 0, 1, 256, 2000]) {
    expect(Math.abs(probabilityOf(logit) - 65536 / (1 + 2 ** (-logit / 256)))).toBeLessThan(1.1);
  }
  expect([probabilityOf(-1e6), probabilityOf(1e6)]).toEqual([1, 65535]);
});

test.each([
  [0.02, 3],
  [0.2, 8],
  [0.99, 128],
])('without structure, density %d and range %d cost within 3% of the entropy', (density, reach) => {
  const tensor = randomTensor([150, 1, 1, 301], -reach, reach, density);
  const share = tensor.symbols.filter(Boolean).length / tensor.symbols.length;
  expect(bitsOf(tensor)).toBeLessThan(
    1.03 * tensor.symbols.length * (entropy(share) + share * Math.log2(2 * reach)),
  );
});

test('an empty row or column costs about a bit', () => {
  const small = randomTensor([20, 1, 1, 31], -3, 3, 0.3);
  const symbols = new Int32Array(40 * 61).map((_, at) => {
    const [row, column] = [Math.floor(at / 61), at % 61];
    return row % 2 || column % 2 ? 0 : small.symbols[(row / 2) * 31 + column / 2];
  });
  expect(bitsOf({ ...small, shape: [40, 1, 1, 61], symbols })).toBeLessThan(bitsOf(small) + 1.3 * (40 + 61));
});

test.each([
  [28, 1],
  [8, 5],
])('finds the picture behind a dense layer: %d pixels wide, %d channels', (side, channels) => {
  expect(arithmetic.encode(patches(60, side, channels)).parameters).toEqual([side, channels]);
});

test('chooses the picture on the first rows of a large tensor', () => {
  const tensor = patches(1400, 8, 1);
  const encoded = arithmetic.encode(tensor);
  expect(encoded.parameters).toEqual([8, 1]);
  expect(arithmetic.decode(encoded, tensor, refuseDamage).join()).toBe(tensor.symbols.join());
});

test('its bits, which files depend on, stay the same', () => {
  const hash = createHash('sha1');
  for (const tensor of [patches(60, 8, 5), randomTensor([24, 3, 3, 48], -32768, 32767, 0.9)]) {
    hash.update(arithmetic.encode(tensor).streams[0].bytes);
  }
  expect(hash.digest('hex')).toMatchInlineSnapshot(`"c47f6ed8de57d319bd9e6b44a4d1f42ae0368f20"`);
});

test('the C decoder reads sound and damaged streams as its reference does', () => {
  const decode = ({ between, pick }) => {
    const [low, high] = pick([
      [-1, 1],
      [0, 5],
      [-7, 0],
      [-128, 127],
      [-32768, 32767],
    ]);
    const shape = [between(1, 20), between(1, 4), between(1, 4), between(1, 6)];
    const tensor = randomTensor(shape, low, high, pick([0.03, 0.2, 0.9]));
    const {
      parameters,
      streams: [faultFree],
    } = arithmetic.encode(tensor);
    const flipped = faultFree.bytes.slice();
    flipped[between(0, flipped.length - 1)] ^= 1 << between(0, 7);
    const noise = new Uint8Array(between(0, 300)).map(() => between(0, 255));
    return [faultFree.bytes, flipped, noise, noise.slice().fill(255)].map((bytes) => {
      let damaged = 0;
      const streams = [{ bytes, length: 8 * bytes.length }];
      return [...arithmetic.decode({ parameters, streams }, tensor, () => damaged++), damaged];
    });
  };
  matchesReference(decode, { cases: 15 });
});
