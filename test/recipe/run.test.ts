import { readdirSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, it, vi } from 'vitest';
import { readPress } from '../../src/format/read.ts';
import { evaluate, exportModel, inspect, run } from '../../src/index.ts';
import { activeKernels } from '../../src/kernels/dispatch.ts';
import { instructionSets } from '../../src/kernels/native.ts';
import { openModel } from '../../src/model/open.ts';
import { readCheckpoint, writeCheckpoint } from '../../src/train/checkpoint.ts';
import { constrainedWeights, weightLayers } from '../../src/train/constraints/model.ts';
import { project, quarters, SMALL_MODEL } from '../fixtures.ts';

const RECIPE = `${SMALL_MODEL}stages:
  - train: { epochs: 3, batch: 32, learningRate: 0.01, augment: { shift: 1 } }
  - prune: { sparsity: 70%, epochs: 3, distill: true }
  - codebook: { weights: 8, epochs: 2, layers: { dense2: { weights: 4 } } }
  - train: { epochs: 1, learningRate: 0.002 }
`;

const bytesOf = (result) => readFileSync(result.file);
const weightsOf = (model) => weightLayers(model).map((node) => constrainedWeights(model, node));
const checkpoints = (out) =>
  readdirSync(join(out, 'stages'))
    .sort()
    .map((name) => join(out, 'stages', name));

afterEach(() => vi.restoreAllMocks());

it('keeps masks and codebooks through later training, and measures the file that it wrote', async () => {
  const { folder, recipe, out } = project(RECIPE);
  const result = await run(recipe, { out });
  expect(result.accuracy).toBeGreaterThan(0.9);
  expect(result.agreement).toBeGreaterThanOrEqual(0.99);
  expect(result.bytes).toBe(bytesOf(result).length);
  expect(result.floatBytes).toBe(4 * (6 * 9 + 6 + 12 + 96 * 16 + 16 + 16 * 4 + 4));
  expect(JSON.parse(readFileSync(join(out, 'result.json'), 'utf8'))).toEqual(
    JSON.parse(JSON.stringify(result)),
  );
  expect((await evaluate(result.file, { data: folder })).correct).toBe(result.correct);
  expect((await evaluate(join(out, 'model.safetensors'), { data: folder })).accuracy).toBe(
    result.stages[3].accuracy,
  );

  const pruned = weightsOf(readCheckpoint(checkpoints(out)[1]).model);
  const shipped = readPress(bytesOf(result)).layers.flatMap((layer) => layer.weights?.values ?? []);
  expect(shipped.map((values) => values.length)).toEqual(pruned.map((values) => values.length));
  expect(
    pruned.map((before, layer) => before.every((weight, at) => weight !== 0 || shipped[layer][at] === 0)),
  ).toEqual([true, true, true]);
  const { layers } = await inspect(result.file);
  expect(layers.reduce((sum, layer) => sum + layer.nonzeros, 0)).toBeLessThanOrEqual(
    Math.round(0.3 * (54 + 1536 + 64)),
  );
  expect(layers.map((layer, index) => layer.levels <= [8, 8, 4][index])).toEqual([true, true, true]);
});

it('gives the same bytes at any thread count, and others for another seed', async () => {
  const { folder, recipe } = project(RECIPE);
  const made = async (name, options) => bytesOf(await run(recipe, { out: join(folder, name), ...options }));
  const one = await made('one', { threads: 1 });
  expect(await made('two', { threads: 2 })).toEqual(one);
  expect(await made('other', { seed: 2 })).not.toEqual(one);
});

it('reuses the stages that have not changed, and redoes a damaged one', async () => {
  const { recipe, out } = project(RECIPE);
  const reused = async (set) => (await run(recipe, { out, set })).stages.map((stage) => stage.reused);
  const first = bytesOf(await run(recipe, { out }));
  truncateSync(checkpoints(out)[3], 1000);
  expect(await reused([])).toEqual([true, true, true, false]);
  expect(readFileSync(join(out, 'model.press'))).toEqual(first);
  expect(await reused(['stages.2.codebook.weights=6'])).toEqual([true, true, false, false]);
});

it('ends in the same bytes however often it is interrupted', async () => {
  const { folder, recipe, out } = project(RECIPE);
  const unbroken = bytesOf(await run(recipe, { out: join(folder, 'unbroken') }));
  // A fast clock makes every step a burst of its own and every few steps a checkpoint.
  let now = 0;
  vi.spyOn(performance, 'now').mockImplementation(() => (now += 4000));
  const notes = [];
  let result = null;
  while (!result) {
    let updates = 0;
    const update = () => {
      if (++updates === 23) throw new Error('killed');
    };
    const progress = { note: (note) => notes.push(note), start: () => ({ update, finish() {} }) };
    result = await run(recipe, { out, progress }).catch((error) => void expect(error.message).toBe('killed'));
  }
  expect(
    new Set(notes.filter((note) => /resuming/.test(note)).map((note) => note[0])).size,
  ).toBeGreaterThanOrEqual(3);
  expect(bytesOf(result)).toEqual(unbroken);
});

