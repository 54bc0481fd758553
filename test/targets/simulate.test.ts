import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, describe, expect, test } from 'vitest';
import { simulateCommand } from '../../src/cli/commands/simulate.ts';
import { writePress } from '../../src/format/write.ts';
import { additions } from '../../src/targets/energy.ts';
import { sramBytes } from '../../src/targets/memory.ts';
import { systolic } from '../../src/targets/systolic.ts';
import { TARGETS } from '../../src/targets/targets.ts';
import { formatQuantity, remarksOn } from '../../src/targets/wording.ts';
import { sampleCount, simulate } from '../../src/workflows/simulate.ts';
import { quarters, writeIdxSet } from '../fixtures.ts';
import { scratchFolder } from '../support.ts';
import { chain, conv, dense, simulated } from './support.ts';

describe('totals', () => {
  const workload = chain([1, 1, 6], [dense(3), dense(2)]);
  const constant = {
    name: 'mystery',
    kind: 'wires',
    picojoules: null,
    unit: 'toggle',
    nanometres: null,
    source: 'none',
  };
  const cost = (events) => ({ cycles: 10, utilisation: 0.5, traffic: { offChip: 4, onChip: null }, events });
  const giving = (estimate) => ({ ...systolic, estimate: () => estimate });
  const known = cost({ adds: additions(1e12, 32) });

  test('a missing constant leaves the energy unknown, until the user gives it', async () => {
    const target = giving({ layers: [known, cost({ toggles: { constant, count: 1e12, size: 2 } })] });
    const result = await simulated(target, workload);
    expect(result).toMatchObject({ cycles: 20, joules: null, missingConstants: ['mystery'], seconds: null });
    expect(result.traffic).toEqual({ offChip: 8, onChip: null });
    expect(remarksOn(result)).toEqual(['No source gives energy.mystery; the other events take 100 mJ.']);
    expect((await simulated(target, workload, {}, { mystery: 3 })).joules).toBeCloseTo(6.1, 9);
  });

  test('a layer that cannot run leaves every total unknown', async () => {
    const result = await simulated(
      giving({ layers: [known, { unsupported: 'no' }], cycles: 5, period: 2 }),
      workload,
    );
    expect(result).toMatchObject({ cycles: null, joules: null, known: { cycles: 10, macShare: 0.75 } });
    expect(remarksOn(result)).toEqual([
      'It cannot run layer2: no.',
      'The rest, 75.00% of the MACs, takes 10 cycles and 100 mJ.',
    ]);
  });

  test('a pipeline states its own latency and period', async () => {
    const target = giving({ layers: [known, known], cycles: 12, period: 10, events: known.events });
    const result = await simulated(target, workload, { clock: 4 });
    expect(result).toMatchObject({ cycles: 12, period: 10, seconds: 3e-6 });
    expect(result.joules).toBeCloseTo(0.3, 9);
  });

  test("64 bits of SRAM cost Horowitz's 10 and 20 pJ at 8 and 32 KiB, and near his 100 at 1 MiB", () => {
    const picojoules = (kib) =>
      (({ count, size, constant }) => count * size * constant.picojoules)(sramBytes(8, 1024 * kib));
    expect([1, 8, 32, 1024].map((kib) => Math.round(picojoules(kib)))).toEqual([10, 10, 20, 113]);
  });

  test('quantities round before they choose a prefix', () => {
    expect([0.9999e-6, 1e-3, 1.234e-15, 0].map((joules) => formatQuantity(joules, 'J'))).toEqual([
      '1 uJ',
      '1 mJ',
      '0.00123 pJ',
      '0 J',
    ]);
    expect([0.5, 1500].map((bytes) => formatQuantity(bytes, 'B'))).toEqual(['0.5 B', '1.5 kB']);
  });
});

