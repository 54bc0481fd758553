// Every ordered pair of stages on a faulty chip: the promise holds for the file, or the pair is refused untrained.
import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { InputError } from '../../src/base/errors.ts';
import { STAGES } from '../../src/recipe/stages.ts';
import { evaluate } from '../../src/workflows/evaluate.ts';
import { toyTask } from './toy-task.ts';

const { folder, data, runWith } = toyTask();
const device = { seed: 3, memory: { kind: 'stuck-at', rate: 0.01 }, multiplier: 'mitchell' };
const [model, out] = ['trained.press', 'pair.press'].map((name) => join(folder, name));
const MAX_DROP = 4;
const OPTIONS = {
  prune: { sparsity: 0.5 },
  codebook: { weights: 8, maxDrop: MAX_DROP },
  select: { count: 5, axis: 'rows' },
  quantize: { weights: 6 },
  lookup: { depth: 2, layers: { dense1: false } },
  approximate: { maxDrop: MAX_DROP },
  xor: { blockLengths: 16, maxDrop: MAX_DROP },
};
const REFUSED = [
  ...['prune', 'quantize', 'codebook', 'select', 'lookup'].map((second) => `xor ${second}`),
  ...['error-mask', 'fault-aware', 'approximate'].flatMap((first) => [`${first} select`, `${first} lookup`]),
];
const names = STAGES.map(({ name }) => name);
const stageFiles = () =>
  existsSync(join(folder, 'stages')) ? readdirSync(join(folder, 'stages')).length : 0;

beforeAll(async () => {
  // The first layer spans all rows, so that `select` can choose among them.
  const layers = [
    { conv: { filters: 6, kernel: [6, 3] } },
    'relu',
    'flatten',
    { dense: 12 },
    'relu',
    { dense: 4 },
  ];
  writeFileSync(model, (await runWith([], { model: layers })).content);
});

test.for(names.flatMap((first) => names.map((second) => `${first} ${second}`)))('%s', async (pair) => {
  const stages = pair.split(' ').map((name) => ({ [name]: { epochs: 1, batch: 64, ...OPTIONS[name] } }));
  const before = stageFiles();
  const running = runWith([], { model, device, stages, pack: { format: 'fixed' } });
  if (REFUSED.includes(pair) || pair === 'lookup lookup') {
    await expect(running).rejects.toThrow(InputError);
    await expect(running).rejects.toThrow(/put \w+ (before|after)|no dense layer left/);
    expect(stageFiles()).toBe(before);
    return;
  }

  const { content, last, missedBudget } = await running;
  writeFileSync(out, content);
  const measured = async (file, on) =>
    (await evaluate(file, { data, validation: 200, split: 'validation', device: on, threads: 1 })).accuracy;
  const onDevice = await measured(out, device);
  expect([last.bytes, last.deviceValidationAccuracy]).toEqual([content.length, onDevice]);

  const budgets = stages.map((stage) => Object.values(stage)[0].maxDrop ?? 0);
  if (budgets[0] > 0 && !missedBudget)
    expect(100 * ((await measured(model)) - onDevice)).toBeLessThanOrEqual(budgets[0] + budgets[1]);
});
