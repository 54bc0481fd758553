import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { evaluate } from '../../src/workflows/evaluate.ts';
import { run } from '../../src/workflows/run.ts';
import { worker } from '../../src/workflows/worker.ts';
import { project } from '../fixtures.ts';
import { inBackground, notebook, startRedis } from '../trials/support.ts';

const RECIPE = `model: [flatten, dense: 8, relu, dense: 4]
data: .
stages:
  - train: { epochs: 2, batch: 32, learningRate: 0.01 }
  - codebook: { epochs: 1, distill: true }
`;
const SWEEP = `${RECIPE}sweep:\n  stages.1.codebook.weights: [2, 8]\n  seed: [1, 2]\n`;
const SMALL = { limit: 200, threads: 1 };

const filesOf = ({ sweep }) => sweep.points.map((point) => readFileSync(point.file));
const trainings = (notes) =>
  notes.filter((note) => /^\d\/2 .* s$/.test(note)).map((note) => note.split(/[ :]/)[1]);

test('each point is the file that a plain run makes, and a shared stage runs once', async () => {
  const { folder, recipe, out } = project(SWEEP);
  const { notes, progress } = notebook();
  const result = await run(recipe, { ...SMALL, out, progress });
  expect(trainings(notes)).toEqual(['train', 'train', 'codebook', 'codebook', 'codebook', 'codebook']);

  const { points, chosen, overSeeds } = result.sweep;
  const set = ['sweep=', 'stages.1.codebook.weights=8'];
  const plain = await run(recipe, { ...SMALL, set, seed: 2, out: join(folder, 'plain') });
  expect(points[3]).toMatchObject({ values: { seed: 2 }, bytes: plain.bytes, accuracy: plain.accuracy });
  expect(readFileSync(points[3].file)).toEqual(readFileSync(plain.file));

  expect(result.validationAccuracy).toBe(Math.max(...points.map((point) => point.validationAccuracy)));
  expect(readFileSync(result.file)).toEqual(filesOf(result)[chosen]);
  expect((await evaluate(result.file, { ...SMALL, data: folder })).correct).toBe(result.correct);
  const [first, second] = points.map((point) => point.accuracy);
  expect(overSeeds.means[0]).toMatchObject({
    name: 'weights=2',
    accuracy: (first + second) / 2,
    deviation: expect.closeTo(Math.abs(first - second) / Math.SQRT2, 9),
  });
});

test('shards run side by side in one folder, and the merge trains nothing', async () => {
  const { recipe, out } = project(SWEEP);
  const shards = [];
  for (const shard of ['1/2', '2/2']) shards.push(await run(recipe, { ...SMALL, out, shard }));
  expect(shards.map(({ sweep }) => sweep.points.map((point) => point.values.seed))).toEqual([
    [1, 1],
    [2, 2],
  ]);
  expect(existsSync(join(out, 'model.press'))).toBe(false);
  const { notes, progress } = notebook();
  const merged = await run(recipe, { ...SMALL, out, progress });
  expect(notes.filter((note) => !note.includes('samples'))).toEqual(
    ['stage 1: 2 of 2', 'stage 2: 4 of 4', 'files: 4 of 4'].map((text) => `${text} are in the journal`),
  );
  expect(merged.stages.map((stage) => stage.reused)).toEqual([true, true]);
  expect(readdirSync(join(out, 'points'))).toHaveLength(4);
});

test('a mistake in the last point stops the sweep before it trains or writes', async () => {
  const { recipe, out } = project(`${RECIPE}sweep:\n  stages.1.codebook.layers: [{}, { nowhere: false }]`);
  await expect(run(recipe, { ...SMALL, out })).rejects.toThrow(/recipe.yaml:7: unknown layer "nowhere"/);
  expect(existsSync(out)).toBe(false);
});

test('a point that diverges is listed, and the others finish', async () => {
  const { recipe, out } = project(`${RECIPE}sweep:\n  stages.0.train.learningRate: [1e30, 0.01]`);
  const { sweep } = await run(recipe, { ...SMALL, out });
  expect(sweep.points.map((point) => point.name)).toEqual(['learningRate=0.01']);
  expect(sweep.failed).toMatchObject([
    { name: 'learningRate=1e+30', problem: expect.stringContaining('not a number') },
  ]);
});

test('of two runs on one folder, the second is refused', async () => {
  const { recipe, out } = project(RECIPE);
  const results = await Promise.allSettled([1, 2].map(() => run(recipe, { ...SMALL, out })));
  expect(results.map(({ status }) => status).sort()).toEqual(['fulfilled', 'rejected']);
  expect(results.find(({ reason }) => reason).reason.message).toMatch(/^another run is using the folder/);
});

test('a worker makes the local files, with a teacher that only the submitter can open', async (context) => {
  const { url: redis } = await startRedis(context);
  const { folder, recipe, out } = project(RECIPE);
  await run(recipe, { ...SMALL, out });
  writeFileSync(
    recipe,
    `${RECIPE}sweep:\n  stages.1.codebook.distill: [true, out/model.press, out/model.safetensors]`,
  );
  const stop = inBackground((signal) => worker({ redis, signal, threads: 1 }));
  const queued = await run(recipe, { ...SMALL, redis, out: join(folder, 'queued') });
  expect(await stop()).toEqual({ trials: 1 + 3 + 3 });
  expect(filesOf(queued)).toEqual(filesOf(await run(recipe, { ...SMALL, out: join(folder, 'local') })));
});