describe('simulate', () => {
  const content = writePress(chain([8, 8, 1], [conv(3, 3), conv(4, 6)]).graph);
  let folder = '';
  beforeEach(() => {
    folder = scratchFolder();
    writeIdxSet(folder, quarters(120), quarters(8, 2));
    writeFileSync(join(folder, 'model.press'), content);
  });

  const run = (options) =>
    simulate(join(folder, 'model.press'), { data: folder, target: 'systolic', ...options });

  function settingsFile(text) {
    writeFileSync(join(folder, 'settings.yaml'), text);
    return join(folder, 'settings.yaml');
  }

  test('runs every target, and gives a result that survives JSON and a table', async () => {
    const result = await run({ target: undefined });
    expect(result.targets.map(({ target }) => target)).toEqual(TARGETS.map(({ name }) => name));
    expect(result.samples).toBe(8);
    expect(JSON.parse(JSON.stringify(result))).toEqual(result);
    const text = simulateCommand.show(result);
    for (const word of ['diastolic', '667 MHz', '45 nm']) expect(text).toContain(word);
    expect(text).not.toMatch(/NaN|undefined|Infinity/);
  });

  test('flags win over the settings file, and a changed constant changes its share alone', async () => {
    const settings = settingsFile('systolic: { rows: 4, columns: 2 }\nenergy: { dram: 16 }\n');
    const plain = (await run({ settings: { systolic: { rows: 8, columns: 2 } } })).targets[0];
    const { targets, constants } = await run({ settings, set: ['systolic.rows=8'] });
    expect([targets[0].cycles, targets[0].energy.sram]).toEqual([plain.cycles, plain.energy.sram]);
    expect(targets[0].energy.dram / plain.energy.dram).toBeCloseTo(0.1, 9);
    expect(constants.find(({ name }) => name === 'dram')).toMatchObject({
      picojoules: 16,
      source: 'the settings',
    });
  });

  test("activations are the device's", async () => {
    const device = { memory: { kind: 'stuck-at-0', rate: 1, site: 'activations' } };
    const products = async (options) => (await run(options)).targets[0].layers[1].events.multiplies.count;
    expect(await products({})).toBeGreaterThan(0);
    expect(await products({ device })).toBe(0);
  });

  test('traces fewer samples than asked for where they would fill the memory', () => {
    const wide = chain([8, 8, 1], [conv(1, 1)]).graph;
    const pad = {
      op: 'pad',
      pads: [0, 0, 4088, 4088],
      name: 'pad',
      inputs: ['layer1'],
      quantization: wide.inputQuantization,
    };
    const wider = { ...wide, layers: [...wide.layers, pad] };
    expect([sampleCount(wide, { limit: 500 }), sampleCount(wider, { limit: 500 })]).toEqual([500, 1]);
  });

  test('a sweep runs each target once for each of its own designs, and ranks the unknown last', async () => {
    const sweep = ['systolic.rows=2,16', 'systolic.dataflow=weight,output', 'diastolic.array=[4,16]'];
    const target = ['systolic', 'diastolic'];
    const { designs } = (await run({ target, sweep })).sweep;
    expect(designs.length).toBe(4 + 2);
    expect(designs.map(({ cycles }) => cycles)).toEqual(
      designs.map(({ cycles }) => cycles).sort((a, b) => a - b),
    );
    const alone = await run({ set: ['systolic.rows=2', 'systolic.dataflow=output'] });
    expect(designs.find(({ name }) => name === 'rows=2 dataflow=output').joules).toBe(
      alone.targets[0].joules,
    );
    const byTime = (await run({ target, sweep, rank: 'time' })).sweep.designs;
    expect(byTime.map(({ seconds }) => seconds === null)).toEqual([false, false, true, true, true, true]);
  });

  test.each([
    [{ target: 'sistolic' }, 'did you mean "systolic"'],
    [{ set: ['systolic.row=4'] }, '--set systolic.row: unknown key "row"; did you mean "rows"'],
    [{ set: ['energy.dramm=4'] }, 'unknown energy constant "dramm"; did you mean "dram"'],
    [{ set: ['systolic.bandwidth=4'] }, 'a bandwidth needs a clock'],
    [{ sweep: ['systolic.rows=4,0'] }, "at the sweep's point rows=0"],
    [{ sweep: ['diastolic.array=4,8'] }, 'the sweep changes no option of systolic'],
    [{ sweep: ['systolic.rows'] }, 'expected target.option=first,second'],
    [{ rank: 'energy' }, 'there is no sweep to rank'],
  ])('refuses %j', async (options, message) => {
    await expect(run(options)).rejects.toThrow(message);
  });

  test('names the line of a misspelt target', async () => {
    const settings = settingsFile('systolic: {}\ndiastolc: { array: 4 }\n');
    await expect(run({ settings })).rejects.toThrow(/settings.yaml:2: .*did you mean "diastolic"/);
  });
});
