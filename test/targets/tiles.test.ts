// Expected values are from Mishkin's "Efficient Inference Acceleration" (2019) and from AEP (2017), or worked by hand.

import { deepStrictEqual } from 'node:assert';
import { describe, expect, test } from 'vitest';
import { sum } from '../../src/base/lists.ts';
import { readDevice } from '../../src/device/read.ts';
import { codebook } from '../../src/targets/codebook.ts';
import { diannao } from '../../src/targets/diannao.ts';
import { receive, transmit } from '../../src/targets/temporal/code.ts';
import { BinaryBus } from '../../src/targets/temporal/toggles.ts';
import { schedule, temporal } from '../../src/targets/temporal.ts';
import { Cut, runsFor } from '../../src/targets/tiles/cut.ts';
import { runTiles } from '../../src/targets/tiles/schedules.ts';
import { tileSums } from '../../src/targets/tiles/sums.ts';
import { dice } from '../kernels/reference.ts';
import { chain, conv, dense, simulated } from './support.ts';

const CODED = { codebooks: true };
const square = chain([1, 1, 256], [dense(256)], { ...CODED, samples: 4 });
const image = chain([8, 8, 16], [conv(32, 3, { pad: 1 })], { ...CODED, samples: 2, zeros: 0.3 });

async function firstLayer(...given) {
  return (await simulated(...given)).layers[0];
}

/** The same layer with other codebooks, for what follows from their sizes alone. */
function recoded({ layers: [layer], ...rest }, weights, inputs, bits = 8) {
  const book = (operand, entries) => ({ ...operand, bits, codebook: new Int32Array(entries) });
  return {
    ...rest,
    layers: [{ ...layer, weights: book(layer.weights, weights), input: book(layer.input, inputs) }],
  };
}

describe('codebook', () => {
  test('784-500-250-10 takes 2,096 cycles on one tile and 146 on 16, in every datapath', async () => {
    const shapes = [784, 500, 250, 10];
    const [small] = square.layers;
    const layers = shapes.slice(1).map((outChannels, at) => ({
      ...small,
      geometry: { ...small.geometry, channels: shapes[at], outChannels },
      macs: shapes[at] * outChannels,
    }));
    for (const datapath of ['premult', 'postmult', 'table']) {
      const steps = async (tiles) =>
        (await simulated(codebook, { ...square, layers }, { tiles, datapath })).cycles - 9;
      expect([await steps(1), await steps(16)]).toEqual([2096, 146]);
    }
  });

  test('peaks at 5.464 TOp/s, with a table of 512 bytes and indices of 4 bits', async () => {
    const { cycles, macs, figures, events } = await firstLayer(codebook, square);
    expect((2 * macs * 667e6) / (cycles - 3) / 1e12).toBeCloseTo(5.464, 3);
    expect(figures.tableBytes).toBe(512);
    expect(events.weightMemoryBytes.count).toBe((2 * 256 * 256) / 4);
  });

  test('counts each datapath its own work, and a dense layer holds its inputs', async () => {
    const eventsOf = async (datapath) => (await firstLayer(codebook, square, { datapath, tiles: 1 })).events;
    const [premult, postmult, table] = await Promise.all(['premult', 'postmult', 'table'].map(eventsOf));
    expect([premult, postmult].map(({ multiplies }) => multiplies.count)).toEqual([256 * 256, 16 * 256]);
    expect(table.multiplies).toBeUndefined();
    expect([table.tableReads, table.freshSelections].map(({ count }) => count)).toEqual([16 * 256, 16 * 256]);
  });

  test("orders the datapaths as the dissertation's Figure 4.10 does", async () => {
    const joules = async (datapath, ...sizes) =>
      (await firstLayer(codebook, recoded(image, ...sizes), { datapath, productBits: 16 })).energy.arithmetic;
    const kept = async (datapath, ...sizes) =>
      (await joules(datapath, ...sizes)) / (await joules(datapath, 16, 16));
    for (const other of ['postmult', 'table']) {
      expect(await joules('premult', 16, 16)).toBeLessThan(await joules(other, 16, 16));
      expect(await kept(other, 4, 16)).toBeLessThan(0.4);
    }
    expect(await joules('table', 16, 16, 16)).toBeLessThan(await joules('premult', 16, 16, 16));
    expect(await kept('premult', 4, 4)).toBeGreaterThan(0.95);
    expect(await kept('table', 16, 4)).toBeGreaterThan(await kept('table', 4, 16));
    expect(await kept('table', 16, 4)).toBeLessThan(await kept('postmult', 16, 4));
  });

  test('says where it multiplies instead, and when the model does not fit', async () => {
    const plain = await simulated(codebook, chain([1, 1, 20], [dense(4)]));
    expect([plain.layers[0].figures.datapath, plain.traffic.offChip]).toEqual(['premult', 0]);
    expect(plain.notes).toEqual([expect.stringMatching(/Multipliers stand in/)]);
    const cramped = await simulated(codebook, square, { tiles: 1, weightKiB: 31 });
    expect([cramped.notes[0], cramped.traffic.offChip]).toEqual([
      expect.stringMatching(/32 KiB .* has 31/),
      null,
    ]);
    expect((await simulated(codebook, image, { activationKiB: 1 })).notes[0]).toMatch(/layer1 do not fit/);
  });
});

