import { existsSync, readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished, vi } from 'vitest';
import { compress, profile } from '../../src/index.ts';
import { Draft } from '../../src/optimize/compress/draft.ts';
import { writeCheckpoint } from '../../src/train/checkpoint.ts';
import { evaluate } from '../../src/workflows/evaluate.ts';
import { run } from '../../src/workflows/run.ts';
import { recorder } from '../data/files.ts';
import { toyTask, writeToyData } from '../recipe/toy-task.ts';
import { scratchFolder } from '../support.ts';

const task = toyTask();

/** Small enough for a whole search to be quick. */
async function trained() {
  const folder = scratchFolder();
  const original = await task.runWith([]);
  const [model, press] = ['model.safetensors', 'model.press'].map((name) => join(folder, name));
  writeCheckpoint(model, { model: original.model });
  writeFileSync(press, original.content);
  const data = writeToyData(join(folder, 'toy.npz'));
  return {
    folder,
    original,
    model,
    press,
    options: { data, out: join(folder, 'small #1', 'a.press'), threads: 1, limit: 128, minutes: 1 },
  };
}

/** Time passes only in training steps, by this many milliseconds each. */
function steppedClock(milliseconds) {
  const clock = { now: 0 };
  const spy = vi.spyOn(performance, 'now').mockImplementation(() => (clock.now += 1e-6));
  const start = (label) => {
    let last = 0;
    const update = (done) => {
      if (label !== 'searching') clock.now += (done - last) * milliseconds;
      last = done;
    };
    return { update, finish() {} };
  };
  onTestFinished(() => spy.mockRestore());
  return { clock, progress: { ...recorder(), start } };
}

it('finds a smaller file within the drop, with a recipe that makes the same bytes from anywhere', async () => {
  const { folder, original, model, options } = await trained();
  const validationData = writeToyData(join(folder, 'fresh.npz'), 2);
  const { progress } = steppedClock(0);
  const result = await compress(model, { ...options, validationData, maxDrop: 12, progress });
  expect(result.missedBudget).toBeUndefined();
  expect(result.bytes).toBeLessThan(original.bytes / 4);
  expect(result.validationAccuracy).toBeGreaterThan(result.baselineValidationAccuracy - 0.12);
  expect(result.stages.map(({ name }) => name)).toContain('prune');
  expect(progress.notes.join()).not.toContain('flatters');
  const onTest = async (path) => (await evaluate(path, { ...options, split: 'test' })).accuracy;
  expect([result.baselineAccuracy, result.accuracy]).toEqual([
    await onTest(model),
    await onTest(result.file),
  ]);

  const moved = join(scratchFolder(), 'moved');
  renameSync(folder, moved);
  const again = await run(result.recipe.replace(folder, moved), {
    out: join(moved, 'again'),
    limit: 128,
    threads: 1,
  });
  expect(again.stages.some(({ reused }) => reused)).toBe(false);
  expect(readFileSync(again.file)).toEqual(readFileSync(result.file.replace(folder, moved)));
});

it('fits a size, starting from a .press file', async () => {
  const { press, options } = await trained();
  const result = await compress(press, { ...options, ...steppedClock(0), maxBytes: 1000 });
  expect(result.missedBudget).toBeUndefined();
  expect(readFileSync(result.file).length).toBeLessThanOrEqual(1000);
  expect(result.accuracy).toBeGreaterThan(result.baselineAccuracy - 0.08);
});

it('ends training at the deadline, keeps the best file, and says how far it fell short', async () => {
  const { model, options } = await trained();
  const { clock, progress } = steppedClock(20_000);
  const result = await compress(model, { ...options, maxBytes: 50, progress });
  expect(clock.now).toBeLessThanOrEqual(60_000 + 4 * 20_000);
  expect(result.stages.map(({ name }) => name)).toEqual(['quantize']);
  expect(readFileSync(result.file).length).toBe(Math.min(...result.candidates.map(({ bytes }) => bytes)));
  expect(result.missedBudget).toContain(
    `${(result.bytes - 50).toLocaleString('en')} more than the 50 allowed`,
  );
});

