// AEP on a model that was not made for it.
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { evaluate, run } from '../../src/index.ts';
import { weakBinding } from '../../src/recipe/results/binding.ts';
import { cloneModel, networkOf } from '../../src/train/constraints/model.ts';
import { addLiveNorms } from '../../src/train/constraints/norm-statistics.ts';
import { GRAPHS, pixels } from '../backends/graphs.ts';
import { recorder } from '../data/files.ts';
import { expectClose } from '../import/support.ts';
import { toyTask } from './toy-task.ts';

const { folder, data, writeRecipe } = toyTask();
const device = { seed: 3, memory: { kind: 'stuck-at', rate: 0.01 } };

test.each(['residual', 'moves'])('new norms leave the outputs of the %s graph as they were', (name) => {
  const model = cloneModel({ graph: GRAPHS[name], constraints: [] });
  for (const node of model.graph.nodes) if (node.op === 'batchNorm') node.frozen = true;
  const samples = pixels(model.graph, 16);
  const before = networkOf(model).run(samples.values);
  expect(addLiveNorms(model, samples, () => true).length).toBe(
    model.graph.nodes.filter(({ tensors }) => tensors.weights).length,
  );
  expectClose(networkOf(model).run(samples.values), before);
  expect(addLiveNorms(model, samples, () => true)).toEqual([]);
});

test('weights beyond the range of their words are not clipped', async () => {
  const progress = recorder();
  const recipe = writeRecipe([{ 'error-mask': { fractionBits: 22, epochs: 0 } }], { device });
  const { binding, stages } = await run(recipe, { out: join(folder, 'large'), threads: 1, progress });
  expect(binding.ordinary.errorFree).toBeCloseTo(stages[0].accuracy, 1);
  expect(progress.notes.join()).toMatch(
    /gains multiplied: conv1 by \d+.*these layers get one: conv1, dense1, dense2/,
  );
});

test('the highest rate within the budget is chosen, and its device is written', async () => {
  const recipe = writeRecipe([{ 'error-mask': { rates: [0.9, 1e-5, 1e-4], maxDrop: 5, epochs: 1 } }], {
    device,
  });
  const result = await run(recipe, { out: join(folder, 'rates'), threads: 1 });
  expect(result.stages[1]).toMatchObject({ faultRate: 1e-4, rates: [{ rate: 1e-4 }, { rate: 0.9 }] });
  const again = await evaluate(result.file, { data, split: 'test', device: result.deviceFile });
  expect([again.accuracy, result.missedBudget]).toEqual([result.deviceAccuracy, undefined]);
});

test('a file that works away from its chip gets a warning', () => {
  expect(weakBinding({ ownDevice: 0.98, otherDevice: 0.3, errorFree: 0.95 })).toMatch(
    /not bound.*95.00% on error-free/,
  );
  expect(weakBinding({ ownDevice: 0.98, otherDevice: 0.3, errorFree: 0.6 })).toBeUndefined();
});
