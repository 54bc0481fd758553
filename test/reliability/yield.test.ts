import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { engineOnDevice, placeLayers } from '../../src/backends/engine/fault-injection.ts';
import { IntegerEngine } from '../../src/backends/engine/integer-engine.ts';
import { predict } from '../../src/backends/network.ts';
import { arraySchema } from '../../src/device/array/settings.ts';
import { effectsOf } from '../../src/device/device.ts';
import { parseRedundancy } from '../../src/format/schedule.ts';
import { withSchedules } from '../../src/format/schedule-fields.ts';
import { writePress } from '../../src/format/write.ts';
import { openPress } from '../../src/model/open.ts';
import { defectsOf, hardwareFor } from '../../src/reliability/grading/defects.ts';
import { layersUnder } from '../../src/reliability/yield/designs.ts';
import {
  areaFactor,
  gainOf,
  leastMasked,
  maskedOverCores,
  meanDefects,
  triplicatedYield,
} from '../../src/reliability/yield/formula.ts';
import { Grader } from '../../src/reliability/yield/grader.ts';
import { intervalOf } from '../../src/reliability/yield/summary.ts';
import { evaluate } from '../../src/workflows/evaluate.ts';
import { chipYield } from '../../src/workflows/yield.ts';
import { randomSamples } from '../backends/engine/random-networks.ts';
import { integers, npy, npz, range } from '../data/files.ts';
import { SHAPE, smallIntegers } from '../device/support.ts';

describe('the formulas of Vial et al.', () => {
  const design = (memoryShare, voterArea, isRobust = false) => ({
    memoryShare,
    voterArea,
    voterYield: (defects) => (isRobust ? 1 : Math.exp(-defects)),
  });

  test.each([
    [0.08, 0.5, 49.02, 90.68, 88.61],
    [0.08, 0.9, 82.78, 65.75, 58.52],
    [0.16, 0.7, 60.68, 89.31, 83.83],
    [0.49, 0.5, 44.54, 97.86, 89.95],
  ])('tables I and II, for voters of %f and memory of %f', (voters, memory, limit, least, leastIfRobust) => {
    expect(100 / areaFactor(memory, 3 + voters)).toBeCloseTo(limit, 1);
    expect(100 * leastMasked(design(memory, voters))).toBeCloseTo(least, 1);
    expect(100 * leastMasked(design(memory, voters, true))).toBeCloseTo(leastIfRobust, 1);
  });

  test('the gains of section VI.C', () => {
    const gain = (voters, masked, isRobust) =>
      (100 * gainOf(design(0.9, voters, isRobust), masked, meanDefects(0.3))).toFixed(2);
    expect([gain(0.16, 0.8865), gain(0.16, 0.8865, true)]).toEqual(['31.28', '59.17']);
    expect([gain(0.24, 0.933), gain(0.24, 0.933, true)]).toEqual(['42.69', '90.49']);
    expect(triplicatedYield(design(0, 0), 1 / 3, 1)).toBeCloseTo(0.2824, 4);
  });

  test('the two cores of section VI.D', () => {
    const cores = [
      { faults: 7438, masked: 0.8492 },
      { faults: 2553, masked: 0.8865 },
    ];
    expect(100 * maskedOverCores(cores)).toBeCloseTo(90.9, 1);
    expect(100 * leastMasked(design(0.7, (7438 * 0.09 + 2553 * 0.16) / 9991))).toBeCloseTo(87.45, 1);
  });
});

test("the interval is Wilson's, as in Newcombe's examples", () => {
  const rounded = (good, count) => Object.values(intervalOf(good, count)).map((end) => end.toFixed(4));
  expect([rounded(81, 263), rounded(0, 20)]).toEqual([
    ['0.2553', '0.3662'],
    ['0.0000', '0.1611'],
  ]);
});

const folder = mkdtempSync(join(tmpdir(), 'netpress-'));
afterAll(() => rmSync(folder, { recursive: true, force: true }));

function saved(name, content) {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}

// Element 4 has only rows of dense1. Those get no negative weights, so that its high lines are out of range.
const graph = smallIntegers();
const { weights } = graph.layers.find(({ name }) => name === 'dense1');
weights.values = weights.values.map((weight, at) =>
  Math.floor(at / 16) % 8 === 4 ? Math.abs(weight) : weight,
);
weights.stored = undefined;

// The labels are the model's own predictions, once its biases make every class as likely.
const length = 200;
const samples = { ...randomSamples(SHAPE, length), labels: new Int32Array(length) };
const { bias } = graph.layers.at(-1);
for (const [at, logit] of new IntegerEngine(graph).run(samples.values).entries())
  bias[at % 4] -= logit / length;
