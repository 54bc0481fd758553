// The check values are printed in the papers, or recomputed by hand from their formulas and examples.

import { deepStrictEqual } from 'node:assert';
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { packagePath } from '../../src/base/files.ts';
import { sum } from '../../src/base/lists.ts';
import { draw } from '../../src/base/random.ts';
import { readPress } from '../../src/format/read.ts';
import { bitmask } from '../../src/targets/bitmask.ts';
import { eie } from '../../src/targets/eie.ts';
import { macTree, treeAdders } from '../../src/targets/mac-tree.ts';
import { scnn } from '../../src/targets/scnn.ts';
import { sequential } from '../../src/targets/sequential.ts';
import { balance } from '../../src/targets/streaming/balance.ts';
import { streaming } from '../../src/targets/streaming.ts';
import { taxonn } from '../../src/targets/taxonn.ts';
import { eegnetWorkload } from './eegnet.ts';
import { chain, conv, dense, simulated, workloadOf } from './support.ts';

const filled = (count, value = 1) => new Array(count).fill(value);
const matrix = (rows, input, settings) =>
  chain([1, 1, rows[0].length], [dense(rows.length)], { weights: [rows.flat()], input, ...settings });
const only = async (...given) => (await simulated(...given)).layers[0];

const mixed = chain(
  [7, 8, 4],
  [
    conv(6, [2, 3], { stride: [2, 3], pad: [0, 1, 1, 2], dilation: [2, 1] }),
    conv(40, 2, { groups: 2, dilation: 2, pad: 2 }),
    conv(70, [5, 5]),
    dense(40),
  ],
  { samples: 2, zeros: 0.8 },
);

function expectEngineSums(target, options) {
  for (const [at, layer] of mixed.layers.entries())
    deepStrictEqual(target.sums(layer, target.options.parse(options)), mixed.sums[at]);
}

describe('eie', () => {
  const kept = '02456 136 247 15 14 37 46 036 07 067 4 27 0257 016 2345 235'.split(' ');
  const rows = kept.map((row) => filled(8).map((_, column) => Number(row.includes(column))));
  const example = matrix(rows, [0, 0, 1, 0, 1, 1, 0, 1]);

  test("takes 10 cycles for the paper's example without a queue, and 8 with one", async () => {
    expect((await only(eie, example, { elements: 4, queueDepth: 1 })).cycles).toBe(10);
    const { cycles, utilisation, figures } = await only(eie, example, { elements: 4 });
    expect([cycles, utilisation]).toEqual([8, 23 / 32]);
    expect(figures).toMatchObject({ broadcasts: 4, entries: 23, skippedMacs: 128 - 23, fillerShare: 0 });
    expect(figures.memoryBytes).toBe(kept.join('').length + 4 * 9 * 2);
  });

  test('spends a cycle on a filler', async () => {
    const column = [0, 0, 1, 2, ...filled(18, 0), 3].map((weight) => [weight]);
    const { cycles, figures } = await only(eie, matrix(column, [1]), { elements: 1 });
    expect([cycles, figures.fillerShare]).toEqual([4, 0.25]);
  });

  test('peaks at 102.4 GOP/s and 586 mW', async () => {
    const { seconds, joules, notes } = await simulated(eie, matrix(filled(128, filled(4)), filled(4)));
    expect((2 * 128 * 4) / seconds / 1e9).toBeCloseTo(102.4, 6);
    expect(joules / seconds).toBeCloseTo(0.586, 3);
    expect(notes).toEqual([]);
  });

  test('charges for more than 15 nonzero levels, and says so', async () => {
    const levels = (count) => matrix([filled(count).map((_, at) => at + 1)], filled(count));
    expect((await only(eie, levels(15))).figures.entryBits).toBe(8);
    const { layers, notes } = await simulated(eie, levels(16));
    expect([layers[0].figures.entryBits, layers[0].events.wideEntryBytes.count]).toEqual([9, 2]);
    expect(notes).toHaveLength(1);
  });

  test('refuses convolutions, and what its memory cannot hold', async () => {
    expect((await only(eie, mixed)).unsupported).toMatch(/dense layers/);
    expect((await simulated(eie, mixed, { convolutions: true })).cycles).toBeGreaterThan(0);
    const inMemory = (bytes) => only(eie, example, { elements: 4, memoryKiB: bytes / 1024 });
    expect((await inMemory(13 + 18)).cycles).toBe(8);
    expect((await inMemory(13 + 17)).unsupported).toMatch(/the model needs/);
  });

  test.each([{ elements: 1, runBits: 1 }, { elements: 3, queueDepth: 1 }, {}])(
    "gives the engine's sums with %j",
    (options) => expectEngineSums(eie, options),
  );
});

