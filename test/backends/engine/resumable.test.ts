import { expect, test, vi } from 'vitest';
import { FaultFreeSums } from '../../../src/backends/engine/fault-free-sums.ts';
import { engineOnDevice, placeLayers } from '../../../src/backends/engine/fault-injection.ts';
import { IntegerEngine } from '../../../src/backends/engine/integer-engine.ts';
import { Resumable } from '../../../src/backends/engine/resumable.ts';
import { outputsOf } from '../../../src/backends/network.ts';
import { effectsOf } from '../../../src/device/device.ts';
import { readDevice } from '../../../src/device/read.ts';
import { GraphBuilder } from '../../../src/graph/builder.ts';
import { pixelInput } from '../../../src/graph/zoo.ts';
import { lower } from '../../../src/lower/lower.ts';
import { SHAPE, smallIntegers } from '../../device/support.ts';
import { randomIntegerGraph, randomSamples } from './random-networks.ts';

function faultyIn(plain, memory) {
  const device = readDevice({ memory: [memory].flat().map((part) => ({ rate: 0.1, ...part })) });
  return engineOnDevice(plain, placeLayers(plain.graph), (layer) => effectsOf(device, layer));
}

test.each([0, 600, 2 ** 28])(
  'resuming gives the predictions of a whole run, with %d bytes to keep',
  (budget) => {
    for (let seed = 0; seed < 4; seed++) {
      const plain = new IntegerEngine(randomIntegerGraph(seed));
      const samples = randomSamples(plain.input.shape, 9);
      const resumable = new Resumable(plain, samples, budget);
      for (const place of [4, 1, 99, 3, 4, 0]) {
        const faulty = faultyIn(plain, {
          site: 'activations',
          layers: plain.graph.layers[place]?.name ?? 'none',
        });
        expect(resumable.outputs(faulty)).toEqual(outputsOf(faulty.engine, samples));
      }
    }
  },
);

test('the layers ahead of the faults run once', () => {
  const samplesSeen = vi.fn();
  const counting = { outputs: (codes) => samplesSeen(codes.length) };
  const plain = new IntegerEngine(smallIntegers(), (name) => (name === 'conv1' ? counting : undefined));
  const resumable = new Resumable(plain, randomSamples(SHAPE, 30));
  const trial = () => {
    const { engine, firstFaulty } = faultyIn(plain, { layers: 'dense1' });
    resumable.outputs({
      firstFaulty,
      engine: engine.variant((name) => (name === 'conv1' ? counting : undefined)),
    });
  };
  trial();
  expect(samplesSeen).toHaveBeenCalledWith(30 * 64);
  samplesSeen.mockClear();
  trial();
  expect(samplesSeen).not.toHaveBeenCalled();
});

test('a few faulty weights are added to the fault-free sums, with the outputs of a whole run', () => {
  const shape = [6, 6, 24];
  const samples = randomSamples(shape, 40);
  const net = new GraphBuilder(pixelInput(shape), 1);
  net.conv({ filters: 8, kernel: 3 });
  net.relu();
  net.flatten();
  net.dense(4);
  const plain = new IntegerEngine(
    lower(net.graph, { weights: new Map(), activations: new Map() }, { calibration: samples }),
  );
  const faulty = faultyIn(plain, [{ rate: 4e-4 }, { rate: 0.01, site: 'accumulators' }]);
  const from = plain.begin(samples.values);
  const product = new FaultFreeSums(plain, 2 ** 20).productFor(faulty.engine, from);
  expect(product).toBeDefined();
  const quick = faulty.engine.variant((name) => (name === 'conv1' ? { product } : undefined));
  expect(quick.finish(from)).toEqual(faulty.engine.variant().finish(from));
  expect(quick.finish(from)).not.toEqual(plain.finish(from));
  expect(new Resumable(plain, samples).outputs(faulty)).toEqual(outputsOf(faulty.engine, samples));
  const device = readDevice({ array: { faults: [{ pe: 1, bit: 12 }] }, memory: { rate: 4e-4 } });
  const onArray = engineOnDevice(plain, placeLayers(plain.graph), (layer) => effectsOf(device, layer));
  expect(new Resumable(plain, samples).outputs(onArray, 8, 40)).toEqual(
    onArray.engine.run(samples.values).subarray(8 * 4),
  );
  expect(new FaultFreeSums(plain, 100).productFor(faulty.engine, from)).toBeUndefined();
});
