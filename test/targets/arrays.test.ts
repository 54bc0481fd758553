// The systolic and the diastolic array.

import { deepStrictEqual } from 'node:assert';
import { describe, expect, test } from 'vitest';
import { IMAGENET_SHAPES } from '../../bench/imagenet-shapes.ts';
import { sum } from '../../src/base/lists.ts';
import { correctionsPerBlock } from '../../src/format/codecs/xor.ts';
import { fanInOf, outputSize } from '../../src/kernels/integer-product.ts';
import { geometryOf } from '../../src/ops/operations.ts';
import { emptyBuffer, latencyOf, TileClocks } from '../../src/targets/diastolic/clocks.ts';
import { packingOf } from '../../src/targets/diastolic/packing.ts';
import { scheduleOf } from '../../src/targets/diastolic/passes.ts';
import { diastolic } from '../../src/targets/diastolic.ts';
import { bytesPerCycle } from '../../src/targets/memory.ts';
import { systolic } from '../../src/targets/systolic.ts';
import { dice } from '../kernels/reference.ts';
import { chain, conv, dense, simulated } from './support.ts';

const firstLayer = async (...given) => (await simulated(...given)).layers[0];

/** Small convolutions of every kind, each with options for a small array. */
function randomCases(count, optionsOf) {
  return Array.from({ length: count }, (_, seed) => {
    const roll = dice('arrays', seed);
    const pair = (most) => [roll.between(1, most), roll.between(1, most)];
    const groups = roll.pick([1, 1, 2]);
    const window = {
      stride: pair(3),
      dilation: pair(2),
      pad: [0, 0, 0, 0].map(() => roll.between(0, 2)),
      groups,
    };
    const shape = [roll.between(5, 6), roll.between(5, 17), groups * roll.between(1, 5)];
    const operation = conv(groups * roll.between(1, 5), pair(3), window);
    return [chain(shape, [operation], { samples: 2, zeros: 0.2, seed }), optionsOf(roll)];
  });
}

describe('systolic', () => {
  test('gives the sums of the engine in every dataflow, on arrays of any shape', () => {
    const cases = randomCases(15, ({ between, pick }) => ({
      rows: between(1, 5),
      columns: between(1, 5),
      dataflow: pick(['weight', 'output', 'input']),
      accumulators: pick([2, 7, 4096]),
    }));
    for (const [{ layers, sums }, options] of cases)
      deepStrictEqual(systolic.sums(layers[0], systolic.options.parse(options)), sums[0]);
  });

  test('takes the cycles of the lecture: 7 and 10 on 4x4 after loading, and 16,424 for 8x8 by 8x4096', async () => {
    const cycles = async (width, batch) =>
      batch *
      (await firstLayer(systolic, chain([1, 1, width], [dense(width)]), { rows: 4, columns: 4, batch }))
        .cycles;
    expect([await cycles(4, 1), await cycles(4, 4), await cycles(8, 4096)]).toEqual([4 + 7, 4 + 10, 16_424]);
    // One vector more than the accumulators hold loads every tile again.
    expect(await cycles(8, 4097)).toBeCloseTo(16_424 + 4 * (4 + 7), 6);
  });

  // From SCALE-Sim 3.0.0 on a 16x16 array, for layers of LeNet-5 and ResNet-8. It numbers the cycles from 0.
  test.each([
    [[28, 28, 1], conv(20, 5), [2487, 3959, 4751]],
    [[1, 1, 500], dense(10), [1503, 529, 1791]],
    [[32, 32, 16], conv(32, 3, { stride: 2, pad: 1 }), [5435, 5567, 11_231]],
    [[16, 16, 32], conv(64, 1, { stride: 2 }), [879, 991, 879]],
  ])("ends in SCALE-Sim's last cycle for an input of %j", async (shape, operation, lastCycles) => {
    const workload = chain(shape, [operation]);
    for (const [at, dataflow] of ['weight', 'output', 'input'].entries())
      expect((await firstLayer(systolic, workload, { dataflow })).cycles - 1).toBe(lastCycles[at]);
  });

  test('gating saves the products of zeros, and no time', async () => {
    const workload = chain([1, 1, 3], [dense(2)], { weights: [[1, 0, 2, 3, 4, 0]], input: [5, 6, 0] });
    const [gated, plain] = await Promise.all(
      [true, false].map((gating) => firstLayer(systolic, workload, { gating })),
    );
    expect([gated.events.multiplies.count, gated.figures.gatedMacs, plain.events.multiplies.count]).toEqual([
      3, 3, 6,
    ]);
    expect(plain.events.multiplies.joules / 1e-12).toBeCloseTo(6 * 0.2, 9);
    expect(gated.cycles).toBe(plain.cycles);
  });

  test('a batch shares the weights, activations spill when they outgrow the buffer, and DRAM can set the pace', async () => {
    const workload = chain([1, 1, 64], [dense(64)]);
    const offChip = async (options) => (await firstLayer(systolic, workload, options)).traffic.offChip;
    expect(await offChip({ batch: 8, bufferKiB: 1 })).toBe(4096 / 8);
    expect(await offChip({ batch: 16, bufferKiB: 1 })).toBe(4096 / 16 + 128);
    const slow = await firstLayer(systolic, workload, { clock: 1000, bandwidth: 2 });
    expect([slow.cycles, slow.figures.memoryStalls]).toEqual([2048, 2048 - 16 * 47]);
  });

  describe('with the xor format', () => {
    const packing = { format: 'xor', codecOptions: () => ({ blockLength: 80 }) };
    const workload = chain([1, 1, 16], [dense(16)], { zeros: 0.7, ...packing });
    const [{ stored, layout, storedBytes }] = workload.layers;
    const corrections = sum(correctionsPerBlock(stored, layout));

    test.each([1, 30, 500])('stalls for the corrections that %i vectors do not hide', async (batch) => {
      const { cycles, figures } = await firstLayer(systolic, workload, { batch, doubleBuffer: true });
      const stall = Math.max(0, Math.max(16, Math.ceil(256 / 80) + corrections) - batch);
      expect(corrections).toBeGreaterThan(30);
      expect(figures.corrections).toBe(corrections);
      expect(batch * cycles).toBeCloseTo(Math.min(16, batch) + batch + stall + 30, 6);
    });

    test("fetches the file's bytes, and decodes every correction once whatever the tiles", async () => {
      const { traffic, events } = await firstLayer(systolic, workload, { rows: 5, columns: 3 });
      expect(traffic.offChip).toBe(storedBytes);
      expect(events.decoderCycles.count).toBe(4 * 6 + corrections);
    });
  });
});

