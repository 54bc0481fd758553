import { expect, test } from 'vitest';
import { engineOnDevice, placeLayers } from '../../../src/backends/engine/fault-injection.ts';
import { faultyWeights } from '../../../src/backends/engine/faulty-weights.ts';
import { IntegerEngine } from '../../../src/backends/engine/integer-engine.ts';
import { combine, effectsOf } from '../../../src/device/device.ts';
import { KIND_NAMES } from '../../../src/device/memory/fault-kinds.ts';
import { corruptStream } from '../../../src/device/memory/words.ts';
import { SITES } from '../../../src/device/part.ts';
import { readDevice } from '../../../src/device/read.ts';
import { CODECS } from '../../../src/format/codecs/codecs.ts';
import { readPress } from '../../../src/format/read.ts';
import { decodeWeights } from '../../../src/format/symbols.ts';
import { writePress } from '../../../src/format/write.ts';
import { SHAPE, smallIntegers } from '../../device/support.ts';
import { dice } from '../../kernels/reference.ts';
import { randomIntegerGraph, randomSamples } from './random-networks.ts';

const onDevice = (graph, effectsOn) =>
  engineOnDevice(new IntegerEngine(graph), placeLayers(graph), effectsOn);
const onMemory = (graph, memory) => onDevice(graph, (layer) => effectsOf(readDevice({ memory }), layer));
const atCells =
  (...cells) =>
  (_, visit) => {
    for (const [cell, fault] of cells) visit(cell, fault);
  };

test.each(['stored', 'weights'])('flipping bit 7 of an int8 5 gives -123 (%s)', (site) => {
  const effects = effectsOf(readDevice({ memory: { site, rate: 1, bits: 7 } }), { id: 0, weighted: true });
  const read = faultyWeights({ bits: 8, values: Int32Array.of(5, -123) }, [1, 1, 1, 2], effects);
  expect([...read.values]).toEqual([-123, 5]);
});

test('0x2000 under M0 = 0x2000 and M1 = 0x8001 reads 0x8001', () => {
  const stored = atCells([0, 1], [2, 0], [15, 1]);
  expect(faultyWeights({ bits: 16, values: Int32Array.of(0x2000) }, [1, 1, 1, 1], { stored }).values[0]).toBe(
    -32767,
  );
});

test('only the named tensor changes, and the layers before it are known to be fault-free', () => {
  const graph = smallIntegers('arithmetic');
  const { engine, firstFaulty } = onMemory(graph, { rate: 0.05, layers: 'dense1' });
  const changed = engine.graph.layers.filter((layer, index) => layer !== graph.layers[index]);
  expect(changed.map(({ name }) => name)).toEqual(['dense1']);
  expect(changed[0].weights.values).not.toEqual(graph.layers[firstFaulty].weights.values);
  expect(graph.layers[firstFaulty].name).toBe('dense1');
  expect(graph).toEqual(smallIntegers('arithmetic'));
  expect(onMemory(graph, { rate: 0 }).firstFaulty).toBe(graph.layers.length);
});

test('one flip changes one fixed-width weight, and ruins an arithmetic stream', () => {
  const changedBy = (format) => {
    const { tensor } = placeLayers(smallIntegers(format)).find(({ name }) => name === 'dense1');
    const { values } = faultyWeights(tensor.weights, tensor.shape, { stored: atCells([20, 'flip']) });
    return values.filter((value, at) => value !== tensor.weights.values[at]).length;
  };
  expect(changedBy('fixed')).toBe(1);
  expect(changedBy('arithmetic')).toBeGreaterThan(150);
});

test('changing fixed-width words one by one equals decoding the faulty stream', () => {
  const device = readDevice({ memory: [{ kind: 'stuck-at', rate: 0.2, drift: 0.3 }, { rate: 0.1 }] });
  let compared = 0;
  for (let seed = 0; seed < 25; seed++) {
    for (const layer of placeLayers(readPress(writePress(randomIntegerGraph(seed), { format: 'fixed' })))) {
      const { weights, shape } = layer.tensor ?? {};
      if (!weights?.stored) continue;
      const effects = effectsOf(device, layer);
      const streams = [corruptStream(weights.stored.streams[0], layer.regions.stored[0], effects.stored)];
      const decoded = decodeWeights(weights, shape, { ...weights.stored, streams });
      expect(faultyWeights(weights, shape, effects).values).toEqual(decoded.values);
      compared++;
    }
  }
  expect(compared).toBeGreaterThan(20);
});

test('faults on sums and on activations change the bit that they name', () => {
  const graph = smallIntegers();
  const { values } = randomSamples(SHAPE, 3);
  const { quantization } = graph.layers.at(-1);
  const codes = (engine) => [...engine.run(values)].map((output) => Math.round(output / quantization.scale));
  const last = (memory) => codes(onMemory(graph, { rate: 1, layers: 'dense2', ...memory }).engine);
  const plain = codes(new IntegerEngine(graph));
  expect(last({ site: 'activations', bits: 0 })).toEqual(plain.map((code) => code ^ 1));
  expect(last({ site: 'activations', bits: 15 })).toEqual(plain.map((code) => ((code ^ 0x8000) << 16) >> 16));
  expect(new Set(last({ site: 'accumulators', kind: 'stuck-at-1', bits: 31 }))).toContain(-32768);
  const zeroSums = [...graph.layers.at(-1).bias].map((bias) => Math.round(bias / quantization.scale));
  expect(last({ site: 'accumulators', kind: 'stuck-at-0' }).slice(0, 4)).toEqual(zeroSums);
});

test("a later part's products build on an earlier part's", () => {
  const changing = (change) => ({
    product({ sums, exact }) {
      exact();
      sums.set(sums.map(change));
    },
  });
  const outputs = (effects) =>
    onDevice(smallIntegers(), () => effects).engine.run(randomSamples(SHAPE, 2).values);
  const both = outputs(
    combine(
      changing((sum) => sum + 900),
      changing((sum) => -sum),
    ),
  );
  expect(both).toEqual(outputs(changing((sum) => -sum - 900)));
  expect(both).not.toEqual(outputs({}));
});

test('no fault in any format, site or kind stops the engine', () => {
  for (let seed = 0; seed < 32; seed++) {
    const { pick } = dice('faults', seed);
    const graph = readPress(
      writePress(randomIntegerGraph(seed), { format: CODECS[seed % CODECS.length].name }),
    );
    const memory = SITES.map((site) => ({ site, kind: pick(KIND_NAMES), rate: pick([1e-3, 0.03, 0.5, 1]) }));
    const outputs = onMemory(graph, memory).engine.run(randomSamples(graph.input.shape, 5).values);
    expect(outputs.length > 0 && outputs.every(Number.isFinite)).toBe(true);
  }
});
