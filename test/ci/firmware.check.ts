// The C export on emulated processors: every step beside the engine, and the figures that docs/firmware.md promises.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { CPUS } from '../../src/backends/c/cpus.ts';
import { planOf } from '../../src/backends/c/export.ts';
import { measure, missingTools } from '../../src/backends/c/measure.ts';
import { packagePath } from '../../src/base/files.ts';
import { openModel } from '../../src/model/open.ts';
import { coveringCases, firmwareGraph, variedPlan } from '../backends/c/networks.ts';
import { randomIntegerGraph } from '../backends/engine/random-networks.ts';

const PROCESSORS = CPUS.filter(({ board }) => board);
const NAMES = PROCESSORS.map(({ name }) => name);
const withTools = test.skipIf(PROCESSORS.some(({ board }) => missingTools(board)));

/** CMSIS-NN 99f736a6 on a Cortex-M4: instructions, flash and RAM. docs/firmware.md has the method. */
const CMSIS_NN = {
  'resnet8-int8': [29_853_640, 96_976, 52_172],
  'keywords-int8': [7_691_080, 47_680, 16_956],
  'wake-words-int8': [24_090_960, 263_056, 66_220],
  'anomaly-int8': [579_800, 276_430, 1084],
};

function measured(graph, plan) {
  const result = measure(graph, plan, plan.target.cpu.board);
  expect(result.layers.filter(({ matches }) => !matches)).toEqual([]);
  expect([result.matches, result.warnings]).toEqual([true, '']);
  return result;
}

/** It also holds the cost model to the measurement. */
async function profiled(path, options = { cpu: 'cortex-m4' }) {
  const { graph } = await openModel(path, {});
  const plan = planOf(graph, options);
  const result = measured(graph, plan);
  for (const figure of ['flash', 'ram', 'instructions'])
    expect(Math.abs(plan.estimate[figure] / result[figure] - 1), `${figure} of ${path}`).toBeLessThan(0.1);
  return result;
}

const checkpoint = (name, options) => profiled(packagePath('checkpoints', `${name}.press`), options);

withTools('random networks give the integers of the engine in every form, on every processor', () => {
  for (const { graph, plan } of coveringCases()) if (plan.target.cpu.board) measured(graph, plan);
  for (let seed = 0; seed < 8; seed++) {
    const graph = randomIntegerGraph(seed);
    measured(graph, variedPlan(graph, seed, NAMES[seed % NAMES.length]));
  }
});

withTools('keeps a layer that GCC 12 would take for one without effects', () => {
  const graph = firmwareGraph(1016, { length: 10, side: 18 });
  measured(graph, planOf(graph, { cpu: 'cortex-m0', optimize: 'size' }));
});

withTools('tells when the C and the engine disagree', () => {
  const [graph, other] = [firmwareGraph(1), firmwareGraph(1)];
  const { values } = other.layers.findLast(({ weights }) => weights).weights;
  values.reverse();
  const plan = planOf(graph, { cpu: 'cortex-m4' });
  const { matches, layers } = measure(other, plan, plan.target.cpu.board);
  expect([matches, layers[0].matches]).toEqual([false, true]);
});

withTools('the checkpoints fit their parts', async () => {
  const lenet = await checkpoint('mnist-lenet5-tiny', { cpu: 'rv32ec' });
  expect([lenet.flash <= 4500, lenet.ram <= 2048]).toEqual([true, true]);
  const small = await checkpoint('cifar10-resnet8-tiny', { cpu: 'cortex-m4', optimize: 'size' });
  expect(small.flash).toBeLessThanOrEqual(27_000);
  const { flash, ram, instructions } = await checkpoint('cifar10-cortex-m4');
  expect([flash <= 40_000, ram <= 24_000, instructions <= 10_000_000]).toEqual([true, true, true]);
});

withTools(
  "MLPerf Tiny's models take under half the instructions of CMSIS-NN, and no more memory",
  async (context) => {
    const folder = join(process.env.NETPRESS_DATA ?? '', 'models', 'mlperf-tiny');
    context.skip(!existsSync(folder), 'NETPRESS_DATA has no models of MLPerf Tiny');
    const ours = {};
    for (const [name, [instructions, flash, ram]] of Object.entries(CMSIS_NN)) {
      ours[name] = await profiled(join(folder, `${name}.tflite`));
      expect(ours[name].instructions).toBeLessThan(instructions / 2);
      expect(ours[name].flash).toBeLessThanOrEqual(flash);
      expect(ours[name].ram).toBeLessThanOrEqual(ram);
    }
    const { instructions } = ours['resnet8-int8'];
    expect((await checkpoint('cifar10-resnet8-tiny')).instructions).toBeLessThan(0.85 * instructions);
    expect((await checkpoint('cifar10-cdlm')).instructions).toBeLessThan(1.5 * instructions);
  },
);
