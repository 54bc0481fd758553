import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'csv-parse/sync';
import { expect, test } from 'vitest';
import { IntegerEngine } from '../../src/backends/engine/integer-engine.ts';
import { predict } from '../../src/backends/network.ts';
import { marginOfMean } from '../../src/base/statistics.ts';
import { faultsCommand } from '../../src/cli/commands/faults.ts';
import { SITES } from '../../src/device/part.ts';
import { toCsv } from '../../src/reliability/faults/tables.ts';
import { writeCheckpoint } from '../../src/train/checkpoint.ts';
import { evaluate } from '../../src/workflows/evaluate.ts';
import { faults } from '../../src/workflows/faults.ts';
import { infer } from '../../src/workflows/infer.ts';
import { randomSamples } from '../backends/engine/random-networks.ts';
import { SHAPE, smallGraph, smallIntegers, smallPress } from '../device/support.ts';
import { scratchFolder } from '../support.ts';

const samples = randomSamples(SHAPE, 60).values.map((value) => (value < 190 ? 0 : value));
const labels = predict(new IntegerEngine(smallIntegers()), {
  shape: SHAPE,
  values: samples,
  labels: new Int32Array(60),
});

/** One network in three forms, and samples of which it gets all but the first four right. */
function setUp() {
  const folder = scratchFolder();
  const put = (name, content) => {
    writeFileSync(join(folder, name), content);
    return join(folder, name);
  };
  const rows = [...labels].map((label, at) => [
    at < 4 ? (label + 1) % 4 : label,
    ...samples.subarray(36 * at, 36 * at + 36),
  ]);
  const float = join(folder, 'float.safetensors');
  writeCheckpoint(float, { model: { graph: smallGraph(), constraints: [] } });
  return {
    folder,
    float,
    fixed: put('fixed.press', smallPress('fixed')),
    sparse: put('sparse.press', smallPress('bitmask')),
    options: { data: put('data.csv', rows.join('\n')), labelColumn: 'first', threads: 1, trials: 3 },
  };
}

test.each(SITES)('rate 0 equals eval, and a trial equals eval on its device (%s)', async (site) => {
  const { fixed, sparse, float, options } = setUp();
  const models = site === 'accumulators' ? [fixed] : [fixed, sparse, float];
  const result = await faults(models, { ...options, site, rates: [0, 0.05] });
  expect(result.trials).toHaveLength(6 * models.length);
  expect(result.models[0].accuracy).toBe(56 / 60);
  for (const model of models) {
    const { accuracy } = await evaluate(model, options);
    const [faultFree, faulty] = result.summary.filter((line) => line.model === model);
    expect(faultFree).toMatchObject({
      mean: accuracy,
      low: accuracy,
      high: accuracy,
      worst: accuracy,
      changed: 0,
      faults: 0,
    });
    expect(faulty.changed).toBeGreaterThan(0);
    const { seed, accuracy: onChip } = result.trials.findLast((trial) => trial.model === model);
    const device = { seed, memory: { site, rate: 0.05 } };
    expect((await evaluate(model, { ...options, device, batch: 7 })).accuracy).toBe(onChip);
  }
});

test('the summary is that of the trials, whose flip counts are binomial', async () => {
  const { fixed, options } = setUp();
  const { trials, summary } = await faults(fixed, { ...options, rates: [0.02], trials: 121 });
  const moments = (key) => {
    const mean = trials.reduce((sum, trial) => sum + trial[key], 0) / 121;
    return [mean, trials.reduce((sum, trial) => sum + (trial[key] - mean) ** 2, 0) / 120];
  };
  const [mean, variance] = moments('accuracy');
  expect(summary[0].mean).toBeCloseTo(mean, 12);
  expect(summary[0].high - mean).toBeCloseTo((1.98 * Math.sqrt(variance)) / 11, 4);
  expect(summary[0].worst).toBe(Math.min(...trials.map((trial) => trial.accuracy)));
  expect(summary[0].changed).toBeCloseTo(moments('changed')[0], 12);
  const expected = 8 * (36 + 192 + 48) * 0.02;
  expect(Math.abs(summary[0].faults - expected)).toBeLessThan((4 * Math.sqrt(expected)) / 11);
  expect(moments('faults')[1] / (expected * 0.98)).toBeCloseTo(1, 0);
});

test("the margins are those of Student's table", () => {
  for (const [degrees, t] of Object.entries({ 1: 12.706, 2: 4.303, 5: 2.571, 10: 2.228, 1000: 1.962 }))
    expect(marginOfMean(Math.sqrt(+degrees + 1), +degrees + 1)).toBeCloseTo(t, 3);
});

test('the seed decides the rows, and the thread count does not', async () => {
  const { sparse, options } = setUp();
  const run = (more) => faults(sparse, { ...options, site: 'activations', rates: [0.01], ...more });
  expect(await run({ threads: 3 })).toEqual(await run());
  expect((await run({ seed: 2 })).trials).not.toEqual((await run()).trials);
});

test('shards share out the trials, and merge', async () => {
  const { folder, fixed, sparse, options } = setUp();
  const run = (more) => faults([fixed, sparse], { ...options, rates: [0.01, 0.1], ...more });
  const [whole, journal] = [await run(), join(folder, 'journal')];
  expect((await run({ shard: '2/5', journal })).trials).toEqual([1, 6, 11].map((at) => whole.trials[at]));
  expect(await run({ journal })).toEqual(whole);
});

