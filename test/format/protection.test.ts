import { expect, test } from 'vitest';
import { withClipping } from '../../src/backends/engine/clipping.ts';
import { engineOnDevice, placeLayers } from '../../src/backends/engine/fault-injection.ts';
import { faultyWeights } from '../../src/backends/engine/faulty-weights.ts';
import { IntegerEngine } from '../../src/backends/engine/integer-engine.ts';
import { effectsOf } from '../../src/device/device.ts';
import { readDevice } from '../../src/device/read.ts';
import { CODECS } from '../../src/format/codecs/codecs.ts';
import { crc32 } from '../../src/format/container.ts';
import { measurePress, readPress } from '../../src/format/read.ts';
import { writePress } from '../../src/format/write.ts';
import { Packer, packSchema } from '../../src/model/packing.ts';
import { describeProtection } from '../../src/model/protection.ts';
import { randomIntegerGraph, randomSamples } from '../backends/engine/random-networks.ts';
import { SHAPE, smallIntegers } from '../device/support.ts';

const SMALL = smallIntegers('fixed');
const weightsOf = ({ layers }) => layers.map(({ weights }) => weights?.values);
const dense = (file) => placeLayers(readPress(file)).find(({ name }) => name === 'dense1');

function packed(options, graph = SMALL) {
  const layers = graph.layers.map((layer) =>
    layer.weights ? { ...layer, weights: { ...layer.weights, stored: undefined } } : layer,
  );
  return new Packer(packSchema.parse(options)).pack({ ...graph, layers }).content;
}

function readOrRefuse(file) {
  try {
    return readPress(file);
  } catch (error) {
    if (error.name !== 'InputError') throw error;
    return undefined;
  }
}

function readWithFlips({ tensor: { weights, shape } }, stream, ...cells) {
  const stored = (region, visit) => {
    if (region.stream === stream) for (const cell of cells) visit(cell, 'flip');
  };
  return faultyWeights(weights, shape, { stored });
}

test.each(CODECS.map(({ name }) => name))('%s keeps its weights under every protection', (format) => {
  for (const protect of ['none', 'secded:16', 'bch:100:3', 'triple:2']) {
    const file = packed({ format, protect, restart: 3, clip: true });
    const graph = readPress(file);
    expect(weightsOf(graph)).toEqual(weightsOf(SMALL));
    expect(writePress(graph)).toEqual(file);
    const expected = { format, protect, clip: true, ...(format !== 'fixed' && { restart: 3 }) };
    expect(describeProtection(graph.layers[0].weights.stored)).toEqual(expected);
  }
});

test('check bits are bytes of the file, counted with their layer', () => {
  const [plain, file] = [packed({ format: 'fixed' }), packed({ format: 'fixed', protect: 'secded:64' })];
  const { layers, shared } = measurePress(file);
  const parts = layers.flatMap((layer) => (layer.format ? layer.parts : []));
  for (const { values, protection } of parts) expect(protection - Math.ceil(values / 8)).toBeCloseTo(1.5, 0);
  const added = parts.reduce((sum, { protection }) => sum + protection, 0);
  expect(file.length - plain.length - added).toBeCloseTo(shared.frame - measurePress(plain).shared.frame);
  expect(shared.frame).toBeLessThan(16);
});

test('loading corrects any one bit of the streams and check bits, and never misreads another', () => {
  const file = packed({ format: 'huffman', protect: 'secded:32', restart: 5 });
  const { layers } = measurePress(file);
  const coded = layers.flatMap(({ parts }) => [parts.tables, parts.positions, parts.values, parts.restarts]);
  const streamBytes = coded.reduce((sum, bytes = 0) => sum + bytes, 0);
  let corrected = 0;
  for (let at = 0; at < file.length; at += 13) {
    const damaged = file.with(at, file[at] ^ (1 << (at % 8)));
    const graph = readOrRefuse(damaged);
    if (at >= file.length - 4 - streamBytes && at < file.length - 5) expect(graph).toBeDefined();
    if (!graph) continue;
    expect(Buffer.compare(writePress(graph), file)).toBe(0);
    expect(damaged[at]).not.toBe(file[at]);
    corrected++;
  }
  expect(13 * corrected).toBeGreaterThan(1.1 * streamBytes);
  const ruined = file.with(-20, file.at(-20) ^ 0xff);
  expect(() => readPress(ruined)).toThrow(/protection cannot correct/);
});

