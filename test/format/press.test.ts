import { describe, expect, it } from 'vitest';
import { IntegerEngine } from '../../src/backends/engine/integer-engine.ts';
import { BitReader, BitWriter } from '../../src/base/bits.ts';
import { InputError } from '../../src/base/errors.ts';
import { real } from '../../src/base/fields.ts';
import { floatVector } from '../../src/base/float-vector.ts';
import { sum } from '../../src/base/lists.ts';
import { sizeOf } from '../../src/base/shape.ts';
import { crc32, isPress, joinSections, splitSections } from '../../src/format/container.ts';
import { measurePress, readPress } from '../../src/format/read.ts';
import { writePress } from '../../src/format/write.ts';
import { Shapes } from '../../src/graph/shapes.ts';
import { zooModel } from '../../src/graph/zoo.ts';
import { lower } from '../../src/lower/lower.ts';
import { randomIntegerGraph, randomSamples } from '../backends/engine/random-networks.ts';
import { dice } from '../kernels/reference.ts';

const GRAPHS = Array.from({ length: 25 }, (_, seed) => randomIntegerGraph(seed));
const FIXED = { format: 'fixed' };
const NAMED = { ...GRAPHS[1], classes: ['\ufeffcat', '', '=1+1 "犬"'] };

/** Without the streams, and with the one zero that a file has. */
const plain = (graph) =>
  JSON.parse(JSON.stringify(graph, (key, value) => (key === 'stored' ? undefined : value)));

function roundTrip(field, value) {
  const writer = new BitWriter();
  field.write(writer, value);
  expect(field.read(new BitReader(writer.finish()))).toEqual(value);
  return writer.length;
}

describe('the codes for numbers', () => {
  const vectorBits = (values) => roundTrip(floatVector(values.length), Float32Array.from(values));

  it('hold any float32 and any double', () => {
    const { between, floats } = dice('floats');
    vectorBits([1e-45, -3.4e38, 0, 1, 1e-39]);
    for (let length = 1; length < 30; length++)
      vectorBits(floats(length).map((value) => value * 10 ** between(-20, 20)));
    for (const value of [0, -6, 0.1307, 1 / 255, -1 / 3, Math.PI, 5e-324, 1.7e308, 1e21])
      roundTrip(real, value);
  });

  it('spend bits only on the precision that a vector has', () => {
    const many = (value) => Array.from({ length: 500 }, (_, at) => value(at));
    expect(vectorBits(many(() => 0))).toBe(2);
    expect(vectorBits(many(() => 0.1))).toBeLessThan(40);
    expect(vectorBits(many((at) => (at % 100 === 7 ? at / 64 : 0)))).toBeLessThan(130);
    expect(vectorBits(many((at) => ((at % 7) - 3) / 16))).toBeLessThan(500 * 4);
    expect(vectorBits(many((at) => (8 + (at % 8)) * 2 ** -(at % 15)))).toBeLessThan(500 * 7 + 40);
  });
});

