import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { silent } from '../../src/base/progress.ts';
import { readDevice } from '../../src/device/read.ts';
import { openPress } from '../../src/model/open.ts';
import { Draft } from '../../src/optimize/compress/draft.ts';
import { namesLayers } from '../../src/optimize/compress/protecting.ts';
import { Trials } from '../../src/optimize/compress/trials.ts';
import { Tuning } from '../../src/optimize/compress/tuning.ts';
import { readRecipe } from '../../src/recipe/recipe.ts';
import { ship } from '../../src/recipe/results/ship.ts';
import { startRecipe } from '../../src/recipe/start.ts';
import { hostBackend } from '../../src/train/backends.ts';
import { compress } from '../../src/workflows/compress.ts';
import { evaluate } from '../../src/workflows/evaluate.ts';
import { toyTask } from '../recipe/toy-task.ts';

const { folder, data, runWith } = toyTask();
const [model, out] = ['toy.press', 'small.press'].map((name) => join(folder, name));
const common = { data, threads: 1, limit: 64 };

beforeAll(async () => writeFileSync(model, (await runWith([])).content));

test('on a device the file is protected, and its recipe makes the same bytes', async () => {
  const device = join(folder, 'chip.yaml');
  writeFileSync(device, 'memory: { rate: 3e-3 }');
  const result = await compress(model, { ...common, out, device, maxDrop: 5, minutes: 1e-6 });
  expect(result.missedBudget).toBeUndefined();
  expect(result.chips.summary[0].mean).toBeGreaterThan(result.baselineAccuracy - 0.05);
  expect((await evaluate(out, { ...common, split: 'test', device })).accuracy).toBe(result.deviceAccuracy);

  const recipe = readRecipe(result.recipe);
  const { shipped } = ship(recipe, await startRecipe(recipe, { limit: 64, progress: silent }), []);
  expect(Buffer.compare(shipped.content, readFileSync(out))).toBe(0);
});

test('faults that no code reaches are trained on, in narrow words that stay compressed', async () => {
  const device = { memory: [{ rate: 3e-3 }, { site: 'weights', rate: 1e-3, layers: 'dense2' }] };
  const draft = new Draft(join(folder, 'draft.yaml'), { model, data, device, seed: 1 });
  const start = await startRecipe(draft.recipe([]), { limit: 64, progress: silent });
  const shares = ['conv1', 'dense1', 'dense2'].map((layer) => ({ layer, step: 0.45, scales: 'layer' }));
  const { rounding } = new Tuning(start).round({ shares, removed: 0 }, { epochs: 2, pace: 0.02 });
  const runner = { folder: join(folder, 'stages'), backend: hostBackend(), progress: silent };
  const trial = await new Trials(draft, start, runner, { maxDrop: 10 }).attempt(rounding, Infinity);

  expect(trial.outcomes.map(({ record }) => record.name)).toEqual(['quantize', 'fault-aware']);
  const { weights, pinned } = openPress('', trial.content).graph.layers.find(({ name }) => name === 'dense1');
  expect([weights.bits, weights.stored.codec.name, pinned]).toEqual([4, 'arithmetic', undefined]);
  expect(trial.overhead).toBeGreaterThan(1);
});

test.each([
  [{ memory: { rate: 0.1 }, multiplier: 'and3' }, false],
  [{ memory: { rate: 0.1, layers: 'stem' } }, true],
  [{ multiplier: ['mitchell', { table: 'and3', layers: 'stem' }] }, true],
  [{ array: { faults: [{ rate: 0.1, layers: 'stem' }] } }, true],
])('the file keeps its layer names for %j: %s', (device, kept) => {
  expect(namesLayers(readDevice(device))).toBe(kept);
});
