// Images as instruments and people save them, what is said about data, and data that stays on the disk.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import sharp from 'sharp';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { draw } from '../../src/base/random.ts';
import { readImage } from '../../src/data/image.ts';
import { readInputs } from '../../src/data/inputs.ts';
import { largeText } from '../../src/data/large-text.ts';
import { Table } from '../../src/data/table.ts';
import { evaluate, run } from '../../src/index.ts';
import { scratchFolder } from '../support.ts';
import {
  fileWith,
  floats,
  folderWith,
  inputOf,
  integers,
  npy,
  npz,
  range,
  recorder,
  scored,
} from './files.ts';

afterEach(() => vi.unstubAllEnvs());

const noise = (seed, length = 16) => Uint8Array.from(range(length), (at) => draw(seed, at));
const png = (seed) =>
  sharp(noise(seed), { raw: { width: 4, height: 4, channels: 1 } })
    .png()
    .toBuffer();
const pictures = async (count, nameOf) =>
  Object.fromEntries(await Promise.all(range(count).map(async (at) => [nameOf(at), await png(at)])));

/** An uncompressed TIFF of one row, by the tags of the TIFF 6.0 specification. */
function tiff(values, { channels = 1, photometric = 1 } = {}) {
  const format = values instanceof Float32Array ? 3 : values instanceof Int16Array ? 2 : 1;
  const tags = [
    [256, values.length / channels],
    [257, 1],
    [258, 8 * values.BYTES_PER_ELEMENT],
    [259, 1],
    [262, photometric],
    [273, 8],
    [277, channels],
    [279, values.byteLength],
    [339, format],
  ];
  const words = [tags.length, ...tags.flatMap(([tag, value]) => [tag, 3, 1, 0, value, 0]), 0, 0];
  return Buffer.concat(
    [Uint16Array.of(0x4949, 42, 8 + values.byteLength, 0), values, Uint16Array.from(words)].map(
      ({ buffer }) => Buffer.from(buffer),
    ),
  );
}
const pixelsOf = async (bytes, shape) => [...(await readImage(fileWith('a.tif', bytes), shape, {}))];
const near = (values, digits = 5) => values.map((value) => expect.closeTo(value, digits));

describe('an image', () => {
  test('of floats keeps them, also when it is resized', async () => {
    expect(await pixelsOf(tiff(Float32Array.of(-0.1, 0.002, 0.5, 1)), [1, 4, 1])).toEqual(
      near([-0.1, 0.002, 0.5, 1]),
    );
    const steps = Float32Array.from(range(32), (at) => (at < 16 ? 0.01 : 0.03));
    const shrunk = await readImage(fileWith('a.tif', tiff(steps)), [2, 8, 1], {});
    expect([shrunk[0], shrunk[7]]).toEqual(near([0.01, 0.03]));
  });

  test('of 16 bits keeps a small range, on the scale of bytes', async () => {
    expect(await pixelsOf(tiff(Uint16Array.of(0, 9, 200, 65535)), [1, 4, 1])).toEqual(
      near([0, 9 / 257, 200 / 257, 255], 4),
    );
    await expect(pixelsOf(tiff(Int16Array.of(-5, 9)), [1, 2, 1])).rejects.toThrow(/negative integers/);
  });

  test('in CMYK has the colours that Pillow gives it', async () => {
    expect(
      await pixelsOf(tiff(Uint8Array.of(200, 30, 90, 60), { channels: 4, photometric: 5 }), [1, 1, 3]),
    ).toEqual([42, 172, 126]);
  });
});