// The check values are from chapters 3 and 7 of Mishkin's dissertation, or worked by hand from its rules.
describe('diastolic', () => {
  test.each([
    ['AlexNet', 659_272, 724_406_816],
    ['GoogLeNet', 3_227_160, 1_582_671_872],
    ['ResNet-50', 10_588_136, 3_857_973_248],
    ['VGG16', 13_556_712, 15_470_264_320],
  ])('the headlines are for the whole of %s', (name, neurons, macs) => {
    expect(sum(IMAGENET_SHAPES[name].map(outputSize))).toBe(neurons);
    expect(sum(IMAGENET_SHAPES[name].map((g) => outputSize(g) * fanInOf(g)))).toBe(macs);
  });

  test.each([
    [128, 256, [2, 1, 2, 4]],
    [256, 128, [1, 2, 1, 4]],
    [64, 64, [4, 4, 1, 3]],
    [256, 64, [1, 4, 1, 6]],
  ])('packs %i channels to %i, and fetches each weight once', (inputs, outputs, expected) => {
    const geometry = geometryOf(conv(outputs, 3, { pad: 1 }), [56, 56, inputs]);
    const { inputsPerRow, outputsPerRow, classes, alignments } = packingOf(geometry, 256);
    expect([inputsPerRow, outputsPerRow, classes, alignments.length]).toEqual(expected);
    const passes = [...scheduleOf(geometry, diastolic.options.parse({})).tiles[0]()];
    expect(passes.length).toBe(3 * alignments.length);
    expect(sum(passes.map((pass) => pass.fetched))).toBe(9 * inputs * outputs);
  });

  test.each([
    [{ cellWidth: 1, cellHeight: 1 }, 513, 769, 5896, 6408],
    [{ cellWidth: 16, cellHeight: 2 }, 146, 402, 4097, 4242],
  ])('times cells of %j as Dim Sum does', (cell, latency, one, compute, done) => {
    const after = (passes, fetchCycles) => {
      const clocks = new TileClocks(latencyOf(256, cell), emptyBuffer(4));
      for (let pass = 0; pass < passes; pass++) clocks.advance(fetchCycles, 256, 1);
      expect(sum(Object.values(clocks.spent))).toBeCloseTo(clocks.compute, 6);
      return clocks;
    };
    expect([latencyOf(256, cell), after(1, 0).done]).toEqual([latency, one]);
    expect(after(16, 0)).toMatchObject({ compute, done });
    expect(after(16, 0).spent.computeStalls > 0).toBe(latency > 256);
    expect(after(16, 65_536 / bytesPerCycle(68, 667)).compute).toBeCloseTo(10_286.3, 1);
    expect([34, 68, 256].map((rate) => (65_536 / bytesPerCycle(rate, 667)).toFixed(1))).toEqual([
      '1285.7',
      '642.8',
      '170.8',
    ]);
  });

  test('a fetch waits for room in the weight buffer', () => {
    const clocks = new TileClocks(1, emptyBuffer(1));
    clocks.advance(5, 20, 1);
    clocks.advance(30, 20, 1);
    expect(clocks.spent).toEqual({ weightLoading: 20, memoryStalls: 29, computeStalls: 0, inputLoading: 2 });
  });

  test("fetches a layer's first weights while the layer before it computes", async () => {
    const workload = chain([12, 12, 4], [conv(4, 1), conv(4, 1)]);
    const [cold, warm] = await Promise.all(
      [false, true].map((prefetch) =>
        simulated(diastolic, workload, { array: 4, bandwidth: 0.1, prefetch, trace: false }),
      ),
    );
    const stalls = ({ layers }) => layers.map(({ figures }) => figures.memoryStalls);
    // 16 bytes at 0.1 GB/s and 667 MHz, which is less than the 144 vectors of the first layer.
    expect(stalls(cold)).toEqual([expect.closeTo(106.72), expect.closeTo(106.72)]);
    expect(stalls(warm)).toEqual([expect.closeTo(106.72), 0]);
  });

  test('gives the sums of the engine for any packing, tiling and buffer, and accounts for every cycle', async () => {
    const cases = randomCases(40, ({ between, pick }) => ({
      array: pick([2, 3, 5, 8, 12, 32]),
      tiles: pick([1, 1, 3, 4, 16]),
      cellWidth: between(1, 4),
      accumulators: pick([1, 5, 40, 4096]),
      batch: 2,
    }));
    for (const [workload, options] of cases) {
      deepStrictEqual(diastolic.sums(workload.layers[0], diastolic.options.parse(options)), workload.sums[0]);
      const {
        cycles,
        utilisation,
        figures: f,
      } = await firstLayer(diastolic, workload, { ...options, trace: false });
      expect(f.memoryStalls + f.computeStalls + f.weightLoading + f.inputLoading + f.drain).toBeCloseTo(
        cycles,
        6,
      );
      expect(utilisation).toBeLessThan(1);
    }
  });

  test('counts toggles and overflows from the real operands', async () => {
    const workload = chain([1, 1, 4], [dense(1)], {
      weights: [[127, 127, 0, -127]],
      input: [255, 255, 3, 255],
    });
    const run = async (cellWidth) => (await firstLayer(diastolic, workload, { array: 4, cellWidth })).figures;
    // The inputs have 26 ones. The sums are 0x7e81 (8 ones), 0xfd02 (8 ones, too large) twice, and 0x7e81.
    expect(await run(2)).toMatchObject({ toggles: 2 * 26 + 16, systolicToggles: 4 * 26 + 32, overflows: 1 });
    expect(await run(4)).toMatchObject({ toggles: 2 * 26 + 8, overflows: 0 });
  });

  test('clocks 5 register bits a MAC in place of 24, and is faster than its systolic form', async () => {
    const workload = chain([12, 12, 8], [conv(8, 3)]);
    const [merged, plain] = await Promise.all(
      [{}, { cellWidth: 1, cellHeight: 1 }].map((cell) =>
        simulated(diastolic, workload, cell, { register: 1e12 }),
      ),
    );
    const bits = ({ layers: [{ events }] }) => events.macCycles.joules / events.macCycles.count;
    expect([merged, plain].map((result) => bits(result).toFixed(6))).toEqual(['5.000000', '24.000000']);
    expect(merged.figures.systolicCycles).toBe(plain.cycles);
    expect(merged.cycles).toBeLessThan(plain.cycles);
  });

  test('refuses operands of more than 8 bits', async () => {
    const { unsupported } = await firstLayer(diastolic, chain([1, 1, 2], [dense(2)], { bits: 9 }));
    expect(unsupported).toBe('its weights have 9 bits, and the datapath 8');
  });
});
