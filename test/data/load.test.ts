import { createHash } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { readRange } from '../../src/base/samples.ts';
import { loadData } from '../../src/data/load.ts';
import { realData } from '../support.ts';
import { fileWith, floats, idx, inputOf, integers, npz, range, recorder, scored, words } from './files.ts';

const tally = (labels) =>
  range(Math.max(...labels) + 1).map((label) => labels.filter((other) => other === label).length);

describe('named sets', () => {
  test('mnist is the original, with 5,000 held out', async () => {
    const data = await loadData('mnist', { seed: 1 });
    const { values, labels } = await data.test();
    const md5 = (shape, body) => createHash('md5').update(idx(shape, [])).update(body).digest('hex');
    expect(md5([10000, 28, 28], values)).toBe('2646ac647ad5339dbf082846283269ea');
    expect(md5([10000], Uint8Array.from(labels))).toBe('27ae3e4e09519cfbb04c329615203637');
    const { train: unread, validation } = await data.training();
    const train = readRange(unread);
    expect([train.labels.length, validation.labels.length]).toEqual([55000, 5000]);
    const published = [5923, 6742, 5958, 6131, 5842, 5421, 5918, 6265, 5851, 5949];
    for (const [digit, count] of tally(validation.labels).entries())
      expect(Math.abs(count - published[digit] / 12)).toBeLessThan(1);
  });

  test('cifar10 has its published channel means', async (context) => {
    realData(context, 'cifar-10-batches-bin');
    const { values } = await (await loadData('cifar10', { seed: 1 })).evaluation({ split: 'validation' });
    const sums = [0, 0, 0];
    for (let at = 0; at < values.length; at++) sums[at % 3] += values[at];
    expect(sums.map((sum) => sum / 255 / 5000 / 1024)).toEqual(
      [0.4914, 0.4822, 0.4465].map((mean) => expect.closeTo(mean, 2)),
    );
  });

  test('a set fits a flat model, and no model of another size', async () => {
    expect((await loadData('mnist', { seed: 1, input: inputOf([1, 1, 784]) })).shape).toEqual([1, 1, 784]);
    await expect(loadData('mnist', { seed: 1, input: inputOf([32, 32, 3]) })).rejects.toThrow(
      'mnist: the samples are 28x28x1, but the model takes 32x32x3',
    );
  });

  test('a wrong name or path is named', async () => {
    await expect(loadData('minst', { seed: 1 })).rejects.toThrow('did you mean "mnist"');
    await expect(loadData('no/such.csv', { seed: 1 })).rejects.toThrow('no/such.csv: no such file');
  });
});

