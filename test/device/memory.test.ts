import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { placeLayers } from '../../src/backends/engine/fault-injection.ts';
import { rateAtRestoreTime, rowRestoreTimes } from '../../src/device/memory/dram.ts';
import { KIND_NAMES } from '../../src/device/memory/fault-kinds.ts';
import { forEachWeakCell, stressOf } from '../../src/device/memory/weak-cells.ts';
import { readDevice } from '../../src/device/read.ts';
import { scratchFolder } from '../support.ts';
import { cellsOf, LAYER, smallIntegers } from './support.ts';

const isWithin = (part, whole) => [...part].every(([cell, fault]) => whole.get(cell) === fault);
const chiSquare = (seen, expected) =>
  seen.reduce((sum, count, at) => sum + (count - expected[at]) ** 2 / expected[at], 0);

describe('weak cells', () => {
  test('their count follows the binomial law, and every cell is as likely as any other', () => {
    const [cells, rate, chips] = [8, 0.4, 20_000];
    const [counts, places] = [new Array(cells + 1).fill(0), new Array(cells).fill(0)];
    for (let key = 0; key < chips; key++) {
      let count = 0;
      forEachWeakCell(key, cells, stressOf(rate), (cell) => {
        count++;
        places[cell]++;
      });
      counts[count]++;
    }
    const law = [1, 8, 28, 56, 70, 56, 28, 8, 1].map(
      (ways, k) => chips * ways * rate ** k * (1 - rate) ** (8 - k),
    );
    // 26.1 is the 99.9% point of chi-square with 8 degrees of freedom.
    expect(chiSquare(counts, law)).toBeLessThan(26.1);
    expect(chiSquare(places, new Array(cells).fill(chips * rate)) / (1 - rate)).toBeLessThan(26.1);
  });

  test('billions of cells cost only their faults', () => {
    const { size } = cellsOf({ rate: 1e-6 }, 4e9);
    expect(Math.abs(size - 4000)).toBeLessThan(4 * Math.sqrt(4000));
    expect(() => cellsOf({ rate: 1e-9 }, 2 ** 33)).toThrow(/512 MiB/);
  });
});

describe.each(KIND_NAMES)('the kind %s', (kind) => {
  const faults = (rate, more) => ({ kind, rate, ...(kind === 'row' && { rowBytes: 1 }), ...more });

  test('hits the stated share of the cells', () => {
    expect(cellsOf(faults(0), 5000).size).toBe(0);
    expect(cellsOf(faults(1), 5000).size).toBe(5000);
    expect(cellsOf(faults(0.1), 200_000).size / 200_000).toBeCloseTo(0.1, 2);
  });

  test('only adds faults at a higher rate or in a longer stream', () => {
    const few = cellsOf(faults(0.02), 5000);
    expect(few.size).toBeGreaterThan(0);
    expect(isWithin(few, cellsOf(faults(0.05), 5000))).toBe(true);
    expect([...cellsOf(faults(0.02), 9000)].filter(([cell]) => cell < 5000)).toEqual([...few]);
  });

  test('has other faults on another chip, tensor or stream', () => {
    const own = cellsOf(faults(0.05), 5000);
    for (const other of [{ seed: 2 }, { layer: { ...LAYER, id: 1 } }, { stream: 'positions' }])
      expect(cellsOf(faults(0.05), 5000, other)).not.toEqual(own);
    expect(cellsOf(faults(0.05), 5000, { layer: { ...LAYER, name: 'renamed' } })).toEqual(own);
  });

  test('keeps to its limits without moving a fault', () => {
    const all = [...cellsOf(faults(0.1), 5000)];
    expect([...cellsOf(faults(0.1, { bits: 7 }), 5000)]).toEqual(all.filter(([cell]) => cell % 8 === 0));
    expect([...cellsOf(faults(0.1, { layers: 'dense*' }), 5000)]).toEqual(all);
    expect(cellsOf(faults(0.1, { layers: ['conv*'] }), 5000).size).toBe(0);
    expect(cellsOf(faults(0.1, { streams: 'positions' }), 5000).size).toBe(0);
  });

  test('draws anew for each sample only if it is a flip or a burst', () => {
    const [first, second] = [0, 1].map((sample) => cellsOf(faults(0.1), 2000, { sample }));
    expect(isWithin(first, second)).toBe(!['flip', 'burst'].includes(kind));
  });
});

test('stuck cells have the value that their kind names', () => {
  const values = (kind) => new Set(cellsOf({ kind, rate: 0.1 }, 1000).values());
  expect(['stuck-at-0', 'stuck-at-1', 'stuck-at'].map(values)).toEqual(
    [[0], [1], [0, 1]].map((v) => new Set(v)),
  );
});

