// Expected values are from Srivastava et al., "PROMISE" (2018), or worked by hand from its Table III.

import { describe, expect, test } from 'vitest';
import { engineOnDevice, placeLayers } from '../../src/backends/engine/fault-injection.ts';
import { IntegerEngine } from '../../src/backends/engine/integer-engine.ts';
import { predict } from '../../src/backends/network.ts';
import { sum } from '../../src/base/lists.ts';
import { noiseAt, rangeFor } from '../../src/device/analog.ts';
import { effectsOf } from '../../src/device/device.ts';
import { readDevice } from '../../src/device/read.ts';
import { analogSums, LARGEST_SUM } from '../../src/kernels/analog.ts';
import { fanInOf, outputSize } from '../../src/kernels/integer-product.ts';
import { geometryOf } from '../../src/ops/operations.ts';
import { giveActivationWords, giveUniformFormats } from '../../src/recipe/stages/faults.ts';
import {
  ACCESSES,
  DECISIONS,
  encodeTask,
  FUNCTIONS,
  periodOf,
  taskEvents,
  tasksOf,
} from '../../src/targets/analog/tasks.ts';
import { analog, faultFreeBits } from '../../src/targets/analog.ts';
import { joulesOf } from '../../src/targets/energy.ts';
import { imposeProducts } from '../../src/train/constraints/fault-training.ts';
import { graphLayers } from '../../src/train/constraints/float-device.ts';
import { lowerModel } from '../../src/train/constraints/lowering.ts';
import { networkOf } from '../../src/train/constraints/model.ts';
import { randomSamples } from '../backends/engine/random-networks.ts';
import { SHAPE, smallGraph, smallIntegers } from '../device/support.ts';
import { matchesReference, relativeError } from '../kernels/reference.ts';
import { chain, conv, dense, simulated, workloadOf } from './support.ts';

function engineOn(graph, device) {
  const places = placeLayers(graph);
  const read = readDevice(device, places);
  return engineOnDevice(new IntegerEngine(graph), places, (layer) => effectsOf(read, layer)).engine;
}

function jobOf({ layers: [layer], sums: [exact] }) {
  const { geometry, weights, input, samples } = layer;
  return {
    geometry,
    weights,
    input: input.values,
    batch: samples,
    firstSample: 0,
    sums: new Int32Array(exact.length),
  };
}

function sumsOn(workload, entry, seed = 1) {
  const job = jobOf(workload);
  effectsOf(readDevice({ seed, analog: entry }), placeLayers(workload.graph)[0]).product(job);
  return [...job.sums];
}

