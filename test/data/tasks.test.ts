import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import sharp from 'sharp';
import { describe, expect, test } from 'vitest';
import { randomStream } from '../../src/base/random.ts';
import { Scorer } from '../../src/data/tasks/scorer.ts';
import { scoreOf, taskOf } from '../../src/data/tasks/tasks.ts';
import {
  chipYield,
  compress,
  evaluate,
  exportModel,
  faults,
  harden,
  infer,
  pack,
  run,
} from '../../src/index.ts';
import { onnxFile } from '../import/onnx/support.ts';
import { floats, folderWith, integers, npz, range, recorder } from './files.ts';

const OUTPUTS = Float32Array.of(0.5, -1, 2, 0.25, -0.5, 1, 1, 3, -2, -0.5);
const FLAGS = Float32Array.of(1, 0, 1, 1, 1, 0, 0, 1, 0, 1);
const REALS = Float32Array.of(1, -10, 2.5, 10, 0, 5, 1, 20, -1, 0);
const labels = Int32Array.of(0, 1, 1, 0, 1);

// From scikit-learn's f1_score, r2_score and roc_auc_score, and from NumPy. The agreements are counted.
test.each([
  ['multi-label', FLAGS, 0.6666667],
  ['regress', REALS, 0.390011],
  ['reconstruct', REALS, 0.046838],
  ['reconstruct/anomalies', new Float32Array(10), 0.4166667],
  ['match', REALS, 0.8246686],
  ['match/classify', REALS, 4 / 5],
  ['match/multi-label', REALS, 1],
])('%s has its usual score', (task, targets, score) => {
  expect(scoreOf(OUTPUTS, { task, labels, targets })).toBeCloseTo(score, 6);
});

describe.each([
  ['binary', undefined],
  ['multi-label', FLAGS],
  ['regress', REALS],
  ['reconstruct/anomalies', REALS],
  ['match', REALS],
  ['match/classify', REALS],
])('%s', (id, targets) => {
  const [task, truth] = [taskOf({ task: id }), { task: id, labels, targets }];
  const outputs = targets ? OUTPUTS : OUTPUTS.slice(0, 5);

  test('has the gradient of its loss', () => {
    const wanted = task.labelTargets(truth, outputs.length / 5, 0);
    const terms = [{ targets: wanted, weight: 0.7, temperature: 2, variances: task.variancesOf?.(truth) }];
    const lossAt = (at, step) => task.loss(outputs.with(at, outputs[at] + step), 5, terms).loss;
    task.loss(outputs, 5, terms).gradient.forEach((slope, at) => {
      expect(slope).toBeCloseTo((lossAt(at, 1 / 64) - lossAt(at, -1 / 64)) * 32, 4);
    });
  });

  test('sees no damage in the same outputs, and a finite one in NaN', () => {
    const scorer = new Scorer(truth, outputs);
    expect(scorer.score(outputs)).toEqual({ accuracy: scorer.baseline, margin: 0, distortion: 0 });
    const wrecked = scorer.score(outputs.map(() => Number.NaN));
    expect(Object.values(wrecked).every(Number.isFinite)).toBe(true);
    expect(wrecked.distortion).toBeGreaterThan(1);
  });
});

const COUNT = 300;
const random = randomStream(1, 'tasks');
/** Four features that two numbers explain. */
const ROWS = range(COUNT).map(() => {
  const [a, b] = [2 * random() - 1, 2 * random() - 1];
  return [a, b, a + b, a - b];
});
const x = floats([COUNT, 4], ROWS.flat());

async function trained(data, outputs, more = '', hidden = '{dense: 12}, relu') {
  const stages = 'stages: [{train: {epochs: 20, batch: 32, learningRate: 0.03}}]';
  const folder = folderWith({
    'd.npz': npz(data),
    'r.yaml': `model: [${hidden}, {dense: ${outputs}}]\ndata: d.npz\n${stages}\n${more}`,
  });
  const result = await run(join(folder, 'r.yaml'), { out: join(folder, 'out'), threads: 1 });
  writeFileSync(join(folder, 'x.npy'), x);
  const page = readFileSync(join(folder, 'out', 'report.html'), 'utf8');
  const [first] = (await infer(result.file, [join(folder, 'x.npy')])).predictions;
  return { result, folder, page, first, options: { data: join(folder, 'd.npz'), threads: 1 } };
}

