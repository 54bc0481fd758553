import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { engineOnDevice, placeLayers } from '../../src/backends/engine/fault-injection.ts';
import { IntegerEngine } from '../../src/backends/engine/integer-engine.ts';
import { COUNTERS } from '../../src/device/counters.ts';
import { effectsOf } from '../../src/device/device.ts';
import { readDevice } from '../../src/device/read.ts';
import { writePress } from '../../src/format/write.ts';
import { fanInOf, outputSize } from '../../src/kernels/integer-product.ts';
import { countOnes, popcountSums } from '../../src/kernels/popcount.ts';
import { geometryOf } from '../../src/ops/operations.ts';
import { evaluate } from '../../src/workflows/evaluate.ts';
import { randomSamples } from '../backends/engine/random-networks.ts';
import { integers, npy, npz } from '../data/files.ts';
import { matchesReference } from '../kernels/reference.ts';
import { scratchFolder } from '../support.ts';
import { SHAPE, smallIntegers } from './support.ts';
import { ternaryIntegers } from './ternary.ts';

const choose = (n, k) => (k === 0 ? 1 : (choose(n - 1, k - 1) * n) / k);

/** Every filling of one group, up to the order of the cells and of the bits in a cell, with how many it stands for. */
function fillings([inputs, , cells], least = 0, left = cells) {
  if (least > inputs) return left === 0 ? [{ bits: [], ways: 1 }] : [];
  const cell = Array.from({ length: inputs }, (_, at) => Number(at < least));
  return Array.from({ length: left + 1 }, (_, copies) =>
    fillings([inputs, 0, cells], least + 1, left - copies).map(({ bits, ways }) => ({
      bits: [...bits, ...Array(copies).fill(cell).flat()],
      ways: ways * choose(left, copies) * choose(inputs, least) ** copies,
    })),
  ).flat();
}

// Recomputed from the paper's cells, apart from this code. A to D, G and J are also in its Table 1.
test.each([
  ['A', 7, 2.47, 21.91],
  ['B', 16, 0.02, 1.81],
  ['C', 26, 0, 0.09],
  ['D', 37, 15.67, 72.85],
  ['E', 391, 3.1, 42.39],
  ['F', 2551, 2.49, 27.68],
  ['G', 16, 6.71, 47.06],
  ['H', 2326, 0.47, 19.61],
  ['I', 36076, 0.03, 6.06],
  ['J', 16, 6.71, 47.06],
  ['K', 133876, 0.42, 11.13],
  ['L', 2237626, 0.01, 2.16],
  ['exact', 2 ** 9, 0, 0],
])('counter %s is right in %i cases, and loses its share', (name, rightCases, ...losses) => {
  const { wiring } = COUNTERS[name];
  const cases = fillings(wiring).map(({ bits, ways }) => {
    const ones = bits.filter(Boolean).length;
    return { ways, ones, zeros: bits.length - ones, lost: ones - countOnes(bits, wiring) };
  });
  const total = (term) => cases.reduce((sum, one) => sum + one.ways * term(one), 0);
  expect(cases.filter(({ lost }) => lost < 0)).toEqual([]);
  expect(total(({ lost }) => lost === 0)).toBe(rightCases);
  [0.01, 0.1].forEach((density, at) => {
    const mean = (key) => total((one) => one[key] * density ** one.ones * (1 - density) ** one.zeros);
    expect((100 * mean('lost')) / mean('ones')).toBeCloseTo(losses[at], 2);
  });
});

test('a deep OR gives one for each group, the last one padded', () => {
  const counts = ['or216', 'or540', 'or1024'].map((name) =>
    countOnes(Array(1024).fill(1), COUNTERS[name].wiring),
  );
  expect(counts).toEqual([5, 2, 1]);
});

test('the kernel equals its reference', () => {
  const counters = Object.values(COUNTERS);
  matchesReference(
    ({ between, pick }) => {
      const groups = pick([1, 2]);
      const window = { kernel: [between(1, 3), 3], stride: [1, pick([1, 2])], dilation: [pick([1, 2]), 1] };
      const layer = { op: 'conv', filters: 2 * groups, groups, pads: [1, 0, 1, 1], ...window };
      const g = geometryOf(layer, [3, 4, groups * between(1, 7)]);
      const [batch, [Codes, most]] = [
        between(1, 2),
        pick([
          [Uint8Array, 255],
          [Int32Array, 65535],
        ]),
      ];
      const input = new Codes(batch * 12 * g.channels).map(() => between(0, most));
      const weights = new Int32Array(fanInOf(g) * g.outChannels).map(() => pick([-3, 0, 3, 3]));
      const [sums, tally] = [new Float64Array(batch * outputSize(g)), new Float64Array(2)];
      popcountSums(g, batch, input, weights, Int32Array.from(pick(counters).wiring), sums, tally);
      return [sums, tally];
    },
    { cases: 48 },
  );
});

