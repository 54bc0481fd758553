import { join } from 'node:path';
import { expect, test } from 'vitest';
import { IntegerEngine } from '../../src/backends/engine/integer-engine.ts';
import { accuracyOn, predict } from '../../src/backends/network.ts';
import { silent } from '../../src/base/progress.ts';
import { inMemory } from '../../src/base/samples.ts';
import { Batches } from '../../src/data/batches.ts';
import { parameterCount } from '../../src/graph/graph.ts';
import { Judge } from '../../src/judge/judge.ts';
import { openPress } from '../../src/model/open.ts';
import { packModel, packSchema } from '../../src/model/packing.ts';
import { lookup } from '../../src/recipe/stages/lookup.ts';
import { lowerModel } from '../../src/train/constraints/lowering.ts';
import { networkOf } from '../../src/train/constraints/model.ts';
import { shrinkModel } from '../../src/train/constraints/shrinking.ts';
import { inspectPress } from '../../src/workflows/inspect.ts';
import { run } from '../../src/workflows/run.ts';
import { dice, relativeError } from '../kernels/reference.ts';
import { scratchFolder } from '../support.ts';
import { runOn } from './shrinking-stages.ts';

const TRAIN = 'train: { epochs: 4, batch: 64, learningRate: 0.03 }';
const LINEAR = '[flatten, dense: 4]';
const samples = { shape: [4, 4, 4], values: dice('probe').floats(20 * 64), labels: new Int32Array(20) };
const outputsOf = (model) => networkOf(model).run(samples.values);

test('select finds the row and the column that hold the class, under a mask and a grid', async () => {
  const stages = `${TRAIN}, prune: { sparsity: 0.3, epochs: 0 }, quantize: { epochs: 0 },
    select: { count: 1, axis: rows, epochs: 0 }, select: { count: 1, axis: columns, epochs: 1 }`;
  const { model, layers, accuracy } = await runOn(stages, LINEAR);
  expect(model.graph.nodes.slice(0, 2).map(({ indices }) => indices)).toEqual([[0], [0]]);
  expect([layers[0][0].length, parameterCount(model.graph)]).toEqual([4, 4 * 65]);
  expect(accuracy).toBeGreaterThan(0.85);
});

test('select keeps all of fewer inputs than its count', async () => {
  const { model } = await runOn('select: { count: 5, epochs: 0 }', LINEAR);
  expect(model.graph.nodes.map(({ op }) => op)).toEqual(['reshape', 'dense']);
});

test('a shift can be along one axis alone', () => {
  const picks = new Batches(inMemory(samples), 20, { shift: [0, 2] }, 1).picks(0);
  const moves = (axis) => new Set(picks.filter((_, at) => at % 4 === axis));
  expect([moves(1), moves(2)]).toEqual([new Set([0]), new Set([-2, -1, 0, 1, 2])]);
});

test('merge-norms keeps the outputs, and spares pruned weights', async () => {
  const layers = '[batchNorm, depthwise: { kernel: 2 }, batchNorm, conv: { filters: 4, kernel: 3 }]';
  const stages = 'train: { epochs: 1 }, prune: { sparsity: 0.5, epochs: 0, shrink: false }';
  const [before, after] = [await runOn(stages, layers), await runOn(`${stages}, merge-norms`, layers)];
  expect(after.model.graph.nodes.map(({ op }) => op)).toEqual(['conv', 'batchNorm', 'conv']);
  expect(after.layers).toEqual(before.layers);
  expect(relativeError(outputsOf(after.model), outputsOf(before.model))).toBeLessThan(1e-5);
});

test('lookup layers train, take codebooks, shrink and pack, and inspect counts their trees', async () => {
  const stages = `${TRAIN}, lookup: { depth: 3, trees: 8, epochs: 1, layers: { dense1: { trees: 64 } } },
    codebook: { weights: 8, activations: 8, epochs: 0 }`;
  const { model, accuracy } = await runOn(stages, '[flatten, dense: 16, relu, dense: 4]');
  expect(accuracy).toBeGreaterThan(0.6);
  const expected = outputsOf(model);
  shrinkModel(model);
  expect(relativeError(outputsOf(model), expected)).toBeLessThan(1e-5);
  const file = openPress('lookup.press', packModel(model, packSchema.parse({}), samples));
  const { bytes, layers, other } = inspectPress(file, false);
  expect(layers.map(({ weights }) => weights)).toEqual([16 * 64 * 8, 4 * 8 * 8]);
  expect(other.trees).toBeGreaterThan((64 + 8) * 7);
  expect([...layers.map((layer) => layer.bytes), ...Object.values(other)].reduce((a, b) => a + b)).toBe(
    bytes,
  );
});

test('lookup reports what it costs on validation data', async () => {
  const { model } = await runOn('train: { epochs: 0 }', LINEAR);
  const own = { ...samples, labels: predict(networkOf(model), samples) };
  const judge = new Judge({ samples: own, calibration: own, pack: packSchema.parse({}) });
  const context = { data: { train: inMemory(own), validation: own }, seed: 1, progress: silent, judge };
  const ofFile = () => accuracyOn(new IntegerEngine(lowerModel(model, { calibration: own })), own);
  const before = ofFile();
  const plan = lookup.prepare(model, lookup.schema.parse({ trees: 1, depth: 1 }), context);
  const change = ofFile() - before;
  expect(change).toBeLessThan(0);
  expect(lookup.finish(model, plan, context)).toEqual({ converted: ['dense1'], validationChange: change });
});

test.each([
  ['lookup: { trees: 65 }', /"dense1" has 64 inputs, too few for 65 trees/],
  ['lookup, lookup', /no dense layer left/],
])('%s is refused', (stages, message) => expect(runOn(stages, LINEAR)).rejects.toThrow(message));

test('the eegnet recipe names the file that is missing', async () => {
  const out = scratchFolder();
  await expect(run('eegnet', { out })).rejects.toThrow(/your-trials\.npz: no such file/);
  await expect(run('eegnet', { out, set: [`data=${join(out, 'mine.npz')}`] })).rejects.toThrow(
    /mine\.npz: no such/,
  );
});
