// Recipes that start from what another recipe made, and budgets that span stages.
import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { silent } from '../../src/base/progress.ts';
import { compress, run, simulate } from '../../src/index.ts';
import { Judge } from '../../src/judge/judge.ts';
import { readRecipe } from '../../src/recipe/recipe.ts';
import { ship } from '../../src/recipe/results/ship.ts';
import { startRecipe } from '../../src/recipe/start.ts';
import { codedLayers } from '../../src/train/constraints/coded.ts';
import { toyTask } from './toy-task.ts';

const { folder, data, runWith, writeRecipe } = toyTask();
const chip = (seed, rate = 0.02) => ({ seed, memory: { kind: 'stuck-at', rate } });
const XOR = { xor: { blockLengths: 24, maxDrop: 3 } };

async function checkpoint(name, stages, more) {
  await run(writeRecipe(stages, more), { out: join(folder, name), threads: 1 });
  return join(folder, name, 'model.safetensors');
}

async function started(more) {
  const notes = [];
  const recipe = readRecipe(writeRecipe([], more));
  const start = await startRecipe(recipe, { progress: { ...silent, note: (text) => notes.push(text) } });
  const judge = new Judge({ ...start, samples: start.data.validation, pack: recipe.pack });
  return { ...start, recipe, judge, notes: notes.join('\n') };
}

describe('a checkpoint with XOR codes', () => {
  let model = '';
  beforeAll(async () => {
    model = await checkpoint(
      'coded',
      [{ prune: { sparsity: 0.7, epochs: 2, layers: { conv1: false, dense2: false } } }, XOR],
      { device: chip(5) },
    );
  });

  test('keeps them on its own chip, and drops them on another', async () => {
    const [own, other] = [
      await started({ model, device: chip(5) }),
      await started({ model, device: chip(6) }),
    ];
    expect([own, other].map((start) => codedLayers(start.model).size)).toEqual([3, 0]);
    expect(other.notes).toContain('fitted to another chip');
    expect(other.judge.baselineOf(other.model)).toEqual(own.judge.baselineOf(own.model));
  });

  test('gives them up for a stage that changes the weights, and says so', async () => {
    const { notes, model: pruned } = await runWith([], {
      model,
      stages: [{ prune: { sparsity: 0.8, epochs: 0 } }],
    });
    expect(notes.join()).toMatch(/prune undoes the XOR codes of conv1/);
    expect(codedLayers(pruned).size).toBe(0);
  });
});

test('the baseline of a model that has learnt one chip is taken on that chip', async () => {
  const model = await checkpoint('masked', [{ 'error-mask': { epochs: 2 } }], { device: chip(5, 0.1) });
  const [own, other] = [
    await started({ model, device: chip(5, 0.1) }),
    await started({ model, device: chip(6, 0.1) }),
  ];
  expect(other.judge.baselineOf(other.model)).toEqual(own.judge.baselineOf(own.model));
  expect(other.judge.run(other.model).outputs).not.toEqual(own.judge.run(own.model).outputs);
});

test('coarse gains count against a budget', async () => {
  const [fine, coarse] = [await started({}), await started({ pack: { gainBits: 1, biasBits: 1 } })];
  expect(coarse.judge.baselineOf(coarse.model)).toEqual(fine.judge.run(fine.model).outputs);
  expect(coarse.judge.run(coarse.model).outputs).not.toEqual(fine.judge.run(fine.model).outputs);
});

test('a miss that later stages win back is none, unless it is of a cost that stays', async () => {
  const { outcomes } = await runWith([{ train: { epochs: 1 } }]);
  const { recipe, judge, ...start } = await started({});
  const pledge = { baseline: judge.baselineOf(outcomes[1].model), maxDrop: 1 };
  const missing = (more) => [
    {
      ...outcomes[0],
      record: { ...outcomes[0].record, missedBudget: 'missed' },
      pledge: { ...pledge, ...more },
    },
    outcomes[1],
  ];
  expect(ship(recipe, start, missing({})).measures.missedBudget).toBeUndefined();
  expect(ship(recipe, start, missing({ isOverCost: true })).measures.missedBudget).toBe('missed');
});

test('words keep the bits that the device names', async () => {
  const stages = [{ quantize: { weights: 8, step: 0.5, epochs: 0 } }];
  const widths = async (more) =>
    (await runWith(stages, { pack: { format: 'fixed' }, ...more })).layers.map(({ weights }) => weights.bits);
  expect(Math.max(...(await widths({})))).toBeLessThan(8);
  expect(await widths({ device: { memory: { kind: 'stuck-at', rate: 0.001, bits: [7] } } })).toEqual([
    8, 8, 8,
  ]);
});

test('streams that nothing guards against the device get a note', async () => {
  const { notes } = await runWith([], {
    device: chip(1, 1e-6),
    pack: { layers: { conv1: { format: 'fixed' } } },
  });
  expect(notes.join()).toContain('compressed streams of dense1, dense2');
});

test("compress takes over a model's split, and its recipe speaks for its own file alone", async () => {
  const model = await checkpoint('ninth', [], { seed: 9 });
  const out = join(folder, 'small.press');
  const { split } = await compress(model, {
    data,
    out,
    maxBytes: 1e6,
    minutes: 0.01,
    threads: 1,
  });
  expect(split).toMatchObject({ seed: 9, validation: 200 });
  const said = async (more) => {
    const notes = [];
    await simulate(out, {
      data,
      target: 'systolic',
      progress: { ...silent, note: (text) => notes.push(text) },
      ...more,
    });
    return notes.join();
  };
  expect(await said({})).toContain('--validation 200, drawn with seed 9');
  expect(await said({ validation: 100 })).toContain('--validation 100, drawn with seed 9');
  copyFileSync(join(folder, 'ninth', 'model.press'), out);
  expect(await said({})).toContain('cannot know');
});
