import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { engineOnDevice, placeLayers } from '../../src/backends/engine/fault-injection.ts';
import { IntegerEngine } from '../../src/backends/engine/integer-engine.ts';
import { effectsOf } from '../../src/device/device.ts';
import { multiplierUse, pricesOf } from '../../src/device/multipliers/costs.ts';
import { packMultiplier, packTables } from '../../src/device/multipliers/open.ts';
import { PUBLISHED } from '../../src/device/multipliers/published.ts';
import { readDevice } from '../../src/device/read.ts';
import { GraphBuilder } from '../../src/graph/builder.ts';
import { pixelInput } from '../../src/graph/zoo.ts';
import { giveActivationWords, giveUniformFormats } from '../../src/recipe/stages/faults.ts';
import { followFormats, imposeProducts } from '../../src/train/constraints/fault-training.ts';
import { graphLayers } from '../../src/train/constraints/float-device.ts';
import { lowerModel } from '../../src/train/constraints/lowering.ts';
import {
  arithmeticOf,
  constrainedWeights,
  constraintsOn,
  networkOf,
  weightLayers,
} from '../../src/train/constraints/model.ts';
import { measureDrifts, recalibrate } from '../../src/train/constraints/recalibration.ts';
import { evaluate } from '../../src/workflows/evaluate.ts';
import { run } from '../../src/workflows/run.ts';
import { randomSamples } from '../backends/engine/random-networks.ts';
import { relativeError } from '../kernels/reference.ts';
import { toyTask, writeToyData } from './toy-task.ts';

// Drawing a page would take most of these runs' time.
vi.mock('../../src/workflows/reports/run.ts', () => ({ reportRun() {} }));
vi.mock('../../src/workflows/reports/sweep.ts', () => ({ reportSweep() {} }));

const SHAPE = [6, 6, 2];
const samples = randomSamples(SHAPE, 64);

/** A grouped, padded convolution with a norm, and a dense layer without one. */
function quantised() {
  const net = new GraphBuilder(pixelInput(SHAPE), 1);
  net.conv({ filters: 4, kernel: 3, groups: 2, padding: 'same' });
  net.batchNorm();
  net.relu();
  net.flatten();
  net.dense(5);
  const model = { graph: net.graph, constraints: [] };
  giveUniformFormats(model, { bits: 8 });
  giveActivationWords(model, samples);
  return model;
}

function onDevice(model, device) {
  const variant = { ...model, constraints: [...model.constraints] };
  for (const layer of graphLayers(model.graph))
    if (layer.weighted) imposeProducts(variant, layer, { device });
  return variant;
}

const logitsOf = (model) => networkOf(model, 'device').run(samples.values);

test("the trainer's forward pass is the engine's", () => {
  const device = readDevice({ multiplier: { table: (a, b) => (a & 0xe0) * (b | 15) + 99 } });
  const model = onDevice(quantised(), device);
  const graph = lowerModel(model, { calibration: samples });
  const plain = new IntegerEngine(graph);
  const { engine } = engineOnDevice(plain, placeLayers(graph), (layer) => effectsOf(device, layer));
  expect(relativeError(logitsOf(model), engine.run(samples.values))).toBeLessThan(2e-3);
  expect(relativeError(logitsOf(model), plain.run(samples.values))).toBeGreaterThan(0.05);
});

test('recalibration undoes a multiplier that only halves, and keeps the integers', () => {
  const exact = quantised();
  const integersOf = (model) =>
    weightLayers(model).map((node) => {
      const [weights, { scales }] = [
        constrainedWeights(model, node),
        constraintsOn(model, node.name, 'weights')[0].state,
      ];
      return weights.map((weight, at) =>
        Math.round(weight / scales[Math.floor((at * scales.length) / weights.length)]),
      );
    });
  const [expected, integers] = [logitsOf(exact), integersOf(exact)];
  const model = onDevice(exact, readDevice({ multiplier: { table: (a, b) => (a * b) >> 1 } }));
  expect(relativeError(logitsOf(model), expected)).toBeGreaterThan(0.5);
  recalibrate(model, measureDrifts(exact, arithmeticOf(model, 'device'), samples));
  followFormats(model);
  expect(relativeError(logitsOf(model), expected)).toBeLessThan(5e-3);
  expect(integersOf(model)).toEqual(integers);
});

test('power is weighted by products, unknown where unpublished, and never ranked against gates', () => {
  const { costs } = PUBLISHED.find(({ name }) => name === 'mul8u_17KS');
  const cheap = { table: 'mitchell', costs, layers: ['a'] };
  const products = new Map(Object.entries({ a: 3, b: 1 }));
  expect(multiplierUse(cheap, products).relativePower).toBeCloseTo((3 * 0.104) / 0.391 / 4 + 1 / 4, 12);
  const [and3, trunc, lut] = ['and3', 'trunc:3x2', 'lut-or'].map((name) => packMultiplier(name));
  expect([and3, lut].map((one) => multiplierUse(one, products).relativePower)).toEqual([null, null]);
  expect([and3, trunc].map(pricesOf([and3, trunc]).of)).toEqual([3, 15]);
  for (const other of [cheap, lut, { table: 'exact' }])
    expect(() => pricesOf([and3, other])).toThrow(/no power or area in one unit/);
});