it('writes every way of reading the data and the input into the recipe', () => {
  const reading = {
    labels: 'y',
    labelColumn: 'null',
    ignoreColumns: ['id', 3],
    header: false,
    decimal: 'comma',
    classes: ['1.0', 'no'],
  };
  const draft = new Draft('a.recipe.yaml', {
    model: 'lenet-5',
    data: 'mnist',
    seed: 7,
    scale: 1 / 255,
    mean: [1, 2, 3],
    ...reading,
  });
  expect(draft.recipe([])).toMatchObject({
    model: './lenet-5',
    data: { source: 'mnist', ...reading },
    input: { scale: 1 / 255, mean: [1, 2, 3] },
    seed: 7,
  });
});

it.each([
  [{}, 'give a budget'],
  [{ maxDrop: -1 }, 'from 0 to 100'],
  [{ maxBytes: 0.5 }, 'whole number'],
  [{ maxDrop: 1, minutes: 0 }, 'above 0'],
  [{ maxDrop: 1, out: 'model.press' }, "one of this command's inputs"],
  [{ maxDrop: 1 }, 'model.press'],
])('refuses %j and writes nothing', async ({ out = 'small.press', ...budget }, message) => {
  const folder = scratchFolder();
  const model = join(folder, 'model.press');
  writeFileSync(model, 'not a model');
  await expect(compress(model, { data: 'mnist', out: join(folder, out), ...budget })).rejects.toThrow(
    message,
  );
  expect([readFileSync(model, 'utf8'), existsSync(join(folder, 'small.press'))]).toEqual([
    'not a model',
    false,
  ]);
});

it('keeps no temporary files while it trains, and its file to itself', async () => {
  const { model, options } = await trained();
  const temporary = scratchFolder();
  vi.stubEnv('TMPDIR', temporary);
  onTestFinished(() => vi.unstubAllEnvs());
  const seen = {};
  const start = (label) => {
    if (label === 'searching') return { update() {}, finish() {} };
    seen.files = readdirSync(temporary);
    seen.rival = compress(model, { ...options, maxDrop: 12 }).catch(({ message }) => message);
    throw new Error('interrupted');
  };
  const progress = { ...recorder(), start };
  await expect(compress(model, { ...options, maxDrop: 12, progress })).rejects.toThrow('interrupted');
  expect(seen.files).toEqual([]);
  expect(await seen.rival).toMatch(/another run is using the file .*a.press/);
});

it('narrows a model to fit a processor, with a recipe that is held to the same limits', async () => {
  const { folder, model, press, options } = await trained();
  // Without the tools, the cost model decides.
  vi.stubEnv('PATH', folder);
  onTestFinished(() => vi.unstubAllEnvs());
  const { progress } = steppedClock(0);
  const cpu = 'cortex-m4';
  const maxInstructions = Math.round(0.6 * (await profile(press, { cpu })).instructions);
  const result = await compress(model, { ...options, cpu, maxInstructions, progress });
  expect(result.missedBudget).toBeUndefined();
  const { instructions } = await profile(result.file, { cpu });
  expect(result.firmware).toMatchObject({ cpu, instructions });
  expect(instructions).toBeLessThanOrEqual(maxInstructions);
  expect(result.validationAccuracy).toBeGreaterThan(result.baselineValidationAccuracy - 0.15);
  const set = ['stages=[]'];
  const unfit = await run(result.recipe, { out: join(folder, 'again'), limit: 128, set });
  expect(unfit.missedBudget).toMatch(/instructions, .* allowed; layer "\w+.*" stands in the way/);
  await expect(compress(model, { ...options, maxRam: 2000 })).rejects.toThrow(/give --cpu/);
});

it('warns with both scores when there is no time to train a narrowed model', async () => {
  const { folder, model, press, options } = await trained();
  vi.stubEnv('PATH', folder);
  onTestFinished(() => vi.unstubAllEnvs());
  const { progress } = steppedClock(1e6);
  const cpu = 'cortex-m4';
  const maxInstructions = Math.round(0.4 * (await profile(press, { cpu })).instructions);
  const result = await compress(model, { ...options, cpu, maxInstructions, progress });
  const [after, before] = [result.validationAccuracy, result.baselineValidationAccuracy].map(
    (score) => `${(100 * score).toFixed(2)}%`,
  );
  expect(progress.notes.at(-1)).toContain(
    `${after} on validation data, far below the original's ${before}. Time ran out`,
  );
});
