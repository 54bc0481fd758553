import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import sharp from 'sharp';
import { describe, expect, test } from 'vitest';
import { readInputs } from '../../src/data/inputs.ts';
import { loadData } from '../../src/data/load.ts';
import { fileWith, folderWith, inputOf, range, recorder, scored } from './files.ts';

const image = (height, width, values) =>
  sharp(Uint8Array.from(values), { raw: { height, width, channels: values.length / height / width } });
const flat = (value, side = 2) =>
  image(side, side, Array(side * side).fill(value))
    .png()
    .toBuffer();

async function pixels(picture, shape, more) {
  const { values } = await readInputs(fileWith('picture', await picture.toBuffer()), inputOf(shape, more));
  return [...values];
}

describe('one image', () => {
  const GREY = [0, 50, 100, 150, 200, 250];
  const grey = () => image(2, 3, GREY);

  test.each([
    ['grey', () => grey().toColourspace('b-w').png()],
    ['RGB', () => grey().png()],
    ['a palette', () => grey().png({ palette: true })],
    ['grey and alpha', () => grey().ensureAlpha().toColourspace('b-w').png()],
    [
      'RGBA',
      () =>
        image(
          2,
          3,
          GREY.flatMap((value) => [value, value, value, value]),
        ).png(),
    ],
    ['16-bit grey', () => grey().toColourspace('grey16').png()],
    ['16-bit RGB', () => grey().toColourspace('rgb16').png()],
    ['WebP', () => grey().webp({ lossless: true })],
    [
      'an EXIF rotation',
      () => image(3, 2, [100, 250, 50, 200, 0, 150]).withMetadata({ orientation: 6 }).png(),
    ],
    [
      'white ink on a clear canvas',
      () =>
        image(
          2,
          3,
          GREY.flatMap((value) => [255, 255, 255, value]),
        ).png(),
    ],
    [
      'black ink on a clear canvas',
      () =>
        image(
          2,
          3,
          GREY.flatMap((value) => [0, 0, 0, 255 - value]),
        ).png(),
    ],
  ])('with %s gives the same pixels', async (_, picture) => {
    expect(await pixels(picture(), [2, 3, 1])).toEqual(GREY);
    expect(await pixels(picture(), [2, 3, 3])).toEqual(GREY.flatMap((value) => [value, value, value]));
  });

  test('colour turns grey as in Pillow', async () => {
    expect(await pixels(image(1, 3, [255, 0, 0, 0, 255, 0, 0, 0, 255]).png(), [1, 1, 3])).toEqual([
      76, 150, 29,
    ]);
  });

  test('a flat input takes pixels or planes, and a square of another size', async () => {
    const picture = () => image(1, 2, range(6)).png();
    expect(await pixels(picture(), [1, 1, 6])).toEqual(range(6));
    expect(await pixels(picture(), [1, 1, 6], { channelsFirst: true })).toEqual([0, 3, 1, 4, 2, 5]);
    expect(await pixels(image(3, 3, Array(9).fill(80)).png(), [1, 1, 784])).toEqual(Array(784).fill(80));
    await expect(pixels(picture(), [1, 1, 4])).rejects.toThrow('1x2x3, but the model takes 1x1x4');
  });

  test('is stretched, or cut from the centre', async () => {
    const ramp = () =>
      image(
        40,
        80,
        range(3200).map((at) => 3 * (at % 80)),
      ).png();
    // On a ramp, a pixel has the value at its centre.
    const isNear = (value, column) => expect(Math.abs(value - 3 * (column - 0.5))).toBeLessThanOrEqual(1.5);
    isNear((await pixels(ramp(), [10, 10, 1]))[3], 28);
    isNear((await pixels(ramp(), [10, 10, 1], { crop: 1 }))[3], 20 + 14);
    isNear((await pixels(ramp(), [10, 10, 1], { crop: 0.5 }))[3], 30 + 7);
  });

  test('is refused when cut short', async () => {
    const whole = await image(
      64,
      64,
      range(4096).map((at) => (at * at) % 251),
    )
      .jpeg()
      .toBuffer();
    await expect(readInputs(fileWith('a.jpg', whole.subarray(0, 900)), inputOf([8, 8, 1]))).rejects.toThrow(
      /cannot read the image .*a.jpg/,
    );
  });
});

