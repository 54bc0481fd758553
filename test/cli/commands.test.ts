import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import sharp from 'sharp';
import { expect, it } from 'vitest';
import { COMMANDS } from '../../src/cli/commands.ts';
import { loadModel } from '../../src/engine.ts';
import { evaluate, exportModel, pack, run } from '../../src/index.ts';
import { CLI, netpress, project, quarters, SIDE, SMALL_MODEL } from '../fixtures.ts';
import { realData, scratchFolder } from '../support.ts';

const RECIPE = `${SMALL_MODEL}stages:\n  - train: { epochs: 4, batch: 32, learningRate: 0.01 }\n  - quantize: { weights: 4, epochs: 1 }\n`;

async function trained() {
  const made = project(RECIPE);
  return { ...made, result: await run(made.recipe, { out: made.out }) };
}

it('runs a recipe, and gets the same count in a new process', () => {
  const { folder, recipe, out } = project(RECIPE);
  const result = netpress('run', recipe, '--out', out, '--json').json();
  expect(netpress('eval', result.file, '--data', folder, '--json', '--batch', 7).json()).toMatchObject({
    correct: result.correct,
    total: 500,
  });
  const { bytes, layers, other } = netpress('inspect', result.file, '--json').json();
  expect([...layers.map((layer) => layer.bytes), ...Object.values(other)].reduce((a, b) => a + b)).toBe(
    bytes,
  );
  expect(bytes).toBe(readFileSync(result.file).length);
});

it('resumes after SIGKILL, to the bytes of an unbroken run', async () => {
  const { folder, recipe, out, result } = await trained();
  const broken = join(folder, 'broken');
  const child = spawn(process.execPath, [CLI, 'run', recipe, '--out', broken], { stdio: 'ignore' });
  const exit = once(child, 'exit');
  while (child.exitCode === null && !existsSync(join(broken, 'stages'))) await setTimeout(2);
  child.kill('SIGKILL');
  expect((await exit)[1]).toBe('SIGKILL');
  expect(readFileSync((await run(recipe, { out: broken })).file)).toEqual(readFileSync(result.file));
  expect(readdirSync(broken)).toEqual(readdirSync(out));
});

it('classifies PNG and JPEG files as the engine entry point does', async () => {
  const { folder, result } = await trained();
  const images = [0, 1, 2, 3].map((label) =>
    quarters(4, 3).values.subarray(label * SIDE * SIDE, (label + 1) * SIDE * SIDE),
  );
  const paths = images.map((_, index) => join(folder, `my image ${index}.${index % 2 ? 'png' : 'JPG'}`));
  for (const [index, pixels] of images.entries()) {
    const image = sharp(pixels, { raw: { width: SIDE, height: SIDE, channels: 1 } });
    await (index % 2 ? image.png() : image.jpeg({ quality: 100 })).toFile(paths[index]);
  }
  const { predictions } = netpress('infer', result.file, ...paths, '--json').json();
  expect(predictions.map(({ input, label }) => [input, label])).toEqual(
    paths.map((path, label) => [path, label]),
  );
  const logits = loadModel(result.file).run(images[1]);
  expect(Math.log(predictions[1].scores[1] / predictions[1].scores[0])).toBeCloseTo(logits[1] - logits[0], 3);
});

it('answers bad input with one line and exit 2', async () => {
  const { folder, result } = await trained();
  const bytes = readFileSync(result.file);
  const variant = (name, content) => {
    writeFileSync(join(folder, name), content);
    return join(folder, name);
  };
  const cases = [
    [['inspect', variant('cut.press', bytes.subarray(0, 90))], /cut\.press: the file is cut short/],
    [
      [
        'inspect',
        variant(
          'altered.press',
          bytes.map((byte, at) => (at === 90 ? byte ^ 4 : byte)),
        ),
      ],
      /altered\.press: .*checksum/,
    ],
    [
      [
        'inspect',
        variant(
          'newer.press',
          bytes.map((byte, at) => (at === 3 ? 9 : byte)),
        ),
      ],
      /newer\.press: .*version 9/,
    ],
    [['eval', result.file, '--data', 'mnist'], /28x28x1.*8x8x1/],
    [['eval', result.file, '--data', folder, '--limit', '0'], /limit must be a whole number/],
    [['eval', result.file], /--data/],
  ];
  for (const [words, message] of cases) {
    const { status, stdout, stderr } = netpress(...words);
    expect({ status, stdout, lines: stderr.trim().split('\n').length }).toEqual({
      status: 2,
      stdout: '',
      lines: 1,
    });
    expect(stderr).toMatch(message);
  }
});

it('keeps the nearest file and exits with 3 when a budget cannot be met', () => {
  const { recipe, out } = project(
    `${SMALL_MODEL}stages:\n  - codebook: { weights: 4, maxBytes: 100, epochs: 0 }\n`,
  );
  const { status, stderr, json } = netpress('run', recipe, '--out', out, '--limit', 64, '--json');
  expect(status).toBe(3);
  expect(readFileSync(json().file).length).toBe(json().bytes);
  expect(stderr).toContain(`netpress: ${json().missedBudget}`);
});

it('lists what there is, and has an example for every command', () => {
  const listed = netpress('list', '--json').json();
  expect(listed.recipes.map((recipe) => recipe.name)).toContain('quickstart');
  expect(listed.datasets.map((set) => set.name)).toEqual(['mnist', 'fashion-mnist', 'cifar10']);
  for (const { usage, example } of COMMANDS) expect(example.split(' ')[0]).toBe(usage.split(' ')[0]);
  expect(netpress('pack', '--help')).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/model +a \.press file.*Example:\n {2}netpress pack/s),
  });
});

it('repacks and exports without changing a prediction', async () => {
  const { folder, out, result } = await trained();
  const correct = async (model) => (await evaluate(model, { data: folder })).correct;
  const repacked = await pack(result.file, { out: join(out, 'fixed.press'), format: 'fixed' });
  expect(repacked.layers.map((layer) => layer.format)).toEqual(['fixed', 'fixed', 'fixed']);
  expect(await correct(repacked.file)).toBe(result.correct);
  const { files } = await exportModel(result.file, { to: 'tfjs', out: join(out, 'web') });
  expect(Math.abs((await correct(files[0])) - result.correct)).toBeLessThanOrEqual(2);
  expect(await exportModel(result.file, { to: 'c', out, name: 'quarters' })).toMatchObject({
    files: expect.arrayContaining([join(out, 'quarters.c'), join(out, 'quarters.h')]),
    flashBytes: expect.any(Number),
  });
  expect((await exportModel(result.file, { to: 'onnx', out: join(out, 'a.onnx') })).files).toEqual([
    join(out, 'a.onnx'),
  ]);
  expect((await exportModel(result.file, { to: 'hex', out: join(out, 'rtl') })).files.length).toBeGreaterThan(
    10,
  );
});

it('packs an imported model to int8 on real data', async (context) => {
  const model = realData(context, 'models/mnist-8.onnx');
  const out = join(scratchFolder(), 'mnist-8.press');
  await expect(pack(model, { out })).rejects.toThrow(/float model; give --data/);
  await pack(model, { out, data: 'mnist' });
  // ONNX Runtime gets 9,890 in floats.
  expect((await evaluate(out, { data: 'mnist' })).correct).toBeGreaterThanOrEqual(9880);
});