test('a regression learns values far from 1, and goes through every command in their units', async () => {
  const price = ([a, b]) => 5e4 + 2e4 * a - 1e4 * b + 0.5;
  const { result, folder, page, first, options } = await trained(
    { x, y: floats([COUNT], ROWS.map(price)) },
    1,
  );
  expect(result).toMatchObject({
    task: 'regress',
    metric: 'r2',
    score: result.accuracy,
    correct: Number.NaN,
  });
  expect(result.score).toBeGreaterThan(0.99);
  expect(Math.abs(first.outputs[0] - price(ROWS[0]))).toBeLessThan(2000);
  expect(page).toContain('Predicted against true values');
  expect(page).not.toMatch(/accuracy/i);
  expect((await evaluate(result.file, { ...options, split: 'test' })).score).toBe(result.score);

  const campaign = await faults(result.file, { ...options, split: 'test', rates: [0.1], trials: 3 });
  expect(campaign.score).toBeCloseTo(result.score, 12);
  expect(campaign.summary[0].mean).toBeLessThan(0.8);
  const device = { memory: { rate: 0.005 } };
  const hardened = await harden(result.file, {
    ...options,
    device,
    maxDrop: 1,
    out: join(folder, 'h.press'),
  });
  expect(hardened.metric).toBe('r2');
  expect(hardened.after).toBeGreaterThan(Math.max(hardened.before, 0.95));
  const sold = await chipYield(result.file, { ...options, maxDrop: 1, chips: 6, baseYield: 0.5 });
  expect(sold.score).toBeCloseTo(result.score, 12);

  const exported = await exportModel(result.file, { to: 'onnx', out: join(folder, 'm.onnx') });
  expect(exported.notes.join()).toContain('The task is regress');
}, 60_000);

test('one output and two classes are the task binary', async () => {
  const { result, first, page } = await trained({ x, y: integers(ROWS.map(([a]) => Number(a > 0))) }, 1);
  expect(result).toMatchObject({
    task: 'binary',
    metric: 'accuracy',
    correct: Math.round(60 * result.score),
  });
  expect(result.score).toBeGreaterThan(0.93);
  expect(first).toMatchObject({ label: Number(ROWS[0][0] > 0), outputs: [first.scores[1]] });
  expect(page).toContain('Probabilities by class');
});

test('rows of flags are the task multi-label', async () => {
  const flags = ROWS.flatMap((row) => row.slice(0, 3).map((value) => Number(value > 0)));
  const { result, first, page } = await trained({ x, y: floats([COUNT, 3], flags) }, 3);
  expect(result).toMatchObject({ task: 'multi-label', metric: 'f1' });
  expect(result.score).toBeGreaterThan(0.95);
  expect(first.outputs.map(Math.round)).toEqual(flags.slice(0, 3));
  expect(page).toContain('Each label');
});

test('an autoencoder learns without labels, and with them finds the anomalies', async () => {
  const { result, first } = await trained({ x }, 4, 'task: reconstruct', '{dense: 2}');
  expect(result).toMatchObject({ task: 'reconstruct', metric: 'r2' });
  expect(result.score).toBeGreaterThan(0.99);
  expect(first.error).toBeLessThan(0.01);
  const odd = ROWS.flatMap((row, at) => (at % 5 ? row : row.with(3, row[3] + 1)));
  const data = { x: floats([COUNT, 4], odd), y: integers(range(COUNT).map((at) => Number(at % 5 === 0))) };
  const labelled = await trained(data, 4, 'task: reconstruct', '{dense: 2}');
  expect(labelled.result).toMatchObject({ metric: 'auc', score: 1 });
  expect(labelled.page).toContain('anomalous');
});