test('ones are lost by their place among all inputs, within one sign and one plane', () => {
  const layer = { name: 'dense1', weighted: true, operands: { input: { bits: 2, signed: false } } };
  const { product, reading } = effectsOf(readDevice({ accumulator: 'A' }), layer);
  const job = {
    geometry: geometryOf({ op: 'dense', units: 1 }, [1, 1, 8]),
    weights: { values: Int32Array.of(7, 0, 0, -7, 0, 7, 7, 0) },
    input: Uint8Array.of(3, 3, 3, 2, 3, 1, 1, 3),
    batch: 1,
    sums: new Int32Array(1),
  };
  product(job);
  // The first six inputs share an OR, in which 3 | 1 is 3.
  expect(job.sums[0]).toBe(7 * (3 + 1 - 2));
  expect(reading()).toMatchObject({ inputs: 8, ones: 5, lost: 1, density: 5 / 32, luts: 3, exactLuts: 11 });
  job.weights.values[1] = 2;
  expect(() => product(job)).toThrow(/not ternary/);
});

const samples = randomSamples(SHAPE, 20);

function outputsOn(graph, source) {
  const layers = placeLayers(graph);
  const device = readDevice(source, layers);
  const { engine } = engineOnDevice(new IntegerEngine(graph), layers, (layer) => effectsOf(device, layer));
  return engine.run(samples.values);
}

test("the exact counter gives the engine's bits in 64-bit accumulators too", () => {
  const activations = new Map([['conv1', { bits: 16, signed: false, scale: 2 ** -15 }]]);
  const graph = ternaryIntegers({ magnitude: 30000, bits: 16, activations });
  expect(placeLayers(graph).map(({ regions }) => regions.accumulators?.[0].width)).toContain(64);
  expect(outputsOn(graph, { accumulator: 'exact' })).toEqual(new IntegerEngine(graph).run(samples.values));
});

test('the format of the weights changes nothing', () => {
  const [dense, sparse] = ['fixed', 'csc'].map((format) =>
    outputsOn(ternaryIntegers({ format }), { accumulator: 'D' }),
  );
  expect(sparse).toEqual(dense);
});

test('other layers are refused with the reason', () => {
  const signed = ternaryIntegers({
    activations: new Map([['dense1', { bits: 8, signed: true, scale: 0.1 }]]),
  });
  expect(() => outputsOn(smallIntegers(), { accumulator: 'L' })).toThrow(/"conv1".*not ternary/);
  expect(() => outputsOn(signed, { accumulator: 'L' })).toThrow(/"dense2".*can be negative/);
  expect(() => outputsOn(signed, { accumulator: { counter: 'L', layers: 'max*' } })).toThrow(
    /has no weights/,
  );
  expect(() => outputsOn(signed, { accumulator: 'or215' })).toThrow(/did you mean "or216"/);
});

test('eval reads the counters of each layer, where the last entry wins', async () => {
  const [model, data] = ['model.press', 'data.npz'].map((name) => join(scratchFolder(), name));
  writeFileSync(model, writePress(ternaryIntegers(), { format: 'fixed' }));
  const labels = Array.from({ length: 20 }, (_, at) => at % 4);
  writeFileSync(data, npz({ x: npy('|u1', [20, 6, 6], samples.values), y: integers(labels) }));
  const accumulator = [
    { counter: 'exact', layers: 'dense*' },
    { counter: 'or216', layers: 'dense2' },
  ];
  const countersAt = async (batch) =>
    (await evaluate(model, { data, device: { accumulator }, batch })).counters;
  const counters = await countersAt(20);
  expect(counters).toMatchObject([
    { layer: 'dense1', counter: 'exact', inputs: 16, lost: 0 },
    { layer: 'dense2', counter: 'or216', inputs: 12, luts: null },
  ]);
  expect(counters[1].lost).toBeGreaterThan(0);
  expect(await countersAt(3)).toEqual(counters);
});
