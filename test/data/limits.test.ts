import { randomBytes } from 'node:crypto';
import { truncateSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import sharp from 'sharp';
import { expect, test } from 'vitest';
import { readWhole } from '../../src/base/files.ts';
import { readText } from '../../src/base/text.ts';
import { readInputs } from '../../src/data/inputs.ts';
import { readContent } from '../../src/data/memory.ts';
import { crc32 } from '../../src/format/container.ts';
import { fileWith, floats, inputOf, npy, npz, scored } from './files.ts';

const MANY = 2 ** 24 + 1;

test.each([
  ['a model', readWhole, 2 ** 31 + 1, /large: it is larger than the limit of 2 GiB/],
  ['a text', readText, 2 ** 26 + 1, /large: it is larger than the limit of 64 MiB/],
  ['a data file', readContent, 2 ** 40, /large is larger than the limit of [\d.]+ GB/],
])('%s past its limit is not read', (_, read, bytes, message) => {
  const path = fileWith('large', '');
  truncateSync(path, bytes);
  expect(() => read(path)).toThrow(message);
});

function npzClaiming(bytes) {
  const archive = Buffer.from(npz({ x: randomBytes(400_000) }, 1));
  archive.writeUInt32LE(bytes, archive.lastIndexOf('PK\x01\x02') + 24);
  return archive;
}

const png = (width, height) =>
  sharp({ create: { width, height, channels: 3, background: 'red' } })
    .png()
    .toBuffer();

async function pngClaiming(side) {
  const file = await png(1, 1);
  for (const at of [16, 20]) file.writeUInt32BE(side, at);
  file.writeUInt32BE(crc32(file.subarray(12, 29)), 29);
  return file;
}

test.each([
  [
    'zeros.gz',
    () => Buffer.concat(Array(400).fill(gzipSync(Buffer.alloc(2 ** 20)))),
    /unpacks to more than the limit of 0.4 GB/,
  ],
  ['zeros.npz', () => npzClaiming(4e8), /unpacks to more than the limit of 0.4 GB/],
  ['many.npy', () => npy('|u1', [MANY, 1], new Uint8Array(MANY)), /limit of 16,777,216 samples/],
  ['words.npy', () => npy('|S1', [MANY], new Uint8Array(MANY)), /limit of 16,777,216 samples/],
  ['word.npy', () => npy('|S70000', [1], new Uint8Array(70_000)), /take 70000 bytes each/],
  ['line.csv', () => `1\n${','.repeat(MANY)}\n`, /a line is longer than the limit/],
  ['large.png', () => pngClaiming(6000), /of its size, has more than the limit of 33,6\d\d,\d+ pixels/],
  ['thin.png', () => png(1, 6000), /scaled to cover 224x224, has more than the limit/],
])('%s is refused by name', async (name, content, message) => {
  const input = inputOf(name.endsWith('.png') ? [224, 224, 3] : [1, 1, 1], { crop: 1 });
  const error = await readInputs(fileWith(name, await content()), input).catch((refusal) => refusal);
  expect([error.name, error.message.includes(name)]).toEqual(['InputError', true]);
  expect(error.message).toMatch(message);
});

test('labels are counted before they become text', async () => {
  const archive = npz({ x: floats([1], [0]), y: npy('|u1', [MANY], new Uint8Array(MANY)) }, 0);
  await expect(scored(fileWith('a.npz', archive))).rejects.toThrow(/y in .*limit of 16,777,216 samples/);
});