describe('the part', () => {
  test('the kernel equals its reference', () => {
    matchesReference(
      ({ between, pick }) => {
        const groups = pick([1, 2]);
        const window = { stride: [1, pick([1, 2])], dilation: [pick([1, 2]), 1], pad: [1, 0, 1, 1], groups };
        const g = geometryOf(conv(groups * pick([1, 5, 17]), [between(1, 2), 3], window), [
          2,
          3,
          groups * pick([1, 22, 43]),
        ]);
        const batch = between(1, 2);
        const input = new (pick([Uint8Array, Int8Array]))(batch * 6 * g.channels).map(() =>
          pick([0, between(0, 255)]),
        );
        const weights = new Int32Array(fanInOf(g) * g.outChannels).map(() => between(-50_000, 50_000));
        const [step, limit] = pick([
          [1, LARGEST_SUM],
          [between(1, 400_000), 127],
        ]);
        const outputs = [0, 1].map(() => new Int32Array(batch * outputSize(g)));
        analogSums(g, batch, input, weights, Float64Array.of(step, limit, step / 64), ...outputs);
        return outputs;
      },
      { cases: 12 },
    );
  });

  test('noise falls from 75% to 8% of a weight, and is as wide as that says', () => {
    const noises = [0, 1, 2, 3, 4, 5, 6, 7].map((swing) => Number(noiseAt(swing).toFixed(3)));
    expect(noises).toEqual([0.75, 0.415, 0.277, 0.202, 0.154, 0.122, 0.098, 0.08]);
    const cells = chain([1, 1, 1], [dense(4000)], {
      weights: [new Array(4000).fill(100)],
      input: [100, 100],
    });
    const errors = sumsOn(cells, { swing: 3 }).map((read) => read / 10_000 - 1);
    expect(sum(errors) / 8000).toBeCloseTo(0, 1.7);
    expect(Math.sqrt(sum(errors.map((error) => error ** 2)) / 8000)).toBeCloseTo(0.202, 2);
    expect(errors.filter((error) => Math.abs(error) < 0.202).length / 8000).toBeCloseTo(0.683, 1.3);
  });

  test("a cell's error belongs to its chip, unless it varies by sample", () => {
    const twice = chain([1, 1, 2], [dense(8)], { input: [50, 90, 50, 90] });
    const [fixed, varying] = [{ swing: 3 }, { swing: 3, varies: 'by-sample' }].map((entry) =>
      sumsOn(twice, entry),
    );
    expect(fixed.slice(8)).toEqual(fixed.slice(0, 8));
    expect(varying.slice(8)).not.toEqual(varying.slice(0, 8));
    expect(sumsOn(twice, { swing: 3 }, 2)).not.toEqual(fixed);
  });

  test('each row of 128 weights is converted alone, and saturates', () => {
    const grouped = chain([3, 3, 60], [conv(6, 3, { pad: 1, groups: 2 })], { samples: 2 });
    expect(sumsOn(grouped, { noise: 0 })).toEqual([...grouped.sums[0]]);
    const weights = [[...new Array(128).fill(10), -26]];
    const two = chain([1, 1, 129], [dense(1)], { weights, input: new Array(129).fill(1) });
    expect(rangeFor(jobOf(two))).toBe(1280);
    // In steps of 10: 1,280 saturates at 127, and -26 rounds to -3.
    expect(sumsOn(two, { noise: 0, range: 1270 })).toEqual([1240]);
    expect(sumsOn(two, { noise: 0, range: 128 * 127 * 255 })).toEqual([0]);
  });

  test('refuses wide operands, a second arithmetic, and a swing with a noise', () => {
    const { graph } = chain([1, 1, 4], [dense(2)], { bits: 12 });
    expect(() => engineOn(graph, { analog: {} })).toThrow(/"layer1" has operands of 12 bits/);
    const both = engineOn(smallIntegers(), { analog: {}, multiplier: 'mitchell' });
    expect(() => both.run(randomSamples(SHAPE, 1).values)).toThrow(/has no multiplier or counter/);
    expect(() => readDevice({ analog: { swing: 1, noise: 0.1 } })).toThrow(/not both/);
  });

  test.each(['by-cell', 'by-sample'])("the trainer's forward pass meets the engine's noise, %s", (varies) => {
    const samples = randomSamples(SHAPE, 16);
    const model = { graph: smallGraph(), constraints: [] };
    giveUniformFormats(model, { bits: 8 });
    giveActivationWords(model, samples);
    const device = { seed: 4, analog: { swing: 2, varies } };
    for (const layer of graphLayers(model.graph))
      if (layer.weighted) imposeProducts(model, layer, { device: readDevice(device) });
    const graph = lowerModel(model, { calibration: samples });
    const logits = networkOf(model, 'device').run(samples.values);
    expect(relativeError(logits, engineOn(graph, device).run(samples.values))).toBeLessThan(0.02);
    expect(
      relativeError(logits, engineOn(graph, { ...device, seed: 5 }).run(samples.values)),
    ).toBeGreaterThan(0.1);
  });
});

