// Ordinary mistakes, and what is printed. Everything runs in this process.
import { copyFileSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { packagePath } from '../../src/base/files.ts';
import { silent } from '../../src/base/progress.ts';
import { Goal } from '../../src/base/search/budget.ts';
import { tableOf } from '../../src/cli/columns.ts';
import { compressCommand } from '../../src/cli/commands/compress.ts';
import { hardenCommand } from '../../src/cli/commands/harden.ts';
import { showInspection } from '../../src/cli/commands/inspect.ts';
import { packCommand } from '../../src/cli/commands/pack.ts';
import { compress, exportModel, faults, harden, inspect, pack, run, simulate } from '../../src/index.ts';
import { scratchFolder } from '../support.ts';

const MODEL = packagePath('checkpoints', 'mnist-196-14-10.press');
const FLOAT_MODEL = packagePath('checkpoints', 'cifar10-resnet8.safetensors');

async function asOnnx(name) {
  const out = join(scratchFolder(), name);
  await exportModel(MODEL, { to: 'onnx', out });
  return out;
}

test.each([
  ['model.onnx', /model\.onnx: .* ends in \.press/],
  ['model', /model: it is one of this command's inputs/],
])('pack does not write over its source %s', async (name, message) => {
  const model = await asOnnx(name);
  const before = readFileSync(model);
  await expect(pack(model, { out: model, data: 'mnist' })).rejects.toThrow(message);
  expect(readFileSync(model).equals(before)).toBe(true);
});

test('pack rewrites a .press file in place, and names it', async () => {
  const out = join(scratchFolder(), 'model.press');
  copyFileSync(MODEL, out);
  const result = await pack(out, { out, format: 'bitmask' });
  expect(result.layers.map(({ format }) => format)).toEqual(['bitmask', 'bitmask']);
  expect(packCommand.show(result)).toContain(`wrote ${out}`);
});

test('only the packed file may replace its source, and not a report', async () => {
  const [model, report, out] = ['model.press', 'link.html', 'new.press'].map((name) =>
    join(scratchFolder(), name),
  );
  copyFileSync(MODEL, model);
  symlinkSync(model, report);
  await expect(pack(model, { out, report })).rejects.toThrow(/one of this command's inputs/);
  await expect(pack(model, { out: model, report })).rejects.toThrow(/cannot write both/);
  expect(readFileSync(model).equals(readFileSync(MODEL))).toBe(true);
});

test('data that an export does not need is kept all the same', async () => {
  const data = join(scratchFolder(), 'data.csv');
  writeFileSync(data, 'kept');
  await expect(exportModel(MODEL, { to: 'onnx', data, out: data })).rejects.toThrow(/this command's inputs/);
  expect(readFileSync(data, 'utf8')).toBe('kept');
});

test("a format's option without the format is explained", async () => {
  const options = { out: join(scratchFolder(), 'a.press'), formatOptions: { runBits: 3 } };
  await expect(pack(MODEL, options)).rejects.toThrow(/auto has no options; runBits needs a --format/);
});

test('inspect does not call a float model smaller than float', async () => {
  expect(showInspection(await inspect(FLOAT_MODEL))).toMatch(/a float model of [\d,]+ bytes; [^x]*$/);
});

test('simulate refuses a setting for a target that it does not run', async () => {
  await expect(simulate(MODEL, { data: 'mnist', target: 'eie', set: ['systolic.rows=4'] })).rejects.toThrow(
    /--target leaves out systolic/,
  );
});

test('harden prints no interval for a single chip', () => {
  const line = { model: 'after', mean: 0.5, low: 0.25, high: 0.75, worst: 0.4 };
  const shown = (trials) =>
    hardenCommand.show({
      file: 'a',
      baselineAccuracy: 1,
      layers: [],
      chips: { models: [{}], trials, summary: [line] },
    });
  expect(shown([{}, {}])).toContain('25.00% to 75.00%');
  expect(shown([{}])).not.toContain('25.00%');
});

test('compress says which of its accuracies are off the device', () => {
  const result = {
    file: 'a',
    recipe: 'b',
    bytes: 1,
    floatBytes: 4,
    ratio: 4,
    accuracy: 1,
    validationAccuracy: 1,
    baselineAccuracy: 1,
    baselineValidationAccuracy: 1,
  };
  const chips = { trials: [{}], summary: [{ mean: 0.1, worst: 0.1 }] };
  expect(compressCommand.show({ ...result, chips })).toContain('compressed, off the device');
  expect(compressCommand.show(result)).not.toContain('device');
});

const BUDGET = { data: 'mnist', maxDrop: 1, device: 'low-voltage' };

test.each([
  ['harden', 'a.onnx', (out) => harden(MODEL, { ...BUDGET, out })],
  ['compress', 'a.onnx', (out) => compress(MODEL, { ...BUDGET, out })],
  ['export', 'a.press', (out) => exportModel(MODEL, { to: 'onnx', out })],
  ['faults', 'a.press', (csv) => faults(MODEL, { data: 'mnist', rates: [0], csv })],
])('%s does not write over %s, which is another kind of file', async (_, name, write) => {
  const path = join(scratchFolder(), name);
  writeFileSync(path, 'kept');
  await expect(write(path)).rejects.toThrow(/belongs in a file that ends in/);
  expect(readFileSync(path, 'utf8')).toBe('kept');
});

test('export neither writes over its source nor ignores a name', async () => {
  const out = scratchFolder();
  await exportModel(MODEL, { to: 'tfjs', out });
  await expect(exportModel(out, { to: 'tfjs', out })).rejects.toThrow(/one of this command's inputs/);
  await expect(exportModel(MODEL, { to: 'hex', out, name: 'mine' })).rejects.toThrow(/--name is for --to c/);
});

test('run points a model to the commands that take one', async () => {
  await expect(run(MODEL)).rejects.toThrow(/is a model, not a recipe/);
});

test('harden says when no protection reaches the errors', async () => {
  const notes = [];
  const progress = { ...silent, note: (note) => notes.push(note) };
  const out = join(scratchFolder(), 'a.press');
  await harden(MODEL, { ...BUDGET, device: 'mitchell', limit: 8, trials: 1, out, progress });
  expect(notes.join()).toMatch(/no protection helps/);
});

test('a missed budget does not report rounding error as noise', () => {
  const missed = (margin) => new Goal({ maxDrop: 1 }, 0.9).missed({ accuracy: 0.5, cost: 1, margin });
  expect(missed(4e-17)).not.toContain('noise');
  expect(missed(0.001)).toContain('0.1 more may be hidden by noise');
});

test('a device file in place of the model, and a misspelt multiplier in it, are named', async () => {
  const device = join(scratchFolder(), 'chip.yaml');
  writeFileSync(device, 'seed: 2\nmultiplier: mitchel\n');
  await expect(inspect(device)).rejects.toThrow(/chip\.yaml is no model: expected a \.press file/);
  await expect(simulate(MODEL, { data: 'mnist', device })).rejects.toThrow(
    /chip\.yaml.*2.*did you mean "mitchell"/,
  );
});

test("a table's headings keep their symbols in capitals", () => {
  const columns = ['Masked, R', 'LUTs', 'Area'].map((heading) => ({ heading, cell: () => '' }));
  expect(tableOf([], columns)).toBe('masked, R  LUTs  area');
});