const plain = new IntegerEngine(graph);
samples.labels = predict(plain, samples);
const data = saved(
  'data.npz',
  npz({ x: npy('|u1', [length, 6, 6], samples.values), y: integers([...samples.labels]) }),
);
const model = saved('model.press', writePress(graph));
const common = { data, validation: 80, maxDrop: 3, threads: 1 };
const array = { elements: 8, tile: 4 };
const CONSTANT = { pe: 4, site: 'tree', node: 1, bit: 20, kind: 'stuck-at-1' };

function protectedBy(name, voter) {
  const redundancy = parseRedundancy(name, { voter });
  const schedules = graph.layers.flatMap((layer) => (layer.weights ? [[layer.name, { redundancy }]] : []));
  return saved(`${name}-${voter}.press`, writePress(withSchedules(graph, new Map(schedules))));
}

describe('one chip', () => {
  const deviceWith = (...faults) => ({ array: { ...array, faults } });
  const graded = (faults, file = model) => chipYield(file, { ...common, device: deviceWith(...faults) });
  const uncorrected = async (fault) =>
    (await evaluate(model, { ...common, split: 'test', device: deviceWith(fault) })).accuracy;
  const ruinous = { pe: 1, site: 'output', bit: 24, kind: 'stuck-at-1' };

  test('a constant offset ruins the chip, until it is corrected', async () => {
    const { chip, ...result } = await graded([CONSTANT]);
    expect(await uncorrected(CONSTANT)).toBeLessThan(0.9);
    expect(result).toMatchObject({ yield: 1, classes: { compensable: 1, rejected: 0 }, accuracy: 1 });
    expect(chip).toMatchObject({ class: 'compensable', accuracy: 1, located: [CONSTANT], unexplained: [] });
    expect(chip.layers[1]).toEqual({
      name: 'dense1',
      corrections: [{ row: 4, offset: 4 * 2 ** 20 }],
      bound: 0,
      hiddenBound: 0,
    });
  });

  test('a low line is acceptable, and a high one is rejected unless it is outvoted', async () => {
    const low = await graded([{ pe: 1, site: 'partial', bit: 1, kind: 'stuck-at-0' }]);
    expect(low.chip.class).toBe('acceptable');
    expect(low.chip.layers.map(({ bound }) => bound)).toEqual([3 * 2, 4 * 2, 3 * 2]);
    const high = await graded([ruinous]);
    expect(high).toMatchObject({
      yield: 0,
      accuracy: null,
      chip: { class: 'rejected', accuracy: await uncorrected(ruinous) },
    });
    expect((await graded([ruinous], protectedBy('tmr'))).chip).toMatchObject({
      class: 'compensable',
      accuracy: 1,
    });
  });

  test('a fault that the self-test may miss is measured', async () => {
    const { chip } = await graded([{ pe: 2, bit: 0, rate: 1e-9 }]);
    expect(chip).toMatchObject({ class: 'acceptable', located: [], unexplained: [2] });
    expect(chip.layers[0].bound).toBeNull();
  });

  test('predictions that are called certain do not change', async () => {
    const { chip } = await graded([{ pe: 0, site: 'output', bit: 11, kind: 'stuck-at-1', layers: 'dense2' }]);
    expect(chip.certain).toBeGreaterThan(0);
    expect(chip.certain).toBeLessThan(chip.accuracy);
  });

  test('a broken transistor ruins a plain voter, is masked in a quadded one, and is mended in an fct one', async () => {
    const open = (transistor) => ({ pe: 1, site: 'voter', bit: 31, transistor, kind: 'stuck-at-0' });
    const chipWith = async (voter, ...faults) => (await graded(faults, protectedBy('tmr', voter))).chip;
    expect((await chipWith('plain', open(20))).class).toBe('rejected');
    // This one errs only where the copies disagree.
    expect(await chipWith('plain', open(12))).toMatchObject({ class: 'compensable', accuracy: 1 });
    expect((await chipWith('plain', open(12), ruinous)).layers[0].bound).toBeNull();
    expect((await chipWith('quadded', open(80))).class).toBe('compensable');
    expect(await chipWith('fct', open(44))).toMatchObject({
      class: 'compensable',
      accuracy: 1,
      voters: [{ pe: 1, bit: 31, repairable: true }],
    });
    expect(await chipWith('fct', open(40), open(42))).toMatchObject({
      class: 'rejected',
      voters: [{ repairable: false, residuals: [{ cell: 5, table: 0 }] }],
    });
  });
});

