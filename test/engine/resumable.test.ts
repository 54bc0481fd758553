import { expect, test, vi } from 'vitest';
import { effectsOf } from '../../src/device/device.ts';
import { readDevice } from '../../src/device/read.ts';
import { IntegerEngine } from '../../src/engine/integer-engine.ts';
import { predict } from '../../src/engine/network.ts';
import { engineOnDevice, placeLayers } from '../../src/engine/on-device.ts';
import { Resumable } from '../../src/engine/resumable.ts';
import { SHAPE, smallIntegers } from '../device/support.ts';
import { randomIntegerGraph, randomSamples } from './random-networks.ts';

function faultyIn(plain, memory) {
  const device = readDevice({ memory: { rate: 0.1, ...memory } });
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
        expect(resumable.predict(faulty)).toEqual(predict(faulty.engine, samples));
      }
    }
  },
);

test('the layers ahead of the faults run once', () => {
  const samplesSeen = vi.fn();
  const counting = { edge: (codes) => samplesSeen(codes.length) };
  const plain = new IntegerEngine(smallIntegers(), (name) => (name === 'conv1' ? counting : undefined));
  const resumable = new Resumable(plain, randomSamples(SHAPE, 30));
  const trial = () => {
    const { engine, firstFaulty } = faultyIn(plain, { layers: 'dense1' });
    resumable.predict({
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