describe('scnn', () => {
  const ONE = { rows: 1, columns: 1 };
  // The channels have 5 and 2 nonzero inputs, and 6 and 1 nonzero weights.
  const input = [1, 1, 1, 0, 1, 0, 1, 0, 1, 0, 0, 1];
  const weights = [[1, 1, 1, 0, 1, 0, 1, 0, 1, 0, 1, 0]];
  const small = chain([1, 6, 2], [conv(2, [1, 3])], { input, weights });

  test('takes the sum over channels of ceil(inputs / 4) x ceil(weights / 4) cycles', async () => {
    const { cycles, events, figures } = await only(scnn, small, ONE);
    expect([cycles, events.multiplies.count]).toEqual([2 * 2 + 1, 5 * 6 + 2]);
    // Channel 0 lands 4, 4 and 3 products for each filter's taps, and channel 1 lands one.
    expect([events.scatters.count, figures.droppedProducts]).toEqual([23, 9]);
  });

  test('waits for the slowest tile, and trades the sums at its tensor', async () => {
    const { cycles, events } = await only(scnn, small, { rows: 1, columns: 2, inputs: 1, weights: 1 });
    expect([cycles, events.haloAdditions.count]).toEqual([3 * 6 + 1, 2 * 2]);
  });

  test('takes as many filters at a time as its accumulators hold', async () => {
    expect((await only(scnn, small, { ...ONE, accumulators: 4 })).cycles).toBe(2 + 1 + 2);
    expect((await only(scnn, small, { ...ONE, accumulators: 4 })).events.inputBufferBytes.count).toBe(
      12 * 1.5,
    );
    expect((await only(scnn, small, { ...ONE, accumulators: 3 })).unsupported).toMatch(/3 accumulators/);
  });

  test('forms no product that falls between the outputs of a stride', async () => {
    const { events } = await only(scnn, chain([4, 4, 1], [conv(1, 2, { stride: 2 })]), ONE);
    expect(events.multiplies.count).toBe(16);
  });

  test('runs a dense layer at a quarter of its peak, and does not guess at its crossbar', async () => {
    const result = await simulated(scnn, matrix(filled(256, filled(3)), filled(3)));
    expect(result).toMatchObject({ cycles: 3, utilisation: 0.25, missingConstants: ['scnnCrossbar'] });
  });

  test.each([ONE, { rows: 2, columns: 3, accumulators: 30 }, {}])(
    "gives the engine's sums with %j",
    (options) => expectEngineSums(scnn, options),
  );
});