test.each(['none', 'tmr', 'ring:2', 'retry'])('under %s, the shortcuts change no output', (redundancy) => {
  const settings = arraySchema.parse({ ...array, faults: [CONSTANT] });
  const file = openPress(model, readFileSync(model));
  const grader = new Grader({
    file,
    device: { array: settings },
    maxDrop: 3,
    validation: samples,
    test: samples,
  });
  const layers = layersUnder({ redundancy }, placeLayers(graph));
  const run = ({ engine }) => engine.run(samples.values.subarray(0, 12 * 36)).join();
  const faultFree = run({ engine: plain });
  const seen = range(16).map((number) => {
    const faults = [...settings.faults, ...defectsOf(hardwareFor(settings, layers), 1.5, 1, number)];
    const chip = grader.examine({ seed: 1, array: { ...settings, faults } }, layers, false);
    const outputs = run(grader.engineOf(chip));
    expect(run(grader.quickEngineOf(chip))).toBe(outputs);
    if (grader.settle(chip)) expect(outputs).toBe(faultFree);
    if (redundancy !== 'none')
      expect(run(engineOnDevice(plain, layers, (layer) => effectsOf(chip.device, layer)))).toBe(outputs);
    return grader.settle(chip)?.class;
  });
  expect(seen).toContain('compensable');
  expect(seen).toContain(undefined);
});

describe('a population', () => {
  const sampled = (more, file = model) =>
    chipYield(file, { ...common, device: { array }, protections: [], ...more });

  test('agrees with the defect rate, the formula and the lifetime of a plain array', async () => {
    const result = await sampled({ trials: 100, protections: ['tmr'], voter: 'plain', limit: 32 });
    const [none, tmr] = result.designs;
    const { low, high } = intervalOf(result.classes.faultFree, 100);
    expect([low < 0.3, high > 0.3]).toEqual([true, true]);
    expect(result.classes).toEqual(none.classes);
    expect(result.yield).toBe(1 - result.classes.rejected / 100);
    expect(result.yield).toBeGreaterThan(none.exact.yield);
    expect(result.worstAccuracy).toBeLessThanOrEqual(result.accuracy);
    expect(Math.abs(tmr.formula.yield - tmr.exact.yield)).toBeLessThan(0.1);
    expect(tmr.formula.masked).toBeGreaterThan(1 - 2 / (3 * 8));
    expect(tmr.sold.perArea).toBeCloseTo(tmr.sold.yield / (0.7 + 0.3 * (3 + (32 * 24) / (4 * 2848))), 9);
    expect(none.lifetime.at(-1)).toEqual({ years: 10, survival: expect.closeTo(Math.exp(-0.08766), 9) });
    expect(tmr.lifetime.at(-1).survival).toBeGreaterThan(0.99);
  });

  test('compares the protections with plain voters, unless others are asked for', async () => {
    const designsWith = async (voter) =>
      (await sampled({ trials: 1, limit: 8, protections: ['ring', 'retry'], voter })).designs.map(
        (design) => design.voter,
      );
    expect(await designsWith()).toEqual([undefined, 'plain', 'plain']);
    expect(await designsWith(['fct', 'triple'])).toEqual([undefined, 'fct', 'triple', 'fct', 'triple']);
  });

  test('shards add up to the whole, which depends on the seed', async () => {
    const [whole, journal] = [await sampled({ trials: 12 }), join(folder, 'journal')];
    for (const shard of ['2/2', '1/2']) expect((await sampled({ trials: 12, shard, journal })).chips).toBe(6);
    expect(await sampled({ trials: 12, journal })).toEqual(whole);
    expect(await sampled({ trials: 12, journal, seed: 2 })).not.toEqual(whole);
  });

  test('the yield is that of the file as it is, on the other parts of the device too', async () => {
    const { designs, classes } = await sampled({ trials: 12 }, protectedBy('retry'));
    expect(designs.map(({ redundancy, cycles }) => [redundancy, cycles])).toEqual([
      ['file', 2],
      ['none', 1],
    ]);
    expect(classes.rejected).toBeLessThan(designs[1].classes.rejected);
    const withMemory = (rate) => sampled({ trials: 3, baseYield: 1, device: { memory: { rate } } });
    expect((await withMemory(0)).classes.faultFree).toBe(3);
    expect((await withMemory(0.4)).classes.rejected).toBe(3);
  });

  test.each([
    [{ maxDrop: undefined }, /--max-drop must be from 0 to 100/],
    [{ baseYield: 0 }, /--base-yield must be/],
    [{ trials: 1.5 }, /whole number/],
    [{ voter: 'tripple' }, /triple/],
    [{ protections: ['ring:8'] }, /more elements than 8/],
    [{ protections: ['secded'] }, /unknown redundancy/],
    [{ device: { array: { tile: 2048 } } }, /tiles of up to 1024/],
    [{ device: { array: { faults: [{ bit: 1 }] } } }, /--protections is for sampled chips/],
    [{ trials: 1, shard: '2/2', journal: join(folder, 'empty') }, /none of the 1 chips/],
  ])('refuses %j', (options, message) => expect(sampled(options)).rejects.toThrow(message));
});