const { folder, data, writeRecipe, runWith } = toyTask();
const TUNE = { epochs: 3, learningRate: 0.01 };
const priced = (table, value) => ({ table, costs: { power: { value, unit: 'relative' } } });
const CANDIDATES = [priced('trunc:1x1', 0.01), 'exact', priced('trunc:5x5', 0.4)];
const cook = (stages, more) => run(writeRecipe(stages, more), { out: folder, threads: 1 });

test('tuning wins back what a coarse multiplier loses, and it stays in force', async () => {
  const stages = [{ approximate: TUNE }, { codebook: { weights: 8, epochs: 1 } }];
  const result = await cook(stages, { device: { multiplier: 'trunc:1x1' } });
  expect(result.untuned.accuracy).toBeGreaterThan(0.9);
  expect(result.deviceAccuracy).toBeGreaterThan(result.untuned.deviceAccuracy + 0.2);
  expect(result.deviceAccuracy).toBeCloseTo(result.stages[2].deviceAccuracy, 1);
  expect(result.multipliers.layers[0]).toEqual({
    name: 'conv1',
    multiplier: 'trunc:1x1',
    products: 16 * 6 * 9,
  });
  expect(result.deviceFile).toBeUndefined();
});

test("fault-aware trains on the device's arithmetic too", async () => {
  const device = { multiplier: 'trunc:2x2', memory: { rate: 1e-3 } };
  const { model } = await runWith([{ 'fault-aware': { epochs: 0.2 } }], { device });
  const kinds = ['weights', 'products'].map((site) => constraintsOn(model, 'dense1', site).at(-1).kind);
  expect(kinds).toEqual(['memory-faults', 'device-products']);
  const wide = runWith([{ approximate: { epochs: 0 } }, { quantize: { weights: 12 } }], { device });
  await expect(wide).rejects.toThrow(/"conv1" does not fit: its weights have 12 bits/);
});

test('a budget assigns multipliers, and the device file beside the model gives the same accuracy', async () => {
  const own = JSON.parse(
    JSON.stringify({ ...priced((a, b) => (a & 0xf0) * b, 0.3), name: 'own' }, packTables),
  );
  const device = { multiplier: { candidates: [...CANDIDATES, own] } };
  const others = writeToyData(join(folder, 'others.npz'), 2);
  const result = await cook([{ approximate: { epochs: 0, maxDrop: 3 } }], {
    device,
    data: { source: data, validationData: others },
    pack: { layerNames: false },
  });
  expect(result.missedBudget).toBeUndefined();
  expect(result.multipliers.relativePower).toBeLessThan(0.5);
  expect(100 * result.multipliers.relativePower).toBeCloseTo(result.stages[1].search.cost, 9);
  expect(result.deviceValidationAccuracy).toBeGreaterThanOrEqual(result.stages[0].validationAccuracy - 0.03);
  expect(result.deviceFile).toBe(join(folder, 'model.device.yaml'));
  const again = await evaluate(result.file, { data: others, device: result.deviceFile });
  expect(again.accuracy).toBe(result.deviceValidationAccuracy);
  expect(readFileSync(result.deviceFile, 'utf8')).not.toContain('candidates');
});

test('a budget that no choice meets is missed, and candidates need one', async () => {
  const device = { multiplier: { candidates: CANDIDATES.slice(1) } };
  const { missedBudget } = await runWith([{ approximate: { epochs: 0, maxPower: '10%' } }], { device });
  expect(missedBudget).toMatch(/takes 40 percent of the exact power, 30 more than the 10 allowed/);
  await expect(runWith(['approximate'], { device })).rejects.toThrow(/needs maxDrop or maxPower/);
  await expect(runWith(['approximate'], { device: { memory: { rate: 0.1 } } })).rejects.toThrow(
    /no multiplier/,
  );
});

test('a sweep has a front of power against accuracy, without the points of unknown power', async () => {
  const tables = ['and3', priced('trunc:1x1', 0.5), priced('trunc:6x6', 0.4), priced('trunc:1x2', 0.1)];
  const more = { device: { multiplier: 'exact' }, sweep: { 'device.multiplier': tables } };
  const { sweep } = await cook([{ approximate: { epochs: 0, recalibrate: false } }], more);
  expect(sweep.powerFront).toEqual([3, 2]);
  for (const point of sweep.points) expect(point.untuned.deviceAccuracy).toBe(point.deviceAccuracy);
});
