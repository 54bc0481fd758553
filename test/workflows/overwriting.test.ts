// No output replaces an input or another output, under any of its names.
import { copyFileSync, existsSync, linkSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { checkOutputPath } from '../../src/base/output-path.ts';
import { compress, exportModel, faults, harden, pack, run } from '../../src/index.ts';
import { toyTask } from '../recipe/toy-task.ts';

const { folder, data, writeRecipe } = toyTask();
const at = (...names) => join(folder, ...names);
const [model, checkpoint] = [at('made', 'model.press'), at('made', 'model.safetensors')];
const quick = { data, threads: 1 };
const campaign = { ...quick, rates: [1e-3], trials: 1 };

beforeAll(async () => {
  await run(writeRecipe([]), { out: at('made'), threads: 1 });
  symlinkSync(data, at('soft'));
  linkSync(data, at('hard'));
  symlinkSync(folder, at('around'));
  writeFileSync(at('chip.yaml'), 'memory: { rate: 1e-9 }');
});

async function expectKept(path, command) {
  const before = readFileSync(path);
  await expect(command()).rejects.toThrow(/^cannot write .*(inputs|did not write)/);
  expect(readFileSync(path).equals(before)).toBe(true);
}

const COMMANDS = {
  faults: (csv) => faults(model, { ...campaign, csv }),
  pack: (out) => pack(checkpoint, { ...quick, out }),
  export: (out) => exportModel(checkpoint, { ...quick, to: 'onnx', out }),
  harden: (out) => harden(model, { ...quick, device: at('chip.yaml'), maxDrop: 5, out }),
  compress: (out) => compress(model, { ...quick, maxDrop: 5, out }),
};

test.each(['faults', 'pack', 'harden', 'compress'])('%s keeps its data, by any name', async (name) => {
  for (const path of [data, at('soft'), at('hard'), at('around', 'toy.npz'), `${folder}/made/../toy.npz`])
    await expectKept(data, () => COMMANDS[name](path));
});

test('harden keeps its device file, and export a model under another name', async () => {
  await expectKept(at('chip.yaml'), () => COMMANDS.harden(at('chip.yaml')));
  symlinkSync(checkpoint, at('alias.onnx'));
  await expectKept(checkpoint, () => COMMANDS.export(at('alias.onnx')));
});

test('run keeps the checkpoint that it starts from', async () => {
  await expectKept(checkpoint, () => run({ model: checkpoint, data }, { out: at('made') }));
});

test('compress keeps a recipe that it did not write', async () => {
  writeFileSync(at('mine.recipe.yaml'), 'model: lenet5');
  await expectKept(at('mine.recipe.yaml'), () => COMMANDS.compress(at('mine.press')));
});

test('two outputs cannot share a file that is not there yet', async () => {
  symlinkSync(at('new.csv'), at('dangling.csv'));
  for (const trialsCsv of [at('around', 'new.csv'), at('dangling.csv')])
    await expect(faults(model, { ...campaign, csv: at('new.csv'), trialsCsv })).rejects.toThrow(
      /both the summary and the trials/,
    );
  expect(existsSync(at('new.csv'))).toBe(false);
});

test('harden rewrites a .press file in place', async () => {
  copyFileSync(model, at('copy.press'));
  const options = { ...quick, device: at('chip.yaml'), maxDrop: 5, trials: 1, out: at('copy.press') };
  expect((await harden(at('copy.press'), options)).file).toBe(at('copy.press'));
});

test('checking a path makes no folder', () => {
  checkOutputPath(at('not', 'yet', 'a.press'));
  expect(existsSync(at('not'))).toBe(false);
});