describe('temporal', () => {
  test('a symbol is one transition in its slot', () => {
    const symbols = [3, 12, 12, 0, 15, 5];
    const levels = transmit(symbols, 4);
    const flips = [...levels.keys()].filter((cycle) => levels[cycle] !== (levels[cycle - 1] ?? 0));
    expect(flips).toEqual([3, 28, 44, 48, 79, 85]);
    expect([...receive(levels, 4)]).toEqual(symbols);
    const bus = new BinaryBus(4);
    expect(sum(symbols.map((symbol) => bus.send(Int32Array.of(symbol))))).toBe(14);
  });

  test('a batch of 4 keeps a tile busy, and a batch of 1 is 4 times slower', async () => {
    for (const batch of [4, 1]) {
      const { cycles, figures, events } = await firstLayer(temporal, square, { tiles: 1, batch });
      const stalls = figures.weightsStalls + figures.inputsStalls + figures.outputsStalls;
      expect(batch * (256 + stalls + figures.drain) + 3).toBe(batch * cycles);
      // What is over 1,024 is the wait for the first rows.
      expect(batch * (256 + stalls) - 1024).toBeGreaterThanOrEqual(0);
      expect(batch * (256 + stalls) - 1024).toBeLessThanOrEqual(16 * batch);
      const rows = [
        events.weightsSymbols.count / 256,
        events.inputsSymbols.count / 16,
        events.outputsSymbols.count / 16,
      ];
      expect(rows.map((count) => count * batch)).toEqual([256, 16 * batch, 16 * batch]);
    }
    expect((await firstLayer(temporal, square, { tiles: 1, batch: 1, link: 'binary' })).cycles).toBeLessThan(
      265,
    );
  });

  test.each([
    [3, conv(16, 5, { pad: 2 })],
    [5, conv(4, 7, { pad: 3, stride: 3, dilation: [1, 2] })],
    [24, conv(16, 3, { pad: 1 })],
    [8, conv(8, 4, { pad: 1, groups: 2, stride: [1, 4] })],
  ])('windows share their rows with %i channels too', (channels, operation) => {
    const {
      layers: [layer],
      sums,
    } = chain([9, 14, channels], [operation], { codebooks: true, samples: 2 });
    for (const order of ['moc', 'mop']) {
      const { plan } = schedule(layer, temporal.options.parse({ tiles: 1, batch: 1, schedule: order }));
      const runs = runsFor(layer.geometry);
      const [alone, ...shared] = [undefined, ...runs].map(
        (run) => runTiles(new Cut(layer.geometry, run), plan).counts.inputs,
      );
      if (order === 'moc') expect(Math.min(...shared)).toBeLessThan(alone);
      for (const pixelsPerRow of runs) deepStrictEqual(tileSums(layer, { ...plan, pixelsPerRow }), sums[0]);
    }
  });

  test("every schedule gives the engine's sums, and takes at least what its links need", async () => {
    const { between, pick } = dice('temporal');
    for (let seed = 0; seed < 12; seed++) {
      const groups = pick([1, 1, 2]);
      const window = {
        stride: pick([1, [2, 1]]),
        dilation: pick([1, [1, 2]]),
        pad: [1, between(0, 2), 0, 1],
        groups,
      };
      const shape = [between(3, 4), between(4, 5), groups * pick([5, 16, 16, 32])];
      const operation = conv(groups * pick([2, 17]), [2, between(1, 3)], window);
      const workload = chain(shape, [operation], { ...CODED, samples: between(1, 2), zeros: 0.3, seed });
      const options = { schedule: seed % 2 ? 'moc' : 'mop', batch: pick([1, 2, 7]), tiles: pick([1, 1, 3]) };
      // Binary links keep the order, and spare the test the 16 cycles of each symbol.
      const parsed = temporal.options.parse({ ...options, link: seed < 2 ? 'temporal' : 'binary' });
      deepStrictEqual(temporal.sums(workload.layers[0], parsed), workload.sums[0]);
      const { cycles, events, macs } = await firstLayer(temporal, workload, options);
      const needs = [
        macs / 256,
        events.weightsSymbols.count / 64,
        events.inputsSymbols.count,
        events.outputsSymbols.count,
      ];
      expect(cycles * options.tiles).toBeGreaterThanOrEqual(Math.max(...needs));
    }
  });

  test('overlapping windows share a row, and the faster schedule is taken', async () => {
    const line = chain([1, 40, 16], [conv(16, [1, 3], { pad: [0, 1, 0, 1] })], CODED);
    const { events } = await firstLayer(temporal, line, { tiles: 1, schedule: 'moc' });
    expect(events.inputsSymbols.count).toBe(40 * 16);
    const cyclesOf = async (schedule) => (await firstLayer(temporal, image, { tiles: 2, schedule })).cycles;
    const [moc, mop, auto] = await Promise.all(['moc', 'mop', 'auto'].map(cyclesOf));
    expect(moc).not.toBe(mop);
    expect(auto).toBe(Math.min(moc, mop));
  });

  test('wins on uniform indices beyond 1 mm, and loses on a pruned layer', async () => {
    const { random, between } = dice('indices');
    const [layer] = square.layers;
    const withZeros = (share) => {
      const codes = layer.weights.codes.map(() => (random() < share ? 0 : between(1, 15)));
      return { ...square, layers: [{ ...layer, weights: { ...layer.weights, codes } }] };
    };
    const figuresAt = async (share, more) =>
      (await firstLayer(temporal, withZeros(share), { tiles: 1, ...more })).figures;
    for (const [share, toggles] of [
      [1 / 16, 2],
      [0.5, 1.56],
      [0.725, 1],
      [0.9, 0.4],
    ]) {
      const { weightsBinaryToggles, weightsTemporalToggles } = await figuresAt(share);
      expect(weightsBinaryToggles / weightsTemporalToggles).toBeCloseTo(toggles, 1);
    }
    expect((await figuresAt(1 / 16)).weightsBreakEvenMm).toBeCloseTo(1, 1);
    const chosen = async (share, wireMm) => (await figuresAt(share, { link: 'auto', wireMm })).weightsCode;
    expect([await chosen(1 / 16, 1.2), await chosen(1 / 16, 0.8), await chosen(0.9, 50)]).toEqual([
      'temporal',
      'binary',
      'binary',
    ]);
  });

  test('a binary link costs on uniform data what the shared memory does, and an H-tree of 70% saves 35%', async () => {
    const { between } = dice('uniform');
    const [layer] = square.layers;
    const weights = { ...layer.weights, codes: layer.weights.codes.map(() => between(0, 15)) };
    const read = async (options) => {
      const { events } = await firstLayer(temporal, { ...square, layers: [{ ...layer, weights }] }, options);
      return events.weightsBankBytes.joules + events.weightsToggles.joules;
    };
    const { events } = await firstLayer(codebook, square, { batch: 4 });
    expect((await read({ link: 'binary' })) / events.weightMemoryBytes.joules).toBeCloseTo(1, 1);
    expect((await read({ wireMm: 3.04 })) / (await read({ wireMm: 3.04, link: 'binary' }))).toBeCloseTo(
      0.65,
      2,
    );
  });

  test('refuses weights without a small codebook, and sends plain activations in binary', async () => {
    for (const workload of [chain([1, 1, 20], [dense(4)]), recoded(image, 17, 16)])
      expect((await firstLayer(temporal, workload)).unsupported).toMatch(/no codebook of at most 16/);
    const { layers, notes } = await simulated(temporal, recoded(image, 16, 17));
    expect([layers[0].figures.inputsCode, layers[0].figures.outputsCode]).toEqual(['binary', 'temporal']);
    expect(notes.at(-1)).toMatch(/crosses in binary/);
  });
});