describe('splits', () => {
  /** Each sample's value is its own number, and the classes are sorted. */
  const unsplit = () =>
    fileWith(
      'all.npz',
      npz({ x: floats([200, 1], range(200)), y: integers(range(200).map((at) => Number(at >= 150))) }),
    );
  const splitsOf = async (path, options) => {
    const data = await loadData(path, { seed: 1, ...options });
    const { train: unread, validation } = await data.training();
    const train = readRange(unread);
    return [train, validation, await data.test()];
  };
  const named = (...splits) =>
    Object.fromEntries(
      splits.flatMap((split, at) => [
        [`x_${split}`, floats([10, 1], Array(10).fill(at))],
        [`y_${split}`, integers(range(10).map((label) => label % 2))],
      ]),
    );
  const origins = (splits) => splits.map(({ values }) => `${values.length} of ${[...new Set(values)]}`);

  test('each sample goes to one split, class by class', async () => {
    const splits = await splitsOf(unsplit());
    expect(splits.map(({ labels }) => tally(labels))).toEqual([
      [108, 36],
      [12, 4],
      [30, 10],
    ]);
    expect(splits.flatMap(({ values }) => [...values]).sort((a, b) => a - b)).toEqual(range(200));
    for (const { values, labels } of splits)
      expect([...labels]).toEqual([...values].map((value) => Number(value >= 150)));
  });

  test('the seed decides, and the test split does not depend on the validation', async () => {
    const path = unsplit();
    const splits = await splitsOf(path);
    expect(await splitsOf(path)).toEqual(splits);
    expect((await splitsOf(path, { seed: 2 }))[2]).not.toEqual(splits[2]);
    expect((await splitsOf(path, { validation: 0.5 }))[2]).toEqual(splits[2]);
  });

  test('validation is a share or a count', async () => {
    const size = async (validation) => (await splitsOf(unsplit(), { validation }))[1].labels.length;
    expect([await size(0.25), await size(7)]).toEqual([40, 7]);
    await expect(size(160)).rejects.toThrow('leaves none to train on');
    await expect(size(0)).rejects.toThrow('a share between 0 and 1');
  });

  test('an evaluation takes all of unsplit data and says so, unless a split is asked for', async () => {
    const progress = recorder();
    const data = await loadData(unsplit(), { seed: 1, progress });
    expect(await data.evaluation({ split: 'test' })).toEqual(await data.test());
    expect(progress.notes.join()).not.toContain('--split');
    expect([...(await data.evaluation()).values]).toEqual(range(200));
    expect(progress.notes.join()).toContain('--split test');
    expect([...(await data.evaluation({ limit: 3 })).values]).toEqual([0, 1, 2]);
  });

  test.each([
    [
      ['train', 'val', 'test'],
      ['10 of 0', '10 of 1', '10 of 2'],
    ],
    [
      ['train', 'test'],
      ['9 of 0', '1 of 0', '10 of 1'],
    ],
    [
      ['train', 'valid'],
      ['9 of 0', '1 of 0', '10 of 1'],
    ],
  ])('data with the splits %j', async (splits, expected) => {
    expect(origins(await splitsOf(fileWith('a.npz', npz(named(...splits)))))).toEqual(expected);
  });

  test('validation data from elsewhere is never a test split', async () => {
    const path = fileWith('a.npz', npz(named('train', 'test')));
    const using = async (...splits) =>
      origins(await splitsOf(path, { validationData: fileWith('b.npz', npz(named(...splits))) }));
    expect(await using('val')).toEqual(['10 of 0', '10 of 0', '10 of 1']);
    expect(await using('test', 'train')).toEqual(['10 of 0', '1 of 1', '10 of 1']);
    await expect(splitsOf(path, { validationData: path })).rejects.toThrow('must differ');
  });
});

describe('labels', () => {
  const read = (labels, options) => {
    const y = typeof labels[0] === 'string' ? words(labels) : floats([labels.length], labels);
    return scored(
      fileWith('a.npz', npz({ x: floats([labels.length, 2], range(2 * labels.length)), y })),
      options,
    );
  };

  test.each([
    [[2, 0, 1], {}, [2, 0, 1], undefined],
    [[1, -1, 1], {}, [1, 0, 1], ['-1', '1']],
    [[100, 20, 3], {}, [2, 1, 0], ['3', '20', '100']],
    [[7, 3], { classCount: 10 }, [7, 3], undefined],
    [[3, 1, 2], { classCount: 3 }, [2, 0, 1], ['1', '2', '3']],
    [['dog', 'cat', 'Émeu'], {}, [1, 0, 2], ['cat', 'dog', 'Émeu']],
    [['Sea_Lion', 'cat'], { classes: ['dog', 'sea lion', 'cat'] }, [1, 2], ['dog', 'sea lion', 'cat']],
    [[1, 0], { classes: ['no', 'yes'] }, [1, 0], ['no', 'yes']],
    [[2, 1], { classes: ['1', '2', '3'] }, [1, 0], ['1', '2', '3']],
  ])('%j with %j become %j', async (given, options, labels, classes) => {
    expect(await read(given, options)).toMatchObject({ labels, classes });
  });

  test.each([
    [['cat', 'dgo'], { classes: ['cat', 'dog'] }, 'unknown label "dgo"; did you mean "dog"'],
    [['cat', 'dog'], { classCount: 3 }, '--classes'],
    [[0, 1, 5], { classCount: 2 }, 'the label 5, but the model has 2 outputs'],
    [[0, 5], { classes: ['a', 'b'] }, 'the label 5, but the model has 2 outputs'],
    [[0.5, 1], { task: 'classify' }, 'no whole number'],
    [[0, Number.NaN], {}, 'label 2 is NaN'],
  ])('%j with %j are refused', async (given, options, message) => {
    await expect(read(given, options)).rejects.toThrow(message);
  });
});