describe('bitmask', () => {
  const quarters = filled(8).map((_, row) => filled(8).map((_, column) => Number(row < 4 !== column < 4)));

  test("tests the 36 mask bits of the paper's example", async () => {
    const { cycles, figures } = await only(bitmask, matrix(quarters));
    expect(figures).toEqual({ block: '4x4', maskBits: 36, flatCycles: 64 * 2 + 32 * 7 });
    expect(cycles).toBe(36 * 2 + 32 * 7);
  });

  test('follows the masks of the file, unless told otherwise', async () => {
    const blockOf = async (packing, options) =>
      (await only(bitmask, matrix(quarters, undefined, packing), options)).figures.block;
    const nested = { format: 'nested', codecOptions: () => ({ blockRows: 2, blockColumns: 1 }) };
    expect(await blockOf({ format: 'bitmask' })).toBe('flat');
    expect(await blockOf({ format: 'bitmask' }, { mask: 'nested' })).toBe('4x4');
    expect(await blockOf(nested)).toBe('2x1');
    expect(await blockOf(nested, { blockRows: 1 })).toBe('1x4');
    expect(bitmask.options.safeParse({ mask: 'flat', blockRows: 2 }).success).toBe(false);
  });

  test.each([
    [0.9, 4, 2.7, 1.8878],
    [0.95, 5, 2.35, 1.2024],
    [0.98, 8, 2.14, 0.6885],
  ])(
    'at sparsity %d and with blocks of %d, a weight takes %d cycles flat and %d nested',
    async (zeros, size, flat, nested) => {
      const workload = chain([1, 1, 200], [dense(100)], { zeros, codebooks: true });
      const { cycles, macs, figures } = await only(bitmask, workload, { blockRows: 1, blockColumns: size });
      expect(figures.flatCycles / macs).toBeCloseTo(flat, 1);
      expect(cycles / macs).toBeCloseTo(nested, 1);
    },
  );

  test('gains nothing from nesting at half zeros, and scans a kernel at each position', async () => {
    const half = chain([4, 4, 8], [conv(16, 3)], { zeros: 0.5 });
    const [auto, nested] = [await only(bitmask, half), await only(bitmask, half, { mask: 'nested' })];
    const kept = half.layers[0].weights.values.filter(Boolean).length;
    expect([auto.figures.block, auto.cycles]).toEqual(['flat', 4 * (16 * 72 * 2 + kept * 7)]);
    expect(nested.cycles).toBeGreaterThan(auto.cycles);
  });
});

describe('streaming', () => {
  const layers = [conv(6, 3), conv(10, 1)];
  const plain = chain([4, 4, 2], layers);

  test('folds each layer, and lets the slowest set the period', async () => {
    const result = await simulated(streaming, plain, { elements: 4, lanes: 5 });
    expect(result.layers.map(({ cycles }) => cycles)).toEqual([4 * 2 * 4, 4 * 3 * 2]);
    expect([result.period, result.cycles, result.figures.multipliers]).toEqual([32, 56, 40]);
  });

  test.each([2, 7, 23, 50])('shares %d multipliers as well as a full search does', async (multipliers) => {
    const fastest = ({ positions, rows, columns }, most) =>
      Math.min(
        ...filled(most).map(
          (_, at) =>
            positions * Math.ceil(rows / (at + 1)) * Math.ceil(columns / Math.floor(most / (at + 1))),
        ),
      );
    const periods = filled(multipliers - 1).map((_, at) =>
      Math.max(fastest(plain.layers[0], at + 1), fastest(plain.layers[1], multipliers - at - 1)),
    );
    expect((await simulated(streaming, plain, { multipliers })).period).toBe(Math.min(...periods));
  });

  test('counts indices and codebooks, and refuses what the chip has no room for', async () => {
    const coded = chain([4, 4, 2], layers, { codebooks: true });
    const [weightBytes, activationBytes] = [(108 + 60) / 2 + 2 * 16, (32 + 24 + 40) / 2 + 3 * 16];
    // A block for each engine's weights and one for its inputs, and one for the output.
    const { figures } = await simulated(streaming, coded, { memoryKiB: 5 * 2.25 });
    expect(figures).toMatchObject({ weightBytes, activationBytes, blocks: 5, fitsMemory: true });
    const tooLarge = await simulated(streaming, coded, { memoryKiB: 4 * 2.25 });
    expect([tooLarge.cycles, tooLarge.figures.fitsMemory]).toEqual([null, false]);
    expect((await simulated(streaming, plain, { multipliers: 1 })).layers[1].unsupported).toMatch(/need 2/);
  });

  test('runs faster on narrow values where blocks are scarce', async () => {
    const periods = [false, true].map(
      async (codebooks) =>
        (await simulated(streaming, chain([4, 4, 2], layers, { codebooks }), { memoryKiB: 5 * 2.25 })).period,
    );
    // A block's 36 bits feed 4 lanes of bytes, or 9 of indices. The first layer has 4 positions, 6 outputs and 18 inputs.
    expect(await Promise.all(periods)).toEqual([4 * 6 * 5, 4 * 6 * 2]);
  });

  test('balances under both limits as well as a full search does', () => {
    for (let seed = 0; seed < 30; seed++) {
      const pick = (at, most) => 1 + (draw(seed, at) % most);
      const choices = [0, 30, 60].map((first) =>
        filled(6).map((_, at) => ({
          multipliers: pick(first + at, 9),
          blocks: pick(first + 10 + at, 9),
          cycles: pick(first + 20 + at, 50),
        })),
      );
      const designs = choices.reduce(
        (all, own) => all.flatMap((design) => own.map((engine) => [...design, engine])),
        [[]],
      );
      const fits = (design) =>
        ['multipliers', 'blocks'].every((key) => design.reduce((sum, engine) => sum + engine[key], 0) <= 12);
      const period = (design) => Math.max(...design.map(({ cycles }) => cycles));
      const found = balance(choices, { multipliers: 12, blocks: 12 });
      expect(found && fits(found) ? period(found) : Infinity).toBe(
        Math.min(...designs.filter(fits).map(period)),
      );
    }
  });

  test('scans a base-offset row of 32 in 1,024 up to its last entry, and stores its indices in 224 bits', async () => {
    const row = (first) => filled(1024).map((_, at) => Number(at >= first && at < first + 32));
    const workload = matrix([row(0), row(921), row(992)], undefined, { format: 'base-offset', bits: 4 });
    const { cycles, figures } = await only(streaming, workload, { elements: 1 });
    expect(cycles).toBe(32 + 61 + 63);
    expect(figures).toMatchObject({ indexBytes: (3 * 224) / 8, valueBytes: 3 * 16 });
    expect((await only(streaming, workload, { elements: 2 })).cycles).toBe(61 + 63);
  });
});