describe('a .press file', () => {
  it('reads back as the graph that was written, and accounts for every byte', () => {
    for (const graph of [...GRAPHS, NAMED]) {
      const bytes = writePress(graph, FIXED);
      expect(plain(readPress(bytes))).toEqual(plain(graph));
      const { layers, shared } = measurePress(bytes);
      const parts = [...Object.values(shared), ...layers.flatMap((layer) => Object.values(layer.parts))];
      expect([sum(parts), Math.min(...parts) >= 0]).toEqual([bytes.length, true]);
      expect(shared.frame).toBeLessThan(20);
    }
  });

  it('keeps its streams unless a format is named', () => {
    const bytes = writePress(GRAPHS[1], FIXED);
    expect(writePress(readPress(bytes))).toEqual(bytes);
    const again = writePress(readPress(bytes), { format: () => 'arithmetic' });
    expect(measurePress(again).layers.map((layer) => layer.format)).toContain('arithmetic');
    expect(plain(readPress(again))).toEqual(plain(GRAPHS[1]));
  });

  it('stores layer names only where they are unusual, and wanted', () => {
    const graph = {
      ...GRAPHS[1],
      layers: GRAPHS[1].layers.with(-1, { ...GRAPHS[1].layers.at(-1), name: 'tête' }),
    };
    expect(readPress(writePress(graph, FIXED)).layers.at(-1).name).toBe('tête');
    expect(measurePress(writePress(graph, { ...FIXED, names: false })).shared.names).toBeUndefined();
  });

  it('describes LeNet-5 in under 100 bytes', () => {
    const graph = zooModel('lenet-5', { shape: [28, 28, 1], classCount: 10, seed: 1 });
    const weighted = graph.nodes.filter((node) => node.tensors.weights);
    const weights = new Map(weighted.map(({ name }) => [name, { bits: 2, scales: Float32Array.of(0.07) }]));
    const options = { calibration: randomSamples([28, 28, 1], 1), gainBits: 6 };
    const { bytes, layers } = measurePress(
      writePress(lower(graph, { weights, activations: new Map() }, options), FIXED),
    );
    expect(bytes - sum(layers.map(({ parts }) => parts.values ?? 0))).toBeLessThan(100);
  });

  it('has the check value of CRC-32', () => {
    expect(crc32(new TextEncoder().encode('123456789'))).toBe(0xcbf43926);
  });
});

describe('a bad file', () => {
  const bytes = writePress(NAMED, FIXED);

  it('is told from a sound one, whatever is cut off or altered', () => {
    for (let at = 4; at < bytes.length; at++) {
      expect(() => readPress(bytes.subarray(0, at))).toThrow(/cut short/);
      expect(() => readPress(bytes.with(at, bytes[at] ^ (1 << (at % 8))))).toThrow(/damaged/);
    }
    expect(() => readPress(Uint8Array.of(...bytes, 0))).toThrow(/goes on after its end/);
  });

  it('is named as empty, foreign or newer', () => {
    const png = Uint8Array.of(0x89, 0x50, 0x4e, 0x47, 13, 10, 26, 10);
    expect([isPress(bytes), isPress(png)]).toEqual([true, false]);
    expect(() => readPress(new Uint8Array())).toThrow(/is empty/);
    expect(() => readPress(png)).toThrow(/not a .press file/);
    expect(() => readPress(bytes.with(3, 2))).toThrow(/format version 2 and needs a newer netpress/);
  });

  it('is refused or runs, even when its checksum has been made to match', () => {
    const { between } = dice('fuzz');
    const outcomes = { ran: 0, refused: 0 };
    for (const faultFree of GRAPHS.map((graph) => writePress(graph, FIXED))) {
      for (let trial = 0; trial < Number(process.env.FUZZ_TRIALS ?? 10); trial++) {
        const sections = splitSections(faultFree.slice());
        sections.network[between(0, Math.min(sections.network.length - 1, 250))] ^= 1 << between(0, 7);
        try {
          const graph = readPress(joinSections(sections));
          const shapes = new Shapes(graph.input.shape, graph.layers);
          if (graph.layers.some(({ name }) => sizeOf(shapes.of(name)) > 1e4)) continue;
          expect(
            new IntegerEngine(graph).run(new Uint8Array(4 * sizeOf(graph.input.shape))).some(Number.isNaN),
          ).toBe(false);
          outcomes.ran++;
        } catch (error) {
          if (!(error instanceof InputError)) throw error;
          outcomes.refused++;
        }
      }
    }
    expect(Math.min(outcomes.ran, outcomes.refused)).toBeGreaterThan(25);
  });

  it('cannot ask for gigabytes, and is never written', () => {
    const { input, inputQuantization } = GRAPHS[1];
    const layer = {
      op: 'pad',
      pads: [9000, 9000, 0, 0],
      name: 'pad1',
      inputs: ['input'],
      quantization: inputQuantization,
    };
    expect(() => writePress({ input, inputQuantization, layers: [layer], parameters: 0 })).toThrow(
      /too large: \d+ values on one tensor/,
    );
  });
});
