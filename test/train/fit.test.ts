import '@tensorflow/tfjs-backend-cpu';
import * as tf from '@tensorflow/tfjs-core';
import { expect, it } from 'vitest';
import { silent } from '../../src/base/progress.ts';
import { inMemory } from '../../src/base/samples.ts';
import { Batches } from '../../src/data/batches.ts';
import { GraphBuilder } from '../../src/graph/builder.ts';
import { pixelInput } from '../../src/graph/zoo.ts';
import { settingsFor } from '../../src/recipe/training-options.ts';
import { hostBackend, onBackend } from '../../src/train/backends.ts';
import { fit, startTraining } from '../../src/train/fit.ts';
import { buffers } from '../../src/train/host-backend.ts';
import { updateFor } from '../../src/train/optimizer.ts';
import { rateShare } from '../../src/train/settings.ts';
import { quarters } from '../fixtures.ts';

const HABITS = { epochs: 1, rateShare: 1, keep: 'last' };
const settingsOf = (options) => settingsFor([{ name: 'train', options }], HABITS, 1);

it('leaves TF.js to a program that has loaded it but not yet used it', async () => {
  await onBackend(hostBackend(), () => {});
  expect(tf.tidy(() => tf.reshape([1, 2], [2, 1]).arraySync())).toEqual([[1], [2]]);
});

it('keeps tensors and buffers flat over 1,000 steps', async () => {
  const net = new GraphBuilder(pixelInput([8, 8, 1]), 1);
  const first = net.conv({ filters: 2, kernel: 3, padding: 'same' });
  net.conv({ filters: 2, kernel: 1 });
  net.add({ op: 'add' }, { from: [net.batchNorm(), first] });
  net.relu();
  net.flatten();
  net.dense(4);
  const seen = new Set();
  const take = buffers.take.bind(buffers);
  buffers.take = (length) => {
    const array = take(length);
    seen.add(array);
    return array;
  };
  const counts = [];
  await fit(startTraining({ graph: net.graph, constraints: [] }), {
    label: 'test',
    data: { train: inMemory(quarters(2002)), validation: quarters(4) },
    settings: settingsOf({ batch: 2 }),
    backend: hostBackend(),
    progress: silent,
    beforeStep: () =>
      counts.push([tf.memory().numTensors, tf.memory().numBytes, tf.backend().numDataIds(), seen.size]),
  });
  expect(counts).toHaveLength(1001);
  expect(counts[1000]).toEqual(counts[2]);
});

// The expected values are PyTorch's, for SGD(lr=0.1, momentum=0.9, nesterov=True, weight_decay=0.1) and
// AdamW(lr=0.1, weight_decay=0.1), from a weight of 1 with the gradients 0.5, -0.2 and 0.3.
it.each([
  ['sgd', 0.750537],
  ['adamw', 0.78363],
])('%s takes the steps that PyTorch takes', (optimizer, expected) => {
  const settings = settingsOf({ optimizer, learningRate: 0.1, decay: 0.1, schedule: 'constant', warmup: 0 });
  const [values, moments] = [Float32Array.of(1), {}];
  for (const [step, gradient] of [0.5, -0.2, 0.3].entries()) {
    updateFor(
      settings,
      moments,
      step,
      3,
    )({ name: 'w', layer: 'w', role: 'weights', values }, Float32Array.of(gradient));
  }
  expect(values[0]).toBeCloseTo(expected, 5);
});

it('climbs through the warm-up and then follows the schedule', () => {
  const shares = (options) =>
    [0, 9, 10, 55, 99].map((step) =>
      Number(rateShare(settingsOf({ warmup: 0.1, ...options }), step, 100).toFixed(2)),
    );
  expect(shares({ schedule: 'cosine' })).toEqual([0.1, 1, 1, 0.5, 0]);
  expect(shares({ schedule: 'one-cycle' })).toEqual([0.1, 1, 1, 0.5, 0.01]);
  expect(shares({ schedule: 'step' })).toEqual([0.1, 1, 1, 0.1, 0.01]);
});

it('hands the way of training on to later stages, but not to another optimizer', () => {
  const train = {
    name: 'train',
    options: { optimizer: 'sgd', learningRate: 0.4, decay: 0.002, batch: 32, epochs: 9 },
  };
  const later = (options) =>
    settingsFor([train, { name: 'codebook', options }], { ...HABITS, rateShare: 0.1 }, 1);
  expect(later({})).toMatchObject({ optimizer: 'sgd', batch: 32, epochs: 1 });
  expect(later({}).ratesOf('conv1').learningRate).toBeCloseTo(0.04);
  expect(later({ optimizer: 'adamw' }).ratesOf('conv1')).toEqual({ learningRate: 0.1 * 0.003, decay: 0.01 });
  expect(later({ layers: { 'conv*': { decay: 0 } } }).ratesOf('conv1').decay).toBe(0);
});

it('shows each sample once an epoch, moved and mirrored within the limits', () => {
  const batches = new Batches(inMemory(quarters(200)), 50, { shift: 2, flip: true }, 1);
  const column = (steps, which) =>
    steps.flatMap((step) => [...batches.picks(step)].filter((_, at) => at % 4 === which));
  const distinct = (values) => [...new Set(values)].sort((a, b) => a - b);
  expect(distinct(column([0, 1, 2, 3], 0))).toHaveLength(200);
  expect(column([4], 0)).not.toEqual(column([0], 0));
  expect([1, 2, 3].map((which) => distinct(column([0, 1, 2, 3], which)))).toEqual([
    [-2, -1, 0, 1, 2],
    [-2, -1, 0, 1, 2],
    [0, 1],
  ]);
});