test('a changed file with a right checksum is read or refused, and nothing else', () => {
  const file = packed({ format: 'arithmetic', protect: { restarts: 'triple' }, restart: 5, clip: true });
  const outcomes = Array.from({ length: 60 }, (_, step) => {
    const [changed, bit] = [Buffer.from(file), 48 + 3 * step];
    changed[bit >> 3] ^= 128 >> (bit & 7);
    changed.writeUInt32BE(crc32(changed.subarray(0, -4)), changed.length - 4);
    return readOrRefuse(changed)?.layers.length;
  });
  expect(new Set(outcomes)).toEqual(new Set([undefined, SMALL.layers.length]));
});

test('check bits lie in faulty memory, and a known failure clears just its group', () => {
  const layer = dense(packed({ format: 'arithmetic', protect: 'secded:16', restart: 2 }));
  const { weights, shape } = layer.tensor;
  const { length } = weights.stored.streams[0];
  expect(layer.regions.stored[0].length).toBe(length + 6 * Math.ceil(length / 16));
  expect(readWithFlips(layer, 'values', 3, length + 6)).toBe(weights);
  const firstGroup = (2 * weights.values.length) / shape[0];
  const cleared = weights.values.slice().fill(0, 0, firstGroup);
  expect(readWithFlips(layer, 'values', 3, length + 1).values).toEqual(cleared);
});

test.each(['arithmetic', 'huffman', 'bitmask'])(
  'restart points keep a flip in %s to a group or two',
  (format) => {
    const layer = dense(packed({ format, restart: 2 }));
    const { weights, shape } = layer.tensor;
    const groupLength = (2 * weights.values.length) / shape[0];
    for (const { stream, length } of layer.regions.stored) {
      for (let cell = 0; cell < length; cell += 29) {
        const { values } = readWithFlips(layer, stream, cell);
        const hit = [...values.keys()].filter((at) => values[at] !== weights.values[at]);
        const groups = new Set(hit.map((at) => Math.floor(at / groupLength)));
        expect(groups.size).toBeLessThanOrEqual(stream === 'restarts' ? 2 : 1);
      }
    }
  },
);

test('clipping changes no bit without faults', () => {
  for (let seed = 0; seed < 10; seed++) {
    const graph = readPress(packed({ format: 'fixed', clip: true }, randomIntegerGraph(seed)));
    const stored = new Map(graph.layers.map(({ name, weights }) => [name, weights?.stored]));
    const clipped = new IntegerEngine(graph, (name) => withClipping(undefined, stored.get(name)));
    const values = randomSamples(graph.input.shape, 6, seed).values.map((value, at) =>
      seed % 2 ? value : 255 * ((value + at) & 1),
    );
    expect(clipped.run(values)).toEqual(new IntegerEngine(randomIntegerGraph(seed)).run(values));
  }
});

test('clipping undoes faults in channels that can give one code only', () => {
  const [first, ...rest] = SMALL.layers;
  const silent = { ...first, weights: { bits: 8, values: first.weights.values.map(() => 0) } };
  const graph = { ...SMALL, layers: [silent, ...rest] };
  const device = readDevice({ memory: { site: 'activations', rate: 0.1, layers: 'conv1' } });
  const { values } = randomSamples(SHAPE, 8);
  const logits = (clip) => {
    const read = readPress(packed({ format: 'fixed', clip }, graph));
    const on = (layer) => effectsOf(device, layer);
    return engineOnDevice(new IntegerEngine(read), placeLayers(read), on).engine.run(values);
  };
  const faultFree = new IntegerEngine(graph).run(values);
  expect(logits(true)).toEqual(faultFree);
  expect(logits(false)).not.toEqual(faultFree);
});

test('a recipe with an unknown guard or stream is refused', () => {
  expect(() => packSchema.parse({ protect: 'hamming' })).toThrow(/unknown protection/);
  expect(() => packSchema.parse({ layers: { '*': { protect: { value: 'secded' } } } })).toThrow(
    /unknown stream/,
  );
});