test('layers, bits and streams share out the faults, and are ranked', async () => {
  const { fixed, sparse, options } = setUp();
  const by = async (what, model = fixed) =>
    (await faults(model, { ...options, rates: [0.1], by: what })).summary;
  const total = (lines) => lines.reduce((sum, line) => sum + line.faults, 0);
  const [layers, bits, streams] = [await by('layer'), await by('bit'), await by('stream', sparse)];
  expect(layers.map(({ layer }) => layer).sort()).toEqual(['conv1', 'dense1', 'dense2']);
  expect(streams.map(({ stream }) => stream).sort()).toEqual(['positions', 'values']);
  expect([bits.length, bits[0].bit]).toEqual([8, 7]);
  expect(bits.map(({ mean }) => mean)).toEqual(bits.map(({ mean }) => mean).sort());
  for (const lines of [layers, bits]) expect(total(lines)).toBeCloseTo(total(await by(undefined)), 9);
  expect(total(streams)).toBeCloseTo(total(await by(undefined, sparse)), 9);
});

test('NaN outputs count as wrong', async () => {
  const { float, options } = setUp();
  const { summary } = await faults(float, { ...options, kind: 'stuck-at-1', layers: ['dense2'], rates: [1] });
  expect(summary[0]).toMatchObject({ mean: 0, changed: 1 });
});

test('a device lies under the injected faults, or else each trial is a chip of it', async () => {
  const { fixed, options } = setUp();
  const device = { seed: 5, memory: { kind: 'stuck-at', rate: 0.2 } };
  const on = async (seed) => (await evaluate(fixed, { ...options, device: { ...device, seed } })).accuracy;
  const chips = await faults(fixed, { ...options, device });
  expect(chips.trials.map(({ accuracy }) => accuracy)).toEqual([await on(5), await on(6), await on(7)]);
  const under = await faults(fixed, { ...options, device, rates: [0] });
  expect(under.summary[0]).toMatchObject({ mean: await on(5), changed: 0 });
  expect(await on(5)).toBeLessThan(chips.models[0].accuracy);
});

test('infer runs on a device', async () => {
  const { folder, fixed } = setUp();
  const input = join(folder, 'input.csv');
  writeFileSync(input, samples.subarray(0, 36).join());
  const scores = async (device) => (await infer(fixed, [input], { device })).predictions[0].scores;
  expect(await scores({ memory: { rate: 0 } })).toEqual(await scores());
  expect(await scores('aep')).not.toEqual(await scores());
});

test('the CSV files hold the tables, and no name is a formula', async () => {
  const { folder, fixed, options } = setUp();
  const [csv, trialsCsv] = [join(folder, 'summary.csv'), join(folder, 'new', 'trials.csv')];
  const { summary, trials } = await faults(fixed, { ...options, rates: [0.1], by: 'layer', csv, trialsCsv });
  const read = (text) => parse(text, { columns: true, cast: true });
  expect([csv, trialsCsv].map((path) => read(readFileSync(path)))).toEqual([summary, trials]);
  const names = ['=1+1', '+a', '-a', '@a', ' =a', 'a;=b', 'a,"b"\nc', 'res-1'];
  const safe = ["'=1+1", "'+a", "'-a", "'@a", "' =a", "a;'=b", 'a,"b"\nc', 'res-1'];
  expect(read(toCsv(names.map((layer) => ({ layer, drop: -1 }))))).toEqual(
    safe.map((layer) => ({ layer, drop: -1 })),
  );
});

test.each([
  [{ rates: [0.1, 1.5] }, /a rate must lie between 0 and 1, not 1.5/],
  [{ rates: [-0.1] }, /between 0 and 1/],
  [{ rates: [Number.NaN] }, /between 0 and 1/],
  [{ rates: undefined }, /give --rates/],
  [{ layers: ['dens1'] }, /fixed.press: unknown layer "dens1"; did you mean "dense1"/],
  [{ bits: [8] }, /there is no bit 8/],
  [{ kind: 'flips' }, /did you mean "flip"/],
  [{ site: 'weight' }, /did you mean "weights"/],
  [{ by: 'layers' }, /did you mean "layer"/],
  [{ site: 'accumulators' }, /float.safetensors: a float model has no accumulators/],
  [{ burstLength: 4 }, /the kind flip has no length/],
  [{ trials: 0 }, /trials must be a whole number/],
  [{ trials: 1e9 }, /at most a million/],
  [{ csv: '.' }, /cannot write/],
])('%j is refused', async (wrong, message) => {
  const { fixed, float, options } = setUp();
  await expect(faults([fixed, float], { ...options, rates: [0.1], ...wrong })).rejects.toThrow(message);
});

test.each([
  [{ device: { multiplier: 'mitchell' } }, false],
  [{ device: { analog: { swing: 3 } } }, false],
  [{ device: { memory: { rate: 0.1 } } }, true],
  [{ rates: [0] }, true],
])('whether the table for %j has a column of faults', async (given, hasColumn) => {
  const { fixed, options } = setUp();
  const [, heading] = faultsCommand.show(await faults(fixed, { ...options, ...given })).split('\n');
  expect(heading.split(/ +/).at(-1)).toBe(hasColumn ? 'faults' : 'changed');
});