describe('an imported model', () => {
  const weights = (count) => Float32Array.from(range(count), (at) => Math.sin(7 * at + 1));
  const model = (outputs, ending) =>
    onnxFile(['n', 4], (op, writer) => {
      const logits = op('MatMul', ['x', writer.tensor('w', weights(4 * outputs), [4, outputs])]);
      return ending ? op(ending, [logits]) : logits;
    });
  const logit = (row) => row.reduce((sum, value, at) => sum + value * weights(4)[at], 0);

  test('with one sigmoid decides at one half, before and after packing', async () => {
    const folder = folderWith({
      'd.npz': npz({ x, y: integers(ROWS.map((row) => Number(logit(row) > 0))) }),
      'i/x.npy': x,
    });
    const [path, out] = [model(1, 'Sigmoid'), join(folder, 'm.press')];
    const packed = await pack(path, { data: join(folder, 'd.npz'), out });
    expect(packed).toMatchObject({ task: 'binary', baselineScore: 1, total: COUNT });
    expect(packed.score).toBeGreaterThan(0.98);
    for (const file of [path, out])
      (await infer(file, [join(folder, 'i/x.npy')])).predictions.forEach(({ outputs, label }, at) => {
        expect(outputs[0]).toBeCloseTo(1 / (1 + Math.exp(-logit(ROWS[at]))), 1);
        expect(label).toBe(Number(outputs[0] > 0.5));
      });
  });

  test.each([
    ['Softmax', true],
    [undefined, false],
  ])('ending in %s keeps its own outputs in a file', async (ending, isShare) => {
    const folder = folderWith({ 'x.npy': x });
    const [data, out] = ['x.npy', 'm.press'].map((name) => join(folder, name));
    await pack(model(3, ending), { data, out });
    const [{ outputs, scores }] = (await infer(out, [data])).predictions;
    expect(outputs.join() === scores.join()).toBe(isShare);
  });

  test.each([
    [3, 'agreement'],
    [4, 'r2'],
    [128, 'cosine'],
  ])('with %i outputs is matched by %s on inputs alone', async (outputs, metric) => {
    const folder = folderWith({ 'x.npy': x });
    const [data, out] = ['x.npy', 'm.press'].map((name) => join(folder, name));
    const [original, progress] = [model(outputs), recorder()];
    const packed = await pack(original, { data, out, progress });
    expect(packed).toMatchObject({ metric, baselineScore: expect.closeTo(1, 9) });
    expect(progress.notes.join()).toContain('The task is match');
    expect(await evaluate(out, { data, original })).toMatchObject({
      task: 'match',
      metric,
      score: expect.closeTo(packed.score, 9),
    });
    await expect(evaluate(out, { data })).rejects.toThrow('--original');
    const campaign = await faults(out, { data, rates: [0.1], trials: 2, threads: 1 });
    expect(campaign.score).toBeCloseTo(1, 9);
    expect(campaign.summary[0].mean).toBeLessThan(0.95);
  });

  test('is calibrated on a plain folder of images', async () => {
    const raw = { width: 2, height: 2, channels: 1 };
    const images = await Promise.all(
      range(6).map((at) =>
        sharp(Uint8Array.of(at, 40 * at, 9, 200), { raw })
          .png()
          .toBuffer(),
      ),
    );
    const data = folderWith(Object.fromEntries(images.map((image, at) => [`${at}.png`, image])));
    const path = onnxFile(['n', 1, 2, 2], (op, writer) =>
      op('MatMul', [op('Flatten', ['x']), writer.tensor('w', weights(12), [4, 3])]),
    );
    expect(await pack(path, { data, out: join(data, 'm.press') })).toMatchObject({
      metric: 'agreement',
      total: 6,
    });
  });

  test('is compressed on inputs alone, by a recipe that makes the same file', async () => {
    const folder = folderWith({ 'x.npy': x });
    const options = { data: join(folder, 'x.npy'), out: join(folder, 'm.press'), threads: 1 };
    const result = await compress(model(4), { ...options, maxBytes: 1000, maxDrop: 2, minutes: 0.01 });
    expect(result).toMatchObject({ task: 'match', baselineAccuracy: 1, missedBudget: undefined });
    expect((await run(result.recipe, { out: join(folder, 'again') })).sha256).toBe(result.sha256);
  });

  test.each([
    [{ task: 'binary' }, 'needs one output'],
    [{ task: 'reconstruct' }, 'an output for each of the 4 inputs'],
    [{ task: 'regress' }, 'it has 1 target for each sample, but the model has 3 outputs'],
    [{ task: 'regres' }, 'did you mean "regress"'],
  ])('refuses %j where it cannot fit', async (options, message) => {
    const data = join(
      folderWith({ 'd.npz': npz({ x, y: integers(range(COUNT).map((at) => at % 2)) }) }),
      'd.npz',
    );
    await expect(evaluate(model(3), { data, ...options })).rejects.toThrow(message);
  });
});
