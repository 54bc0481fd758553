import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { readInputs } from '../../src/data/inputs.ts';
import { numeric, parseNpy } from '../../src/data/npy.ts';
import { realData } from '../support.ts';
import {
  fileWith,
  floats,
  folderWith,
  idx,
  inputOf,
  integers,
  npy,
  npz,
  range,
  recorder,
  scored,
  words,
} from './files.ts';

const x = floats([2, 3], range(6));
const y = integers([1, 0]);
const PAIR = { values: range(6), labels: [1, 0] };

describe('.npy', () => {
  const readNpy = (bytes) => numeric(parseNpy(bytes));

  test('reads what NumPy wrote for big-endian halves in Fortran order', () => {
    const header = "{'descr': '>f2', 'fortran_order': True, 'shape': (2, 3), }".padEnd(117);
    const bytes = Buffer.from(`\x93NUMPY\x01\0v\0${header}\n<\0D\0\xc0\0\0\x118\0F\0`, 'latin1');
    const { shape, values } = readNpy(bytes);
    expect([shape, [...values]]).toEqual([
      [2, 3],
      [1, -2, 0.5, 4, 17 * 2 ** -24, 6],
    ]);
  });

  test.each([
    ['i1', Int8Array.of(-100, 3)],
    ['u2', Uint16Array.of(60000, 3)],
    ['i2', Int16Array.of(-30000, 3)],
    ['u4', Uint32Array.of(4e9, 3)],
    ['i4', Int32Array.of(-2e9, 3)],
    ['u8', BigUint64Array.of(2n ** 63n, 3n)],
    ['i8', BigInt64Array.of(-(2n ** 40n), 3n)],
    ['f4', Float32Array.of(-0.1, 3)],
    ['f8', Float64Array.of(-0.1, 3)],
  ])('reads %s in either byte order', (type, array) => {
    const read = (order, body) => [...readNpy(npy(order + type, [2], body)).values];
    expect(read('<', array)).toEqual(Array.from(array, Number));
    expect(read('>', new Uint8Array(array.toReversed().buffer).reverse())).toEqual(Array.from(array, Number));
  });

  test.each([
    [x.subarray(0, -1), 'it is cut short'],
    [floats([1e9, 1e6], []), 'cut short'],
    [npy('|O', [1], new Uint8Array(8)), 'pickled'],
    [npy('<c8', [1], new Uint8Array(8)), '(c8) is not supported'],
    [words(['a']), 'holds text'],
  ])('refuses bad file %#', (bytes, message) => {
    expect(() => readNpy(bytes)).toThrow(message);
  });
});

describe('pairs of arrays', () => {
  test.each([
    ['X and y', { y, X: x }],
    ['Keras names', { x_train: floats([1, 3], [9, 9, 9]), y_train: integers([0]), x_test: x, y_test: y }],
    ['joined names', { trainX: floats([1, 3], [9, 9, 9]), trainY: integers([0]), Xtest: x, ytest: y }],
    ['no names', { arr_0: y, arr_1: x }],
    ['other arrays beside', { images: x, labels: y, subject: y, notes: npy('|O', [1], new Uint8Array(8)) }],
    ['one-hot labels', { data: x, target: floats([2, 2], [0, 1, 1, 0]) }],
    ['a column of labels', { x, y: floats([2, 1], [1, 0]) }],
    ['labels as bytes', { x, y: npy('|S3', [2], Buffer.from('yesno\0')) }],
  ])('an .npz with %s', async (_, arrays) => {
    expect(await scored(fileWith('a.npz', npz(arrays)))).toMatchObject(PAIR);
  });

  test('an .npz may name its classes', async () => {
    const path = fileWith('a.npz', npz({ x, y, class_names: words(['up', 'down']) }));
    expect(await scored(path)).toMatchObject({ labels: [1, 0], classes: ['up', 'down'] });
    expect(await scored(path, { classes: ['down', 'up'] })).toMatchObject({ labels: [0, 1] });
  });

  test('--labels settles which array or file holds them', async () => {
    const path = fileWith('a.npz', npz({ x, digit: y, subject: integers([5, 5]) }));
    await expect(scored(path)).rejects.toThrow(/x, digit, subject.*--labels/);
    expect(await scored(path, { labels: 'digit' })).toMatchObject(PAIR);
    const folder = folderWith({
      'a.npy': x,
      'b.npy': y,
      'a.csv': '0,1,2\n3,4,5',
      'b.txt': 'label\nclass 2\nclass 1\n',
    });
    await expect(scored(join(folder, 'a.npy'))).rejects.toThrow('--labels');
    for (const [inputs, labels] of [
      ['a.npy', 'b.npy'],
      ['a.npy', 'b.txt'],
      ['a.csv', 'b.npy'],
    ]) {
      expect(await scored(join(folder, inputs), { labels: join(folder, labels) })).toMatchObject(PAIR);
    }
  });

  test.each([
    ['x_test.npy', { 'x_test.npy': x, 'y_test.npy': y, 'x_train.npy': x, 'y_train.npy': integers([0, 0]) }],
    [
      't10k-images.idx3-ubyte',
      { 't10k-images.idx3-ubyte': idx([2, 1, 3], range(6)), 't10k-labels.idx1-ubyte': idx([2], [1, 0]) },
    ],
    [
      'images-idx3-ubyte.gz',
      {
        'images-idx3-ubyte.gz': gzipSync(idx([2, 1, 3], range(6))),
        'labels-idx1-ubyte': idx([2], [1, 0]),
        'labels-idx1-ubyte.gz': gzipSync(idx([2], [1, 0])),
      },
    ],
    ['test.npz', { 'train.npz': npz({ x, y: integers([0, 0]) }), 'test.npz': npz({ x, y }) }],
  ])('%s is read alone or through its folder', async (name, files) => {
    const folder = folderWith({ ...files, '.DS_Store': '' });
    expect(await scored(folder)).toMatchObject(PAIR);
    expect(await scored(join(folder, name))).toMatchObject(PAIR);
  });

  test.each([
    [npz({ x, y: integers([0]) }), /holds 2 samples, but y in .* holds 1 labels/],
    [npz({ x: floats([2, 1], [0, Number.NaN]), y }), 'sample 2 holds NaN'],
    [
      npz({ x_train: x, y_train: y, x_test: floats([2, 1], [0, 0]), y_test: y }),
      /are 1x1x1, but .* are 1x1x3/,
    ],
    [npz({ x, y }).subarray(0, 100), 'damaged or cut short'],
    [npz({ x, y }, 0).with(30 + 5 + 128, 1), 'checksum'],
  ])('refuses bad archive %#', async (bytes, message) => {
    await expect(scored(fileWith('a.npz', bytes))).rejects.toThrow(message);
  });

  test('the EEG trials keep their two axes', async (context) => {
    const { shape, values, labels } = await scored(realData(context, 'eeg/uci-eeg-small.npz'));
    expect([shape, labels.length]).toEqual([[64, 256, 1], 30]);
    expect(values.slice(0, 2)).toEqual([-6.846, -5.381].map(Math.fround));
  });
});