test('a burst flips a run of cells, and a row fails whole', () => {
  const burst = [...cellsOf({ kind: 'burst', rate: 1e-4, length: 5 }, 1e6).keys()];
  expect(burst.length).toBeGreaterThan(50);
  expect(burst).toEqual(burst.map((_, at) => burst[at - (at % 5)] + (at % 5)));
  const rows = cellsOf({ kind: 'row', rate: 0.2, rowBytes: 4 }, 3200);
  expect(rows.size).toBeGreaterThan(0);
  for (const [cell, fault] of rows) expect(rows.get(cell - (cell % 32) + ((cell + 1) % 32))).toBe(fault);
});

test('drift moves that share of the faults', () => {
  const [before, after] = [0, 0.15].map((drift) => cellsOf({ kind: 'dram', rate: 0.01, drift }, 2e6));
  expect([...before.keys()].filter((cell) => !after.has(cell)).length / before.size).toBeCloseTo(0.15, 1.8);
  expect(after.size / before.size).toBeCloseTo(1, 1.5);
});

// The figures are those of the AEP paper (Zhao, Zhang and Yang), sections IV-C and IV-D.
describe('DRAM', () => {
  test('restore times give the published rates', () => {
    const published = { 35: 0, 24: 0, 16: 0.0002, 15: 0.001, 13: 0.01, 11: 0.05 };
    for (const [time, rate] of Object.entries(published))
      expect(rateAtRestoreTime(+time)).toBeCloseTo(rate, 12);
    expect(rateAtRestoreTime(14)).toBeCloseTo(Math.sqrt(0.01 * 0.001), 12);
  });

  test('a row takes the entry that its number and the key select', () => {
    const table = new Array(16).fill(0).with(5, 2);
    expect(rowRestoreTimes({ restoreTime: 13, table, key: 6 })).toEqual(new Array(16).fill(13).with(3, 11));
    const cells = [...cellsOf({ kind: 'dram', restoreTime: 13, table, key: 6 }, 2 ** 20).keys()];
    expect(cells.filter((cell) => (cell >> 14) % 16 === 3).length / 2 ** 16).toBeCloseTo(0.05, 2);
  });

  test('six rows at 15 ns and ten at 16 give 0.05%', () => {
    const table = Array.from({ length: 16 }, (_, row) => (row < 6 ? 1 : 0));
    expect(cellsOf({ kind: 'dram', restoreTime: 16, table }, 2 ** 25).size / 2 ** 25 / 0.0005).toBeCloseTo(
      1,
      1.3,
    );
  });

  test('polarity belongs to the row, and at 1% a fault lies in 14.85% of 16-bit words', () => {
    const cells = cellsOf({ kind: 'dram', restoreTime: 13 }, 2 ** 22);
    const rows = new Map([...cells].map(([cell, fault]) => [cell >> 14, fault]));
    expect([...cells].every(([cell, fault]) => rows.get(cell >> 14) === fault)).toBe(true);
    expect([...rows.values()].filter(Boolean).length / rows.size).toBeCloseTo(0.5, 0.7);
    expect(new Set([...cells.keys()].map((cell) => cell >> 4)).size / 2 ** 18).toBeCloseTo(0.1485, 2.3);
  });
});

test.each([
  ['', /chip.yaml:1: the device gets nothing wrong/],
  ['memory:\n  rate: 1.5', /chip.yaml:2: memory.rate: .*<=1/],
  ['memory:\n  rate: -1e-3', /chip.yaml:2: memory.rate: .*>=0/],
  ['memory:\n  kind: flip', /chip.yaml:1: .*give a rate/],
  ['memory:\n  rate: 0.1\n  kind: stuck', /:3: .*did you mean "stuck-at"/],
  ['memory:\n  rate: 0.1\n  layer: conv1', /:3: unknown key "layer"; did you mean "layers"/],
  ['memroy: { rate: 0.1 }', /:1: unknown key "memroy"; did you mean "memory"/],
  [
    'memory:\n- rate: 0.1\n- rate: 0.1\n  layers: dense3',
    /:4: unknown layer "dense3"; did you mean "dense1"/,
  ],
  ['memory:\n  rate: 0.1\n  layers: maxPool1', /:3: layer "maxPool1" has no weights/],
  ['memory:\n  rate: 0.1\n  streams: value', /:3: unknown stream "value"/],
  ['memory:\n  rate: 0.1\n  bits: [7, 8]', /:3: there is no bit 8/],
  ['memory:\n  rate: 0.1\n  length: 4', /:3: .*the kind flip has no length/],
  ['memory:\n  kind: dram\n  restoreTime: 10', /:3: .*no fault rate is known below 11 ns/],
  ['memory:\n  kind: dram\n  restoreTime: 12\n  rate: 0.1', /:4: .*not both/],
])('a device file with %j is refused', (text, message) => {
  const path = join(scratchFolder(), 'chip.yaml');
  writeFileSync(path, text);
  expect(() => readDevice(path, placeLayers(smallIntegers()))).toThrow(message);
});
