import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { silent } from '../../src/base/progress.ts';
import { randomStream } from '../../src/base/random.ts';
import { readPress } from '../../src/format/read.ts';
import { writePress } from '../../src/format/write.ts';
import { geneticSearch, orderCrossover, randomSearch } from '../../src/reliability/harden/orders.ts';
import { ringDegreeFor } from '../../src/reliability/harden/redundancy.ts';
import { evaluate } from '../../src/workflows/evaluate.ts';
import { exportModel } from '../../src/workflows/export.ts';
import { faults } from '../../src/workflows/faults.ts';
import { harden } from '../../src/workflows/harden.ts';
import { inspect } from '../../src/workflows/inspect.ts';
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

test('it keeps to the protections that are allowed, and leaves fault-free layers alone', async () => {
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
  const faultFree = { memory: { rate: 0, streams: 'values' } };
  await harden(given, { ...common, out, device: faultFree, maxDrop: 1, trials: 1, protections: [] });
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

describe('on an array', () => {
  const onArray = (faults, elements = 4) => ({ array: { elements, tile: 16, faults } });
  const dead = (pe, layers) => ({ pe, site: 'output', bit: 31, layers });
  const placing = { evaluations: 24, trials: 1, protections: [] };
  const schedulesIn = (path) =>
    readPress(readFileSync(path)).layers.flatMap(({ schedule }) => schedule ?? []);

  test('the row that nothing reads goes to a bad element', async () => {
    const graph = readPress(readFileSync(model));
    const { weights } = graph.layers.at(-1);
    for (let row = 0; row < 4; row++) weights.values[24 * row + 7] = 0;
    const given = join(folder, 'unused-row.press');
    writeFileSync(given, writePress(graph, { format: 'fixed' }));
    const device = onArray([dead([0, 1], 'dense1')], 25);
    const result = await harden(given, { ...common, ...placing, out, device, maxDrop: 1 });
    expect(schedulesIn(out)[0].slots[7]).toBeLessThan(2);
    expect(result.after).toBe(result.baselineAccuracy);
    expect(result.array.after.cycles).toBe(result.array.before.cycles);
    expect(schedulesIn(out)).toHaveLength(1);
  });

  test('placement regains accuracy on new draws, beside its baselines', async () => {
    const device = onArray([{ pe: [0, 1, 2], bit: { from: 16, to: 20 }, rate: 0.2, layers: 'dense2' }], 8);
    const { before, after, baselineAccuracy, array } = await hardened({
      ...placing,
      device,
      baselines: true,
    });
    expect(before).toBeLessThan(baselineAccuracy - 0.1);
    expect(after).toBe(baselineAccuracy);
    expect(array.placements.map(({ method }) => method)).toEqual(['genetic', 'greedy', 'random']);
    expect(array.placements[0].accuracy).toBe(after);
    expect(array.sensitivity.at(-1)).toEqual({
      layer: 'dense2',
      drop: expect.any(Number),
      dropWhenPlaced: 0,
    });
  });

  test.each([0.02, { from: 0.02, to: 0.0201 }])(
    'with the rates %j it keeps the rows in order',
    async (rate) => {
      const result = await hardened({ ...placing, device: onArray([{ rate, bit: { from: 16, to: 20 } }]) });
      expect(result.array.placements[0].placedLayers).toBe(0);
      expect(result.after).toBe(result.before);
      expect(readFileSync(out)).toEqual(readFileSync(model));
      expect(result.missedBudget).toMatch(/missed/);
    },
  );

  test('only the layer that needs redundancy gets it, and the file carries it', async () => {
    const device = onArray([dead(2, 'dense2')]);
    const result = await hardened({
      device,
      place: 'none',
      trials: 1,
      protections: ['tmr', 'ring'],
      voter: 'fct',
      limit: 48,
    });
    expect(result.layers.map(({ redundancy }) => redundancy)).toEqual([undefined, undefined, 'ring:2']);
    expect(result.after).toBe(result.baselineAccuracy);
    expect(result.array.after.suspects.map(({ pe }) => pe)).toEqual([2]);
    expect((await evaluate(out, { ...common, split: 'test', device, limit: 48 })).array).toEqual(
      result.array.after,
    );

    const [repacked, layers] = [
      join(folder, 'repacked.press'),
      { dense2: { redundancy: 'ring:2', voter: 'fct' } },
    ];
    expect(Buffer.compare((await runWith([], { pack: { layers } })).content, readFileSync(out))).toBe(0);
    await pack(out, { out: repacked, format: 'fixed' });
    expect((await inspect(repacked)).layers[2]).toMatchObject(layers.dense2);
    expect((await exportModel(out, { to: 'c', out: join(folder, 'c') })).notes.join()).toMatch(/redundancy/);
  });

  test('it takes the spares of tmr where nothing else is allowed, beside guards for the memory', async () => {
    const both = { memory: { rate: 0.02, layers: 'conv1' }, ...onArray([dead(2)]) };
    const result = await hardened({
      device: both,
      place: 'none',
      trials: 2,
      protections: ['tmr', 'triple'],
      limit: 48,
    });
    expect(result.layers.map(({ redundancy }) => redundancy)).toEqual(['tmr', 'tmr', 'tmr']);
    expect(JSON.stringify(result.layers[0])).toMatch(/triple/);
    expect(result.baselineAccuracy - result.after).toBeLessThan(0.02);
    expect(result.array.after.area).toBeGreaterThan(3);
  });

  test("a campaign sweeps the array's rates, on top of a device's own faults", async () => {
    const sweep = { ...common, site: 'partial', bits: [18], trials: 2 };
    const { summary, models } = await faults(model, { ...sweep, rates: [0, 0.1] });
    expect(summary[0]).toMatchObject({ mean: models[0].accuracy, faults: 0 });
    expect(summary[1].silent + summary[1].masked).toBe(summary[1].faults);
    expect(summary[1].mean).toBeLessThan(models[0].accuracy - 0.2);
    const onTop = await faults(model, { ...sweep, rates: [0], by: 'layer', device: onArray([dead(1)]) });
    expect(onTop.models[0].accuracy).toBeLessThan(models[0].accuracy);
    expect(onTop.summary.map(({ changed }) => changed)).toEqual([0, 0, 0]);
    await expect(faults(model, { ...sweep, site: 'voter', rates: [0.1] })).rejects.toThrow(
      /only a layer with redundancy/,
    );
  });

  test('the fault-aware stage trains around two dead elements', async () => {
    const device = onArray([dead([0, 1], 'dense1')]);
    const { content } = await runWith([{ 'fault-aware': { epochs: 4, learningRate: 0.01 } }], { device });
    writeFileSync(out, content);
    const [plain, trained] = await Promise.all(
      [model, out].map((path) => evaluate(path, { ...common, device })),
    );
    expect(trained.accuracy).toBeGreaterThan(plain.accuracy + 0.1);
  });

  test.each([
    [{ place: 'greedy' }, /has none/],
    [{ device: onArray([]), place: 'ga' }, /unknown placement "ga"/],
    [{ device: onArray([]), ringTarget: 0.9 }, /needs a --pe-failure/],
    [{ device: onArray([]), peFailure: 0.5 }, /no ring of 4 elements/],
    [{ device: onArray([{ site: 'voter', bit: 0, kind: 'stuck-at-0', transistor: 30 }]) }, /--voter plain/],
  ])('%j is refused', (options, problem) => expect(hardened(options)).rejects.toThrow(problem));

  test("a ring's degree is the least that reaches the target", () => {
    // With 14 elements that fail at 0.05, the degrees 2, 4 and 6 work at 0.8470, 0.9699 and 0.9958.
    expect([0.84, 0.85, 0.99].map((target) => ringDegreeFor(14, 0.05, target))).toEqual([2, 4, 6]);
  });

  test('the genetic search beats random search on the same budget', async () => {
    const crossed = orderCrossover(Int32Array.of(0, 1, 2, 3, 4), Int32Array.of(4, 3, 2, 1, 0), 1, 3);
    expect([...crossed]).toEqual([4, 1, 2, 3, 0]);
    const distortionOf = (order) => order.reduce((sum, item, at) => sum + item * at, 0);
    const found = [];
    for (const method of [geneticSearch, randomSearch]) {
      let calls = 0;
      const problem = {
        starts: [Int32Array.from({ length: 16 }, (_, at) => at)],
        keyOf: String,
        evaluations: 300,
      };
      const counted = async (order) => distortionOf(order) + 0 * calls++;
      found.push(distortionOf(await method({ ...problem, distortionOf: counted, random: randomStream(1) })));
      expect(calls).toBe(300);
    }
    expect(found[0]).toBeLessThan(found[1]);
  });
});
