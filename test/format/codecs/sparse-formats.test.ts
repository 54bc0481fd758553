// The worked examples of the papers behind the sparse formats.
import { describe, expect, test } from 'vitest';
import { BitReader, BitWriter, refuseDamage } from '../../../src/base/bits.ts';
import { baseOffset, rowFormat, writeIndices } from '../../../src/format/codecs/base-offset.ts';
import { encodedBits } from '../../../src/format/codecs/codec.ts';
import { csc, sparseColumns } from '../../../src/format/codecs/csc.ts';
import { huffman } from '../../../src/format/codecs/huffman.ts';
import { bestBlock, nested, nestedCounts } from '../../../src/format/codecs/nested.ts';
import { huffmanLengths, PrefixCode } from '../../../src/format/codecs/prefix-code.ts';
import { bitString, harmOfFlip, matrixTensor, randomTensor } from './tensors.ts';

const zeros = (count) => new Array(count).fill(0);

describe('csc', () => {
  const column = (values) =>
    sparseColumns(
      matrixTensor(
        values.map((value) => [value]),
        0,
        15,
      ),
    )[0];

  test("breaks a long run as EIE's example does", () => {
    expect(column([0, 0, 1, 2, ...zeros(18), 3])).toMatchObject({
      values: [1, 2, 0, 3],
      runs: [2, 0, 15, 2],
    });
    expect(column([...zeros(15), 1, ...zeros(40)]).runs).toEqual([15]);
    expect(column([...zeros(16), 1]).runs).toEqual([15, 0]);
  });

  test("spreads EIE's 16 by 8 matrix over four elements", () => {
    const rows = '02456 136 247 15 14 37 46 036 07 067 4 27 0257 016 2345 235'.split(' ');
    const matrix = rows.map((kept) => zeros(8).map((_, column) => Number(kept.includes(column))));
    const elements = sparseColumns(matrixTensor(matrix, 0, 15), 4);
    expect(elements[0].runs).toEqual([0, 1, 0, 1, 0, 2, 0, 0, 0, 2, 0, 2, 0]);
    expect([...elements[0].pointers]).toEqual([0, 3, 4, 6, 6, 8, 10, 11, 13]);
    const work = ({ pointers }) =>
      [2, 4, 5, 7].reduce((sum, input) => sum + pointers[input + 1] - pointers[input], 0);
    expect(elements.map(work)).toEqual([8, 2, 8, 5]);
  });

  test('widens its pointers past 65,535 entries', () => {
    const tensor = randomTensor([256, 1, 1, 256], 0, 1, 1);
    const encoded = csc.encode(tensor);
    expect(encoded.streams[0].length).toBe(257 * 17);
    expect(csc.decode(encoded, tensor, refuseDamage).join()).toBe(tensor.symbols.join());
  });
});

describe('nested', () => {
  test('takes 36 mask bits for two full quarters of an 8 by 8 matrix', () => {
    const matrix = zeros(8).map((_, row) => zeros(8).map((_, column) => Number(row < 4 !== column < 4)));
    const tensor = matrixTensor(matrix, 0, 1);
    expect(bestBlock(tensor)).toEqual([4, 4]);
    expect(nested.encode(tensor).streams.slice(0, 2).map(bitString)).toEqual(['0110', '1'.repeat(32)]);
  });

  test('goes row by row within a block, and pads the tensors', () => {
    const tensor = matrixTensor(
      [
        [0, 1, 0],
        [2, 0, 3],
      ],
      0,
      3,
    );
    const { streams } = nested.encode(tensor, { blockRows: 2, blockColumns: 2 });
    expect(streams.map(bitString)).toEqual(['11', '01100010', '011011']);
  });

  test.each([
    [0.9, 4, 0.5939],
    [0.95, 5, 0.4262],
    [0.98, 8, 0.2742],
  ])('at sparsity %d, blocks of %d cost 1/n + 1 - k^n bits a weight', (sparsity, size, expected) => {
    const { maskBits } = nestedCounts(randomTensor([200, 1, 1, 400], 0, 1, 1 - sparsity), [1, size]);
    expect(Math.abs(maskBits / 80_000 - expected)).toBeLessThan(0.01);
  });
});

describe('base-offset', () => {
  const write = (indices) => {
    const [bases, offsets] = [new BitWriter(), new BitWriter()];
    writeIndices(indices, rowFormat(1024, 32), bases, offsets);
    return [bases.finish(), offsets.finish()];
  };

  test("gives the paper's row of 32 indices in 224 bits", () => {
    const indices = [
      123, 123, 133, 208, 215, 239, 253, 273, 280, 302, 304, 346, 408, 434, 486, 492, 500, 527, 544, 564, 634,
      655, 696, 724, 739, 768, 802, 853, 876, 919, 923, 952,
    ];
    const [bases, offsets] = write(indices);
    expect(Buffer.from(bases.bytes).toString('hex')).toBe('f2c925ac53555548');
    expect(bases.length + offsets.length).toBe(224);
    const reader = new BitReader(offsets);
    expect(zeros(4).map(() => reader.read(5))).toEqual([27, 27, 5, 16]);
  });

  test('fills all 64 bits with the last 32 indices', () => {
    const [bases] = write(zeros(32).map((_, entry) => 992 + entry));
    expect(bitString(bases)).toBe('1'.repeat(32) + '0'.repeat(32));
  });

  test('keeps the distortion of a flipped bit within its row', () => {
    const tensor = randomTensor([3, 1, 1, 50], -8, 7, 0.2);
    const encoded = baseOffset.encode(tensor);
    const rowBits = encoded.streams[0].length / 3;
    const harmed = zeros(rowBits).flatMap((_, bit) =>
      harmOfFlip(baseOffset, tensor, encoded, 'bases', rowBits + bit),
    );
    expect(new Set(harmed.map((at) => Math.floor(at / 50)))).toEqual(new Set([1]));
  });
});

describe('huffman', () => {
  test('finds the code of the example in Cormen et al., "Introduction to Algorithms"', () => {
    expect([...huffmanLengths(Int32Array.of(45, 13, 12, 0, 16, 9, 5))]).toEqual([1, 3, 3, 0, 3, 4, 4]);
  });

  test('writes and reads codes of over 32 bits', () => {
    const fibonacci = [1, 1];
    while (fibonacci.length < 40) fibonacci.push(fibonacci.at(-1) + fibonacci.at(-2));
    const code = new PrefixCode(huffmanLengths(Int32Array.from(fibonacci)));
    const writer = new BitWriter();
    for (const value of [0, 1, 39]) code.write(writer, value);
    expect(writer.length).toBe(39 + 39 + 1);
    const reader = new BitReader(writer.finish());
    expect(zeros(3).map(() => code.read(reader))).toEqual([0, 1, 39]);
  });

  test('comes within 3% of the entropy of random weights', () => {
    const tensor = randomTensor([100, 3, 3, 50], -8, 8, 0.1);
    const entropy = 45_000 * (0.1 * Math.log2(16 / 0.1) - 0.9 * Math.log2(0.9));
    expect(Math.abs(encodedBits(huffman.encode(tensor)) / entropy - 1)).toBeLessThan(0.03);
  });
});