describe('a folder of images', () => {
  test('has its test split in eval/, and names a folder that it skips', async () => {
    const progress = recorder();
    const folder = folderWith(
      await pictures(14, (at) => `${at < 8 ? 'train' : at < 12 ? 'eval' : 'spare'}/${at % 2}/${at}.png`),
    );
    expect((await scored(folder, { progress })).labels).toEqual([0, 1, 0, 1]);
    expect(progress.notes.join()).toMatch(/skipping .*spare, which is not named/);
  });

  test.each([
    ['', 'filename,label\n0.png,cat\n1.png,dog\n2.png,cat\n'],
    ['', '0.png,cat\r\n1.png,dog\r\n2.png,cat\r\n3.png,NA'],
    ['images/', 'breed;id\ncat;0\ndog;1\ncat;2'],
    ['a/', 'path,label,split\na\\3.png,dog,train\na\\0.png,cat,test\na\\1.png,dog,test\na\\2.png,cat,test'],
  ])('is read by its labels.csv, form %#', async (place, table) => {
    const progress = recorder();
    const folder = folderWith({ ...(await pictures(4, (at) => `${place}${at}.png`)), 'labels.csv': table });
    expect(await scored(folder, { progress })).toMatchObject({
      classes: ['cat', 'dog'],
      labels: [0, 1, 0],
      values: range(3).flatMap((at) => [...noise(at)]),
    });
    expect(/skipping 1 images/.test(progress.notes.join())).toBe(place !== 'a/');
  });

  test('keeps a class that is called none', async () => {
    const folder = folderWith({
      ...(await pictures(3, (at) => `${at}.png`)),
      'labels.csv': 'file,label\n0.png,dent\n1.png,none\n2.png,scratch',
    });
    expect(await scored(folder)).toMatchObject({ classes: ['dent', 'none', 'scratch'], labels: [0, 1, 2] });
  });

  test('names an image that its table lists and it lacks', async () => {
    const folder = folderWith({
      ...(await pictures(2, (at) => `${at}.png`)),
      'labels.csv': 'file,label\n0.png,a\n1.png,b\n7.png,a',
    });
    await expect(scored(folder)).rejects.toThrow(/line 4: there is no image "7.png"/);
  });
});

test.each([
  [1, { scale: 1 / 255 }, /0 to 1, but .* multiply them by 255/],
  [1, { mean: [120, 110, 100], std: [60, 60, 60] }, /multiply them by 255/],
  [255, { mean: [0.5], std: [0.25] }, /0 to 255, but .* divide them by 255/],
  [255, { scale: 1 / 255, mean: [0.5], std: [0.25] }, /^$/],
  [255, {}, /^$/],
])('values up to %d meet a model with %j', async (top, scaling, warning) => {
  const input = inputOf([1, 2, 3], scaling);
  const path = fileWith(
    'a.npz',
    npz({
      x: floats(
        [2, 1, 2, 3],
        range(12).map((at) => (top * at) / 11),
      ),
      y: integers([0, 1]),
    }),
  );
  for (const read of [
    (progress) => scored(path, { input, progress }),
    (progress) => readInputs(path, input, { progress }),
  ]) {
    const progress = recorder();
    await read(progress);
    expect(progress.notes.filter((note) => note.startsWith('Warning')).join()).toMatch(warning);
  }
});

const RECIPE = { model: ['flatten', { dense: 2 }], stages: [{ train: { epochs: 2, batch: 8 } }] };
const trained = (data, more) => run(RECIPE, { data, out: scratchFolder(), threads: 1, ...more });