describe('the target', () => {
  const nearest = {
    swing: 7,
    firstRow: 0,
    repeats: 127,
    banks: 4,
    access: ACCESSES.subtract,
    decision: DECISIONS.minimum,
  };
  const [l1, l2] = [FUNCTIONS.absolute, FUNCTIONS.square].map((own) => ({ ...nearest, function: own }));
  const nanojoules = (task, share = 1) =>
    1e9 * sum(Object.values(taskEvents(task, 128, share)).map((event) => joulesOf(event, {})));

  test("encodes the paper's example, and gives its throughputs", () => {
    expect(encodeTask(l1)).toBe('E000000FF45C');
    const [multiply] = tasksOf({ groups: 1, rows: 1, columns: 1 }, 7);
    expect([l1, l2, multiply].map((task) => Math.round(1e6 / (128 * periodOf(task))))).toEqual([
      1116, 977, 558,
    ]);
    expect([l1, l2].map((task) => nanojoules(task).toFixed(2))).toEqual(['20.86', '24.96']);
    const saved = (task) => 100 * (1 - nanojoules({ ...task, swing: 1 }, 0.48) / nanojoules(task));
    expect([l1, l2].map((task) => saved(task).toFixed(1))).toEqual(['21.7', '18.1']);
    expect([128, 512, 784].map((fanIn) => faultFreeBits(7, fanIn))).toEqual([4, 5, 6]);
  });

  test('784-512-256-128-10 takes 4,874 rows in 39 banks, 0.81 uJ, and 558,000 samples a second', async () => {
    const small = chain([1, 1, 1], [dense(1)]);
    const sizes = [784, 512, 256, 128, 10];
    const layers = sizes.slice(1).map((rows, at) => ({ ...small.layers[0], rows, columns: sizes[at] }));
    const result = await simulated(analog, { ...small, layers });
    expect([sum(result.layers.map(({ figures }) => figures.rows)), result.figures.banks]).toEqual([4874, 39]);
    expect([(1e6 * result.joules).toFixed(2), Math.round(1e6 / result.period)]).toEqual(['0.81', 558]);
    // 128 repeats overflow their field, so the last row is a task of its own.
    expect(result.layers[2].figures.tasks).toBe('1 x E000000FEB98, 1 x E1FC00002B98');
  });

  test("prices the device's swings, and refuses wide operands", async () => {
    const workload = chain([1, 1, 9], [dense(4), dense(2)]);
    const device = readDevice({ analog: { swing: 0, layers: 'layer2' } });
    const { figures, layers } = await simulated(analog, { ...workload, device });
    expect(figures.swings).toBe('7 0');
    expect(1e12 * layers[1].events.reads.joules).toBeCloseTo((2 * 61 * 5) / 30);
    const wide = await simulated(analog, chain([1, 1, 9], [dense(4)], { bits: 12 }), { maxDrop: 1 });
    expect([wide.joules, wide.missedBudget]).toEqual([null, expect.stringMatching(/no swings were chosen/)]);
  });

  test('chooses swings on validation data alone, and a device with them repeats its accuracy', async () => {
    const graph = smallIntegers();
    const { values, shape } = randomSamples(SHAPE, 100);
    const labels = predict(new IntegerEngine(graph), { values, shape, labels: new Int32Array(100) });
    const searched = (maxDrop, testLabels = labels) => {
      const split = async (name) => ({ values, shape, labels: name === 'test' ? testLabels : labels });
      return simulated(
        analog,
        { ...workloadOf(graph, values.subarray(0, 36)), split },
        { maxDrop, chips: 1 },
      );
    };
    const [tight, loose, misled] = [
      await searched(15),
      await searched(100),
      await searched(
        15,
        labels.map(() => 9),
      ),
    ];
    expect([loose.figures.swings, tight.missedBudget]).toEqual(['0 0 0', undefined]);
    expect(tight.joules).toBeGreaterThan(loose.joules);
    expect(tight.figures.validationAccuracy).toBeGreaterThanOrEqual(0.85);
    expect([misled.figures.swings, misled.figures.accuracy]).toEqual([tight.figures.swings, 0]);
    const entries = tight.layers.map(({ name, figures: { swing, range } }) => ({
      layers: name,
      swing,
      range,
    }));
    const accuracyOf = (seed) =>
      predict(engineOn(graph, { seed, analog: entries }), { values, shape, labels }).filter(
        (label, at) => label === labels[at],
      ).length / 100;
    expect([1, 2].map(accuracyOf)).toEqual([tight.figures.validationAccuracy, tight.figures.accuracy]);
    expect((await searched(0)).missedBudget).toMatch(/the budget was missed/);
  });
});
