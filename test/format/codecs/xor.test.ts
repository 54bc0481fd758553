import { expect, test } from 'vitest';
import { refuseDamage } from '../../../src/base/bits.ts';
import { bitAt } from '../../../src/base/cells.ts';
import { sum, upTo } from '../../../src/base/lists.ts';
import { draw, streamKey } from '../../../src/base/random.ts';
import { encodedBits } from '../../../src/format/codecs/codec.ts';
import { XorEncoding } from '../../../src/format/codecs/xor/encoding.ts';
import { xorNetwork } from '../../../src/format/codecs/xor/layout.ts';
import { correctionsPerBlock, xor, xorPaperBits } from '../../../src/format/codecs/xor.ts';
import { harmOfFlip, randomTensor } from './tensors.ts';

test('leaves about two errors in a block of 80 random bits at 80% sparsity', () => {
  const tensor = randomTensor([3000, 1, 1, 80], -128, 127, 0.2);
  const encoded = xor.encode(tensor, { blockLength: 80 });
  const errors = sum(correctionsPerBlock(encoded, tensor));
  expect(errors / (8 * 3000)).toBeGreaterThan(1.85);
  expect(errors / (8 * 3000)).toBeLessThan(2.05);
  expect(xorPaperBits(encoded)).toBe(8 * 8 * 3000 + 8 * errors);
  expect(encodedBits(encoded)).toBe(xorPaperBits(encoded) + 3000 * 80 + 8 * 3000);
  expect(xor.decode(encoded, tensor, refuseDamage).join()).toBe(tensor.symbols.join());
});

test('each corrected plane costs more bits and makes one more top bit exact', () => {
  const tensor = randomTensor([16, 3, 3, 16], -128, 127, 0.2);
  const encoding = new XorEncoding(tensor, { blockLength: 80 });
  for (let corrected = 0; corrected <= 8; corrected++) {
    const decoded = xor.decode(encoding.encoded(corrected), tensor, refuseDamage);
    const wrongBits = decoded.reduce((bits, symbol, at) => bits | ((symbol ^ tensor.symbols[at]) & 255), 0);
    expect(wrongBits).toBe(255 >> corrected);
    expect(decoded.every((symbol, at) => symbol === 0 || tensor.symbols[at] !== 0)).toBe(true);
    const encoded = encoding.encoded(corrected);
    expect(encoded).toEqual(xor.encode(tensor, { blockLength: 80, correctedPlanes: corrected }));
    if (corrected > 0)
      expect(encodedBits(encoded)).toBeGreaterThan(encodedBits(encoding.encoded(corrected - 1)));
  }
});

test('uncorrected planes stay within a codebook', () => {
  const tensor = randomTensor([8, 1, 1, 99], -2, 2, 0.5);
  const decoded = xor.decode(
    xor.encode(tensor, { blockLength: 128, correctedPlanes: 0 }),
    tensor,
    refuseDamage,
  );
  expect([Math.min(...decoded), Math.max(...decoded)]).toEqual([-2, 2]);
});

test.each([16, 24, 80])('blocks of %i agree with stuck cells, and lose little to them', (blockLength) => {
  const tensor = randomTensor([40, 1, 1, 480], -8, 7, 0.2);
  const stuck = (stream, length) => {
    const key = streamKey(blockLength, stream);
    const cells = upTo(length).filter((cell) => draw(key, cell) % 100 === 0);
    return new Map(cells.map((cell) => [cell, draw(key + 1, cell) % 2]));
  };
  const encoded = new XorEncoding(tensor, { blockLength }, stuck).encoded();
  const [positions, values, corrections] = encoded.streams.map(({ bytes, length }, at) =>
    [...stuck(xor.streams[at], length)].filter(([cell, value]) => bitAt(bytes, cell) !== value),
  );
  // A position can have no form that its cells hold, where the block is no power of two long.
  expect([positions, values, corrections.length <= (blockLength === 16 ? 0 : 3)]).toEqual([[], [], true]);
  const wrong = xor
    .decode(encoded, tensor, refuseDamage)
    .filter((symbol, at) => symbol !== tensor.symbols[at]);
  expect(wrong.length).toBeLessThan(0.01 * tensor.symbols.length);
});

test('a flipped code bit harms two blocks', () => {
  const tensor = randomTensor([10, 1, 1, 80], -128, 127, 0.2);
  const harmed = harmOfFlip(xor, tensor, xor.encode(tensor, { blockLength: 80 }), 'values', 3 * 8 + 2);
  expect(new Set(harmed.map((at) => Math.floor(at / 80)))).toEqual(new Set([3, 4]));
});

test('the network, which files do not hold, stays the same', () => {
  expect(sum(xorNetwork(128))).toMatchInlineSnapshot(`3955712`);
});
