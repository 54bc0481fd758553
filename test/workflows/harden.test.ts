import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { silent } from '../../src/base/progress.ts';
import { evaluate } from '../../src/workflows/evaluate.ts';
import { exportModel } from '../../src/workflows/export.ts';
import { faults } from '../../src/workflows/faults.ts';
import { harden } from '../../src/workflows/harden.ts';
import { pack } from '../../src/workflows/pack.ts';
import { toyTask } from '../recipe/toy-task.ts';

const { folder, data, runWith } = toyTask();
const [model, out] = [join(folder, 'toy.press'), join(folder, 'hard.press')];
const device = { memory: { rate: 3e-3 } };
const common = { data, validation: 200, threads: 1 };
const hardened = (more) => harden(model, { ...common, out, device, maxDrop: 2, trials: 8, ...more });

beforeAll(async () => writeFileSync(model, (await runWith([])).content));

test('it holds the budget in fewer bytes than SECDED on fixed words, and reports what the file does', async () => {
  const result = await hardened();
  expect(result.missedBudget).toBeUndefined();
  expect(result.baselineAccuracy - result.before).toBeGreaterThan(0.2);
  expect(result.baselineAccuracy - result.after).toBeLessThan(0.02);
  expect(result.bytes).toBe(readFileSync(out).length);
  expect(result.bytes).toBeLessThan(
    (await runWith([], { pack: { format: 'fixed', protect: 'secded' } })).bytes,
  );

  const onTest = { ...common, split: 'test' };
  expect((await faults(out, { ...onTest, device, trials: 8 })).summary[0].mean).toBe(result.after);
  expect((await evaluate(out, { ...onTest, device })).accuracy).toBe(result.chips.trials[8].accuracy);
  expect((await evaluate(out, onTest)).accuracy).toBe(result.baselineAccuracy);

  const layers = Object.fromEntries(result.layers.map(({ name, bytes: _, ...own }) => [name, own]));
  expect(Buffer.compare((await runWith([], { pack: { layers } })).content, readFileSync(out))).toBe(0);
});

test('packing and exporting say that the protection is lost', async () => {
  const given = join(folder, 'guarded.press');
  writeFileSync(given, (await runWith([], { pack: { protect: 'triple', restart: 2 } })).content);
  const notes = [];
  await pack(given, { out, progress: { ...silent, note: (note) => notes.push(note) } });
  expect(notes.join()).toMatch(/check bits, restart points\) is left out/);
  expect(readFileSync(out)).toEqual(readFileSync(model));
  expect((await exportModel(given, { to: 'c', out: join(folder, 'c') })).notes.join()).toMatch(/check bits/);
});

test('it keeps to the protections that are allowed, and leaves sound layers alone', async () => {
  const memory = { rate: 3e-3, layers: 'conv1' };
  const { layers } = await hardened({ device: { memory }, protections: ['triple'], maxDrop: 0.1 });
  expect(layers.map(({ protect }) => JSON.stringify(protect))).toEqual([
    expect.stringMatching(/triple/),
    '"none"',
    '"none"',
  ]);
});

test('hardening again drops the protections that are no longer allowed', async () => {
  const given = join(folder, 'restarted.press');
  writeFileSync(given, (await runWith([], { pack: { restart: 2, clip: true } })).content);
  const sound = { memory: { rate: 0, streams: 'values' } };
  await harden(given, { ...common, out, device: sound, maxDrop: 1, trials: 1, protections: [] });
  expect(readFileSync(out)).toEqual(readFileSync(model));
});

test('a budget out of reach is reported, and the best file is kept', async () => {
  const result = await hardened({ device: { memory: { site: 'activations', rate: 0.3 } }, trials: 1 });
  expect(result.missedBudget).toMatch(/budget was missed/);
  expect(readFileSync(out).length).toBe(result.bytes);
});

test('bad options are refused', async () => {
  await expect(hardened({ maxDrop: -1 })).rejects.toThrow(/--max-drop/);
  await expect(hardened({ protections: ['secdec'] })).rejects.toThrow(/did you mean "secded"/);
  await expect(hardened({ device: { memory: { rate: 0.1, layers: 'conv9' } } })).rejects.toThrow(
    /unknown layer/,
  );
});