describe('a folder of images', () => {
  test('has its classes interleaved and its litter skipped', async () => {
    const progress = recorder();
    const folder = folderWith({
      'cat/1.png': await flat(1),
      'cat/2.PNG': await flat(2),
      'cat/more/3.png': await flat(3),
      'cat/._1.png': 'resource fork',
      'cat/Thumbs.db': '',
      'cat/notes.txt': '',
      'e\u0301meu/1.JPG': await sharp(await flat(128))
        .jpeg()
        .toBuffer(),
      'train/steam/1.png': await flat(5),
      '__MACOSX/cat/1.png': '',
      '.DS_Store': '',
    });
    symlinkSync(folder, join(folder, 'cat', 'loop'), 'junction');
    const { values, ...rest } = await scored(folder, { progress });
    expect(rest).toMatchObject({
      shape: [2, 2, 1],
      classes: ['cat', 'train', 'émeu'],
      labels: [0, 1, 2, 0, 0],
    });
    expect(values.filter((_, at) => at % 4 === 0)).toEqual([1, 5, 128, 2, 3]);
    expect(progress.notes[0]).toMatch(/notes.txt$/);
  });

  test('may have splits, inside a wrapping folder, with classes missing from some', async () => {
    const folder = folderWith({
      'pets/Train/cat/1.png': await flat(1),
      'pets/Train/dog/1.png': await image(2, 2, range(12)).png().toBuffer(),
      'pets/val/cat/1.png': await flat(2),
      'pets/test/dog/1.png': await flat(3),
    });
    expect(await scored(folder)).toMatchObject({ shape: [2, 2, 3], labels: [1], values: Array(12).fill(3) });
    expect((await (await loadData(folder, { seed: 1 })).training()).validation.values[0]).toBe(2);
  });

  test('with a test split that has no classes says so', async () => {
    const progress = recorder();
    const folder = folderWith({ 'train/a/1.png': await flat(1), 'test/1.png': await flat(2) });
    expect((await scored(folder, { progress })).values).toEqual([1, 1, 1, 1]);
    expect(progress.notes[0]).toMatch(/test, which has no class folders/);
  });

  test('beside a table is not taken for the data, and a dead link does no harm', async () => {
    const folder = folderWith({ 'plots/loss.png': await flat(1), 'data.csv': '0.5,a\n1.5,b' });
    symlinkSync(join(folder, 'gone'), join(folder, 'latest'), 'junction');
    expect((await scored(folder)).values).toEqual([0.5, 1.5]);
  });

  test('with one class cannot train', async () => {
    const data = await loadData(folderWith({ 'photos/1.png': await flat(1) }), { seed: 1 });
    await expect(data.training()).rejects.toThrow('only one class');
  });

  test('with mixed sizes needs a shape', async () => {
    const folder = folderWith({ '0/a.png': await flat(1), '1/a.png': await flat(9, 4) });
    await expect(scored(folder)).rejects.toThrow(/is 4x4, but .* is 2x2.*--shape/);
    expect(await scored(folder, { shape: [2, 2, 1] })).toMatchObject({
      classes: undefined,
      values: [1, 1, 1, 1, 9, 9, 9, 9],
    });
  });

  test('is decoded only as far as it is needed, and a broken image is named', async () => {
    const folder = folderWith({ 'a/1.png': await flat(1), 'b/1.png': 'broken' });
    const data = await loadData(folder, { seed: 1, input: inputOf([2, 2, 1]) });
    expect((await data.evaluation({ limit: 1 })).values).toEqual(Uint8Array.of(1, 1, 1, 1));
    await expect(data.evaluation()).rejects.toThrow(join('b', '1.png'));
  });

  test('is refused with its size when it is larger than memory', async () => {
    const folder = folderWith({ 'a/1.png': await flat(1), 'b/1.png': await flat(1) });
    await expect(scored(folder, { shape: [1e6, 1e6, 3] })).rejects.toThrow('would take 6000.0 GB');
  });

  test('without class folders says what is expected', async () => {
    await expect(scored(folderWith({ '1.png': await flat(1) }))).rejects.toThrow(
      'one subfolder of images for each class',
    );
  });
});