it('stops at a loss that is not a number, and leaves earlier results alone', async () => {
  const { recipe, out } = project(RECIPE);
  const good = bytesOf(await run(recipe, { out }));
  const set = ['stages.3.train={ optimizer: sgd, learningRate: 1e30 }'];
  await expect(run(recipe, { out, set })).rejects.toThrow(/4\/4 train: the loss is not a number at step \d+/);
  expect(readFileSync(join(out, 'model.press'))).toEqual(good);
  expect((await run(recipe, { out })).stages.every((stage) => stage.reused)).toBe(true);
});

it('lifts a file into a model that packs to the same bytes, and trains on under its constraints', async () => {
  const { folder, recipe, out } = project(RECIPE);
  const first = await run(recipe, { out });
  writeFileSync(recipe, 'model: out/model.press\ndata: .\n');
  expect(bytesOf(await run(recipe, { out: join(folder, 'same') }))).toEqual(bytesOf(first));
  const tuned = await run(recipe, {
    out: join(folder, 'tuned'),
    set: ['stages=[train: { epochs: 2, batch: 32, distill: true }]'],
  });
  const [before, after] = [first, tuned].map((result) =>
    readPress(bytesOf(result)).layers.flatMap((layer) => layer.weights ?? []),
  );
  expect(bytesOf(tuned)).not.toEqual(bytesOf(first));
  expect(after.map((weights) => weights.codebook)).toEqual(before.map((weights) => weights.codebook));
  expect(
    before.every(({ values }, layer) =>
      values.every((value, at) => value !== 0 || after[layer].values[at] === 0),
    ),
  ).toBe(true);
});

it.each([
  'quantize: { weights: 2, activations: 3 }',
  'quantize: { weights: 16, activations: 16, scales: layer }',
  'codebook: { weights: 256, activations: 16 }',
  'codebook: { weights: 2, activations: 2, method: codex }',
  'prune: { sparsity: 0.9, epochs: 1 }',
])('takes all-zero and constant tensors and channels through %s', async (stage) => {
  const { folder, recipe, out } = project(SMALL_MODEL);
  await run(recipe, { out, limit: 64 });
  const path = join(out, 'model.safetensors');
  const { model } = readCheckpoint(path);
  const [conv, hidden, last] = weightLayers(model).map((node) => node.tensors.weights);
  conv.fill(0, 0, 9).fill(0.5, 9, 18);
  hidden.fill(0);
  last.fill(0.25);
  writeCheckpoint(path, { model });
  writeFileSync(recipe, `model: out/model.safetensors\ndata: .\nstages:\n  - ${stage}\n`);
  const result = await run(recipe, {
    out: join(folder, 'again'),
    limit: 64,
    set: [`stages.0.${stage.split(':')[0]}.learningRate=0`],
  });
  // Every class has the same logit, so the first one is predicted.
  expect(result).toMatchObject({ accuracy: 0.25, agreement: 1 });
});

it('rounds activations where the engine does, also after an add between codebooks', async () => {
  const block = (from) =>
    `conv: { filters: 8, kernel: 3, padding: same }, add: [${from}, conv${from === 'clamp1' ? 2 : 3}], relu`;
  const layers = `conv: { filters: 8, kernel: 3 }, relu, ${block('clamp1')}, ${block('clamp2')}, flatten, dense: 4`;
  const stages = 'quantize: { epochs: 0 }, codebook: { activations: 16, method: kmeans }';
  const { recipe, out } = project(`model: [${layers}]\ndata: .\nstages: [${stages}]`);
  const { file } = await run(recipe, { out, limit: 200 });
  const [engine, trainer] = await Promise.all(
    [file, join(out, 'model.safetensors')].map((path) => openModel(path)),
  );
  const { values } = quarters(100, 5);
  const [expected, actual] = [trainer, engine].map(({ network }) => network.run(values));
  const step = engine.graph.layers.at(-1).quantization.scale;
  expect(actual.filter((logit, at) => Math.abs(logit - expected[at]) > step).length).toBeLessThan(
    0.05 * actual.length,
  );
});

it('trains on the portable backend too', async () => {
  const { recipe, out } = project(
    `${SMALL_MODEL}stages:\n  - train: { epochs: 3, batch: 32, learningRate: 0.01 }\n`,
  );
  const result = await run(recipe, { out, backend: 'portable' });
  expect(result.accuracy).toBeGreaterThan(0.9);
  expect(activeKernels().name).toBe('portable');
  await inspect(result.file);
  expect(activeKernels().name).toBe(instructionSets()[0]);
});

it("trains again when a teacher's weights change in a file beside it", async () => {
  const { folder, recipe, out } = project(`${SMALL_MODEL}stages:\n  - train: { epochs: 0.1 }\n`);
  await run(recipe, { out, limit: 64 });
  await exportModel(join(out, 'model.safetensors'), { to: 'tfjs', out: join(folder, 'teacher') });
  const set = [`stages.0.train.distill=${join(folder, 'teacher', 'model.json')}`];
  const reused = async () => (await run(recipe, { out, limit: 64, set })).stages[0].reused;
  expect([await reused(), await reused()]).toEqual([false, true]);
  const weights = join(folder, 'teacher', 'weights.bin');
  writeFileSync(weights, readFileSync(weights).fill(0, 100, 120));
  expect(await reused()).toBe(false);
});
