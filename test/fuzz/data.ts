// The readers of data.

import { gzipSync } from 'node:zlib';
import sharp from 'sharp';
import { readRange } from '../../src/base/samples.ts';
import { readInputs } from '../../src/data/inputs.ts';
import { loadData } from '../../src/data/load.ts';
import { floats, idx, inputOf, integers, npy, npz, range, words } from '../data/files.ts';
import { spoilBytes, spoilNpy, spoilText } from './mutations.ts';

const samples = () => [
  floats([12, 2, 2], range(48)),
  npy('|u1', [12, 4], Uint8Array.from(range(48))),
  npy('>f8', [12, 1, 2, 2], new Float64Array(48)),
  Buffer.from(
    npy('<f2', [12, 4], Uint16Array.from(range(48)))
      .toString('latin1')
      .replace('False', 'True '),
    'latin1',
  ),
];
const labels = () => [
  integers(range(12).map((at) => at % 3)),
  words(range(12).map((at) => ['cat', 'dog'][at % 2])),
  floats(
    [12, 2],
    range(24).map((at) => (at % 4 === 0 || at % 4 === 3 ? 1 : 0)),
  ),
];
const pairs = () => samples().flatMap((x) => labels().map((y) => ({ x, y })));

function spoilOne(roll, files, spoil) {
  const name = roll.pick(Object.keys(files));
  return { ...files, [name]: spoil(roll, files[name]) };
}

function perhapsZipped(roll, bytes) {
  return roll.random() < 0.1 ? roll.pick([gzipSync(bytes), spoilBytes(roll, gzipSync(bytes))]) : bytes;
}

/** As `infer` reads it, or as `run` does. */
async function read(roll, path) {
  if (roll.random() < 0.3) return readInputs(path, inputOf([1, 1, 4]));
  const data = await loadData(path, { seed: 1 });
  const { train } = await data.training();
  if (readRange(train).labels.some((label) => label < 0 || label >= data.classCount))
    throw new Error('a label has no class');
  return data.test();
}

function readPair(roll, save, { x, y }, extension) {
  save(`y${extension}`, y);
  return read(roll, save(`x${extension}`, perhapsZipped(roll, x)));
}

function tables() {
  const rows = (row) => range(12).map(row).join('\n');
  return [
    `a,b,c,d,label\n${rows((at) => `${at},1.5,-2e-3,${at * at},${['cat', 'dog'][at % 2]}`)}\n`,
    `sep=;\n"My; title"\n"a";b;c;d;class\ncm;cm;kg;-;\n${rows((at) => `1.234,5;"${at}";3;4%;"x ""${at % 2}"""`)}`,
    rows((at) => `${at % 3}\t0\t255\ttrue\t${at}\r`),
    `# a b c d y\n${rows((at) => ` ${at}.0  2 3 4   ${at % 2}`)}`,
  ];
}

function pictures() {
  const picture = () =>
    sharp(Uint8Array.from(range(9 * 7 * 4)), { raw: { width: 9, height: 7, channels: 4 } });
  return Promise.all(
    ['png', 'png', 'png', 'jpeg', 'webp', 'gif', 'tiff'].map((format) =>
      picture().toFormat(format).toBuffer(),
    ),
  );
}

export const DATA_PARSERS = {
  npy: {
    seeds: pairs,
    attempt: (pair, roll, save) => readPair(roll, save, spoilOne(roll, pair, spoilNpy), '.npy'),
  },
  npz: {
    seeds: () => pairs().map((pair) => ({ ...pair, classes: words(['a', 'b', 'c']) })),
    attempt(arrays, roll, save) {
      const level = roll.pick([0, 6]);
      const inside = roll.random() < 0.3;
      return read(
        roll,
        save(
          'data.npz',
          inside ? npz(spoilOne(roll, arrays, spoilNpy), level) : spoilBytes(roll, npz(arrays, level)),
        ),
      );
    },
  },
  idx: {
    seeds: () => [
      {
        x: idx([12, 2, 2], range(48)),
        y: idx(
          [12],
          range(12).map((at) => at % 3),
        ),
      },
    ],
    attempt: (pair, roll, save) => readPair(roll, save, spoilOne(roll, pair, spoilBytes), '.idx'),
  },
  csv: {
    seeds: tables,
    attempt(text, roll, save) {
      const bytes = Buffer.from(spoilText(roll, text), roll.pick(['utf8', 'utf8', 'latin1', 'utf16le']));
      return read(
        roll,
        save('data.csv', perhapsZipped(roll, roll.random() < 0.2 ? spoilBytes(roll, bytes) : bytes)),
      );
    },
  },
  image: {
    seeds: pictures,
    attempt: (bytes, roll, save) =>
      readInputs(
        save('image.png', spoilBytes(roll, bytes)),
        inputOf([8, 8, roll.pick([1, 3])], { crop: roll.pick([undefined, 0.9]) }),
      ),
  },
};