describe('CIFAR batches', () => {
  const record = (...labels) => Buffer.from([...labels, ...range(3072).map((at) => 10 + (at >> 10))]);

  test('planes become pixels, and the classes get their names', async () => {
    const folder = folderWith({
      'data_batch_1.bin': record(0),
      'test_batch.bin': record(1),
      'batches.meta.txt': 'ship\r\ncat\r\n\r\n',
    });
    const { values, ...rest } = await scored(folder);
    expect(rest).toMatchObject({ shape: [32, 32, 3], labels: [1], classes: ['ship', 'cat'] });
    expect(values.slice(0, 4)).toEqual([10, 11, 12, 10]);
    const flat = await scored(folder, { input: inputOf([1, 1, 3072], { channelsFirst: true }) });
    expect(flat.values.slice(0, 4)).toEqual([10, 10, 10, 10]);
  });

  test('CIFAR-100 gives its fine labels, and a cut batch is refused', async () => {
    expect((await scored(fileWith('test.bin', record(4, 72)), { classCount: 100 })).labels).toEqual([72]);
    await expect(scored(fileWith('test.bin', record(4).subarray(1)))).rejects.toThrow('cut short');
  });
});

describe('fitting', () => {
  const PLANES = [0, 6, 1, 7, 2, 8, 3, 9, 4, 10, 5, 11];
  const fit = (extents, options) =>
    scored(fileWith('a.npz', npz({ x: floats([1, ...extents], range(12)), y: integers([0]) })), options);
  const first = { channelsFirst: true };

  test.each([
    [[12], {}, [1, 1, 12], range(12)],
    [[2, 6], {}, [2, 6, 1], range(12)],
    [[2, 6], first, [1, 6, 2], PLANES],
    [[2, 1, 6], {}, [1, 6, 2], PLANES],
    [[2, 1, 6], { channelsFirst: false }, [2, 1, 6], range(12)],
    [[12], { shape: [2, 3, 2] }, [2, 3, 2], range(12)],
    [[12], { input: inputOf([2, 3, 2], first) }, [2, 3, 2], PLANES],
    [[2, 3, 2], { input: inputOf([1, 1, 12]) }, [1, 1, 12], range(12)],
    [[2, 2, 3], { input: inputOf([2, 3, 2]) }, [2, 3, 2], PLANES],
    [[2, 3, 2], { input: inputOf([2, 3, 2], first) }, [2, 3, 2], range(12)],
    [[2, 6], { input: inputOf([1, 6, 2]) }, [1, 6, 2], PLANES],
    [[1, 3, 4], { input: inputOf([3, 4, 1]) }, [3, 4, 1], range(12)],
  ])('samples of %j with %j become %j', async (extents, options, shape, values) => {
    expect(await fit(extents, options)).toMatchObject({ shape, values });
  });

  test('the same size in another shape is refused with both', async () => {
    await expect(fit([4, 3], { input: inputOf([3, 4, 1]) })).rejects.toThrow(
      'the samples are 4x3, but the model takes 3x4x1',
    );
  });

  test('pixels that were scaled already bring a warning', async () => {
    const progress = recorder();
    await readInputs(fileWith('a.npy', floats([2], [0, 0.5])), inputOf([1, 1, 2], { scale: 1 / 255 }), {
      progress,
    });
    expect(progress.notes).toEqual([expect.stringContaining('--scale 1')]);
  });

  test.each([
    [[2, 3], 1],
    [[1, 1, 2, 3], 1],
    [[6], 1],
    [[2, 2, 3], 2],
    [[2, 6], 2],
  ])('an input of %j holds %i samples', async (extents, count) => {
    const inputs = await readInputs(fileWith('a.npy', floats(extents, range(6 * count))), inputOf([2, 3, 1]));
    expect(inputs).toEqual({ shape: [2, 3, 1], count, values: Float32Array.from(range(6 * count)) });
  });
});