const digits = workloadOf(
  readPress(readFileSync(packagePath('checkpoints', 'mnist-196-14-10.press'))),
  new Uint8Array(28 * 28),
);

describe('mac-tree', () => {
  test.each([
    [1, 15, 3080],
    [2, 210, 3080],
    [3, 206, 5628],
    [4, 206, 3080],
  ])('structure %d takes %d steps and %d reads for 196-14-10', async (structure, steps, reads) => {
    const { cycles, layers } = await simulated(macTree, digits, { structure });
    expect(cycles).toBe(steps);
    expect(sum(layers.map(({ figures }) => figures.weightReads + figures.inputReads))).toBe(reads);
    expect(sum(layers.map(({ figures }) => figures.biasReads + figures.outputWrites))).toBe(24);
  });

  test("keeps every lane busy, with the paper's memory and adders, and knows no time or energy", async () => {
    const result = await simulated(macTree, digits);
    expect(result).toMatchObject({
      utilisation: 1,
      seconds: null,
      joules: null,
      figures: { memoryBytes: 2908 },
    });
    expect(result.layers[0].events.inputBytes.count).toBe(784 / 8);
    expect(result.layers[0].figures.accumulatorBits).toBe(20);
    expect((await only(macTree, chain([1, 1, 196], [dense(14)]))).figures.accumulatorBits).toBe(24);
    expect(treeAdders(14, 12)).toEqual([...filled(7, 13), 14, 14, 14, 15, 15, 16]);
  });

  test('runs a convolution as a dense layer at each position, through memory', async () => {
    const { layers } = await simulated(macTree, chain([4, 4, 2], [conv(6, 3), conv(2, 2)]));
    expect(layers.map(({ cycles }) => cycles)).toEqual([4 * 6 * 2, 2 * 2]);
    expect([layers[0].figures.outputWrites, layers[1].figures.inputReads]).toEqual([24, 24]);
  });
});