describe('diannao', () => {
  const on = (memory) => ({ ...square, device: readDevice({ memory }) });

  test('a dense layer waits for its weights, and a convolution does not', async () => {
    const { figures, traffic, cycles } = await firstLayer(diannao, square);
    expect(traffic.offChip).toBe(2 * (256 * 256 + 256 + 256));
    expect([figures.computeCycles, cycles]).toEqual([
      256,
      expect.closeTo((traffic.offChip * 606) / 256e3 + 2, 6),
    ]);
    expect((await firstLayer(diannao, image)).cycles).toBe(64 * 9 * 2 + 2);
  });

  test('memory time follows the row cycle', async () => {
    const timeAt = async (restoreTime) =>
      (await firstLayer(diannao, square, { restoreTime })).figures.memoryCycles;
    const [standard, ...shorter] = await Promise.all([35, 24, 15, 13, 11].map(timeAt));
    expect(shorter.map((cycles) => (standard / cycles).toFixed(2))).toEqual(['1.31', '1.74', '1.88', '2.04']);
    expect(diannao.options.safeParse({ restoreTime: 10 }).success).toBe(false);
  });

  test('takes the restore time from the device, for what the device lets fail', async () => {
    const timeOf = async (memory) => (await firstLayer(diannao, on(memory))).figures.restoreTime;
    const table = [...new Array(6).fill(1), ...new Array(10).fill(0)];
    expect(await timeOf({ kind: 'dram', restoreTime: 16, table })).toBe(16 - 6 / 16);
    for (const limit of [{ layers: 'other' }, { site: 'activations' }])
      expect(await timeOf({ kind: 'dram', restoreTime: 11, ...limit })).toBe(35);
    const { events } = await firstLayer(diannao, on({ kind: 'dram', restoreTime: 11 }), {
      rowEnergyShare: 1,
    });
    const perByte = ({ joules, count }) => (1e12 * joules) / count;
    expect([events.weightDramBytes, events.outputDramBytes].map(perByte)).toEqual(
      [(160 * 23) / 47, 160].map((pJ) => expect.closeTo(pJ)),
    );
    expect((await simulated(diannao, on({ kind: 'dram', rate: 0.01 }))).notes[0]).toMatch(/timed at 35 ns/);
  });
});
