// The library beside the command line.
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { evaluate, run } from '../../src/index.ts';
import { toyTask } from '../recipe/toy-task.ts';

const { folder, data } = toyTask();
const out = join(folder, 'out');
const recipe = { model: ['flatten', { dense: 4 }], data: 'mnist', stages: [{ train: { epochs: 1 } }] };

test('run takes a recipe as an object and data as options, and a misspelt option gets a warning', async () => {
  const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  const { file, split } = await run(recipe, { out, data, validation: 50, threads: 1 });
  expect(split).toMatchObject({ data: 'toy.npz', validation: 50 });
  expect(warn).not.toHaveBeenCalled();
  expect((await evaluate(file, { data, devise: 'dram' })).total).toBe(600);
  expect(warn.mock.calls.map(([message]) => message)).toEqual([
    expect.stringContaining('unknown option "devise"; did you mean "device"?'),
  ]);
});

test.each([
  [{ dense: 0 }, /^recipe: model\.0\.dense: expected number to be >=1/],
  [{ dense: 'ten' }, /model\.0\.dense: expected number/],
  [{ dense: {} }, /units is missing/],
])('the layer %j says what is wrong', async (layer, message) => {
  await expect(run({ ...recipe, model: [layer] }, { out })).rejects.toThrow(message);
});