describe('sequential', () => {
  const convolutions = ({ layers }) => sum(layers.slice(0, 4).map(({ cycles }) => cycles));
  const imagery = eegnetWorkload(16, 256, 4);

  test("takes the paper's 8 (32 C T + C T + 64 C) cycles, so four times as many for 64 electrodes", async () => {
    const result = await simulated(sequential, imagery);
    expect(result.layers.map(({ figures }) => figures.unit)).toEqual([
      'serial',
      ...filled(3, 'pipeline'),
      'serial',
    ]);
    expect([sum(result.layers.map(({ macs }) => macs)), result.layers[0].cycles]).toEqual([
      1_147_392, 1_048_576,
    ]);
    expect(convolutions(result)).toBe(1_089_536);
    expect(convolutions(await simulated(sequential, eegnetWorkload(64, 256, 2)))).toBe(4 * 1_089_536);
  });

  test('with 4 more cycles for an output, needs 24.4 ms and 0.268 mJ', async () => {
    const result = await simulated(sequential, imagery, { outputCycles: 4 });
    expect(convolutions(result)).toBe(1_220_608);
    expect(1e3 * result.seconds).toBeCloseTo(24.4, 1);
    expect(1e3 * result.joules).toBeCloseTo(0.268, 3);
    const ungated = await simulated(sequential, imagery, { gating: false });
    expect(ungated.joules / ungated.seconds).toBeCloseTo(0.02451, 6);
  });

  test.each([
    [60, 151, 26.7],
    [16, 151, 7.2],
    [56, 260, 43.0],
    [16, 260, 12.4],
    [22, 256, 16.6],
  ])('for %d x %d, is then within a fiftieth of the printed %d ms', async (electrodes, samples, printed) => {
    const workload = eegnetWorkload(electrodes, samples, 4);
    const { seconds } = await simulated(sequential, workload, { outputCycles: 4, clock: 100 });
    expect(Math.abs((1e3 * seconds) / printed - 1)).toBeLessThan(0.02);
  });

  test('looks up 8 trees for 4 classes in 8 cycles, after 3 for the first entry', async () => {
    const withTrees = (integers) => {
      const last = integers.layers.at(-1);
      const [tested, thresholds] = [filled(8 * 4, 0), filled(8 * 15, 0)];
      const tests = { op: 'trees', depth: 4, tested, thresholds, zero: 0, step: 1 };
      const trees = {
        ...tests,
        name: 'trees1',
        inputs: last.inputs,
        quantization: { bits: 2, signed: false, scale: 1 },
      };
      return {
        ...integers,
        layers: [...integers.layers.slice(0, -1), trees, { ...last, inputs: ['trees1'] }],
      };
    };
    const { layers } = await simulated(sequential, eegnetWorkload(2, 256, 4, withTrees));
    expect(layers.at(-1)).toMatchObject({ cycles: 11, figures: { unit: 'lookup' } });
    expect((await simulated(sequential, imagery)).layers.at(-1).cycles).toBe(512);
  });
});

describe('taxonn', () => {
  test('takes 234 cycles forward and 34 back for 196-14-10, and more for the update', async () => {
    const { cycles, figures } = await simulated(taxonn, digits);
    expect([cycles, figures.backwardCycles, figures.updateCycles]).toEqual([234, 34, 2 * (196 + 14)]);
    expect((await simulated(taxonn, digits, { training: true })).cycles).toBe(234 + 34 + 420);
  });

  test('takes k d (w - k + 1) (h - k + 1) cycles for each pass of a convolution', async () => {
    const workload = chain([6, 7, 2], [conv(4, 3)]);
    expect((await only(taxonn, workload)).cycles).toBe(3 * 2 * 5 * 4);
    expect((await only(taxonn, workload, { elements: 6 })).cycles).toBe(2 * 3 * 2 * 5 * 4);
  });

  test('pays 6.4% in power and 9.7% in area for training, on average over the widths', async () => {
    const widths = await Promise.all(filled(9).map((_, at) => simulated(taxonn, digits, { bits: 13 + at })));
    const overhead = (own, base) => sum(widths.map(({ figures }) => figures[own] / figures[base] - 1)) / 9;
    expect(overhead('milliwatts', 'baselineMilliwatts')).toBeCloseTo(0.064, 3);
    expect(overhead('squareMicrons', 'baselineSquareMicrons')).toBeCloseTo(0.097, 3);
  });

  test('knows its energy only with a clock, and refuses words that are too wide', async () => {
    expect((await simulated(taxonn, digits)).joules).toBeNull();
    const { joules } = await simulated(taxonn, digits, { clock: 100 });
    expect(joules / (4.04e-3 * 1e-8)).toBeCloseTo(14 * 210 + 10 * 24, 6);
    const wide = chain([1, 1, 2], [dense(2)], { bits: 15 });
    expect((await only(taxonn, wide)).figures.bits).toBe(15);
    expect((await only(taxonn, wide, { bits: 14 })).unsupported).toMatch(/15 bits/);
  });
});