test('a run says what it read, in its notes, its result and its page', async () => {
  const rows = range(50).map((at) => `${at},${at / 4},${-at},${at % 2 ? '<b>' : 'a'}`);
  const [data, progress] = [fileWith('t.csv', ['id,width,depth,label', ...rows].join('\n')), recorder()];
  const result = await trained(data, { progress });
  expect(result.data).toMatchObject({
    labelColumn: 'column "label"',
    features: ['width', 'depth'],
    splits: {
      train: { samples: 36 },
      validation: { samples: 4 },
      test: {
        classes: [
          { name: '<b>', samples: 5 },
          { name: 'a', samples: 5 },
        ],
      },
    },
    notes: expect.arrayContaining([expect.stringContaining('leaving out column "id"')]),
    testIsIndependent: true,
  });
  expect(progress.notes.join('\n')).toMatch(
    /the features width, depth; labels from column "label"\n {2}train: 36 samples, values -4\d to 1/,
  );
  expect(readFileSync(join(result.file, '..', 'report.html'), 'utf8')).toMatch(/What was read.*&(lt|#60);b/s);
  expect((await evaluate(result.file, { data })).data.splits).toMatchObject({
    all: { samples: 50, range: [-49, 12.25] },
  });
});

test('validation data with the samples of the test split is found out by its contents', async () => {
  const data = folderWith(await pictures(30, (at) => `${at < 20 ? 'train' : 'val'}/${at % 2}/${at}.png`));
  const copy = npz({
    x: floats(
      [10, 4, 4],
      range(10).flatMap((at) => [...noise(20 + at)]),
    ),
    y: integers(range(10).map((at) => at % 2)),
  });
  for (const validationData of [join(data, 'val'), fileWith('copy.npz', copy)]) {
    const progress = recorder();
    const result = await trained(data, { validationData, progress });
    expect(result.data.testIsIndependent).toBe(false);
    expect(progress.notes.join()).toContain('10 samples are in both');
    expect(readFileSync(join(result.file, '..', 'report.html'), 'utf8')).toContain('not independent');
  }
});

test('rows that recur by chance are no such leak', async () => {
  const data = fileWith(
    't.csv',
    ['a,b,label', ...range(400).map((at) => `${draw(1, at) % 5},${draw(2, at) % 4},${at % 2}`)].join('\n'),
  );
  expect((await trained(data)).data.testIsIndependent).toBe(true);
});

test.each([
  ['images', async () => folderWith(await pictures(40, (at) => `${at % 2}/${at}.png`))],
  [
    'bytes',
    () =>
      folderWith({
        'x.npy': npy('|u1', [40, 4, 4], noise(1, 640)),
        'y.npy': integers(range(40).map((at) => at % 2)),
      }),
  ],
  [
    'doubles',
    () =>
      join(
        folderWith({
          'x.npy': npy('<f8', [40, 3, 5, 5], Float64Array.from(noise(1, 3000), Math.sqrt)),
          'y.npy': integers(range(40).map((at) => at % 2)),
        }),
        'x.npy',
      ),
  ],
  [
    'rows',
    () =>
      fileWith(
        't.csv',
        [
          'size,kind,label',
          ...range(70).map((at) => `${at % 9 ? at / 7 : ''},"${'abc'[draw(1, at) % 3]}",${at % 2}`),
        ].join('\r\n'),
      ),
  ],
])('%s that stay on the disk give the same file', async (_, make) => {
  const data = await make();
  const outcome = async () => {
    const { file, sha256 } = await trained(data);
    return [sha256, (await evaluate(file, { data, batch: 7 })).correct];
  };
  const held = await outcome();
  vi.stubEnv('XDG_CACHE_HOME', scratchFolder());
  vi.stubEnv('NETPRESS_MEMORY_MB', '0');
  expect(await outcome()).toEqual(held);
});

test('a large table has the same rows and lines however it is cut', () => {
  vi.stubEnv('NETPRESS_MEMORY_MB', '0');
  const text = [
    'a,b,c',
    ...range(40).map((at) => `${at},${['"two\r\nlines"', '5" disk', '"say ""hi"",\n"', 'é'][at % 4]},${-at}`),
  ].join('\r\n');
  const path = fileWith('t.csv', text);
  const rowsOf = (large) => {
    const rows = [];
    new Table(path, readFileSync(path), { large }).forEach((row) => void rows.push(row));
    return rows;
  };
  expect(rowsOf().length).toBe(40);
  for (const bytes of [8, 31, 64]) expect(rowsOf(largeText(path, bytes))).toEqual(rowsOf());
});
