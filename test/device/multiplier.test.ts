import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { engineOnDevice, placeLayers } from '../../src/backends/engine/fault-injection.ts';
import { IntegerEngine } from '../../src/backends/engine/integer-engine.ts';
import { effectsOf } from '../../src/device/device.ts';
import { readDevice } from '../../src/device/read.ts';
import { ProductTable } from '../../src/kernels/integer-multiplier.ts';
import { fanInOf, outputSize } from '../../src/kernels/integer-product.ts';
import { realsToCodes, sumsToReals } from '../../src/kernels/integer-reals.ts';
import { geometryOf } from '../../src/ops/operations.ts';
import { graphLayers } from '../../src/train/constraints/float-device.ts';
import { randomSamples } from '../backends/engine/random-networks.ts';
import { matchesReference } from '../kernels/reference.ts';
import { scratchFolder } from '../support.ts';
import { SHAPE, smallGraph, smallIntegers } from './support.ts';

const dense = (inputs, units = 1) => geometryOf({ op: 'dense', units }, [1, 1, inputs]);

function anyGeometry({ between, pick }) {
  if (between(0, 3) === 0) return dense(between(1, 200), between(1, 40));
  const pair = (most) => [between(1, most), between(1, most)];
  const [groups, inputs, outputs] = pick([
    [1, between(1, 24), between(1, 20)],
    [between(2, 3), between(1, 4), between(1, 9)],
    [between(2, 20), 1, 1],
  ]);
  const pads = [...pair(3), ...pair(3)].map((pad) => pad - 1);
  const window = { kernel: pair(3), stride: pair(2), dilation: pair(2), pads };
  return geometryOf({ op: 'conv', ...window, groups, filters: groups * outputs }, [
    between(5, 8),
    between(5, 8),
    groups * inputs,
  ]);
}

describe('the kernels', () => {
  test('give the sums of their reference on random tables', () => {
    matchesReference(
      (roll) => {
        const { between, pick } = roll;
        const [g, batch, rows] = [anyGeometry(roll), pick([1, 3, 9]), between(1, 8)];
        // Rows of every width, from constant to three bytes.
        const spreads = Array.from({ length: rows }, () => pick([0, 100, 30_000, 2 ** 17]));
        const steps = spreads.map(() => pick([1, 256]));
        const products = new Int32Array(rows * 256).map((_, at) => {
          const [spread, step] = [spreads[at >> 8], steps[at >> 8]];
          return 77 + step * Math.trunc(between(-spread, spread) / step);
        });
        const weights = new Int32Array(fanInOf(g) * g.outChannels).map(() => between(-3, rows - 4));
        const input = new (pick([Uint8Array, Int8Array]))(batch * g.height * g.width * g.channels);
        const sums = new Int32Array(batch * outputSize(g));
        const bytes = input.map(() => between(0, 255));
        new ProductTable(products, -3, between(0, 3)).run(g, batch, bytes, weights, sums);
        return [sums];
      },
      { cases: 24 },
    );
  });

  test('turn floats into integers and back as their reference kernels do', () => {
    matchesReference(({ between, pick, floats }) => {
      const [rows, channels] = [between(1, 5), between(1, 40)];
      const reals = floats(rows * channels, 40).map((value) =>
        pick([value, Math.round(value) / 4, Number.NaN]),
      );
      const steps = Float32Array.from({ length: pick([1, rows]) }, () => pick([0.5, 0.173]));
      const [bytes, words, back] = [Int8Array, Int32Array, Float32Array].map(
        (type) => new type(reals.length),
      );
      realsToCodes(reals.length, reals, bytes, steps, -128, 127);
      realsToCodes(reals.length, reals, words, steps, -256, 255);
      sumsToReals(rows, channels, words, floats(channels), back);
      return [bytes, words, back];
    });
  });

  test('sum beyond 32 bits', () => {
    const table = new ProductTable(new Int32Array(256).fill(-65_025), 0, 1);
    const [inputs, weights] = [new Uint8Array(70_001), new Int32Array(70_001)];
    const [wide, narrow] = [new BigInt64Array(1), new Int32Array(1)];
    table.run(dense(70_001), 1, inputs, weights, wide);
    table.run(dense(40_000), 1, inputs, weights, narrow);
    expect([wide[0], narrow[0]]).toEqual([-2_275_907_512n, -1_300_500_000]);
  });
});

const U8 = { bits: 8, signed: false };
const I8 = { bits: 8, signed: true };

function sumsOn(multiplier, operands, geometry, weights, inputs) {
  const { product } = effectsOf(readDevice({ multiplier }), { name: 'a', id: 0, weighted: true, operands });
  const input = (operands.input.signed ? Int8Array : Uint8Array).from(inputs);
  const batch = inputs.length / (geometry.height * geometry.width * geometry.channels);
  const sums = new Int32Array(batch * outputSize(geometry));
  product({ geometry, batch, input, weights: { values: Int32Array.from(weights) }, sums });
  return [...sums];
}

describe('the operands', () => {
  const tell = (a, b) => a * b + (a >> 1);
  const signed = (a, b) => a * b + 8;

  test.each([
    ['at the top', { table: tell }, 8, U8, -5, 10, -52],
    ['at the bottom', { table: tell, align: 'bottom' }, 8, U8, -5, 10, -52],
    ['swapped', { table: tell, weightOperand: 'b', align: 'bottom' }, 8, U8, -5, 10, -55],
    ['both negative', { table: tell }, 8, I8, -8, -3, 26],
    ['of nine bits', { table: tell }, 9, U8, 200, 3, 700],
    ['most negative', { table: tell }, 8, U8, -128, 3, -448],
    ['signed', { table: signed, signed: true }, 8, I8, -5, 10, -42],
    ['signed and narrow', { table: signed, signed: true }, 7, { bits: 6, signed: false }, -5, 10, -48],
    ['with a zero point', { table: (a, b) => a * (b & ~3), signed: true }, 8, U8, -5, 203, -1000],
    // Shirane et al.'s circuit needs the top bit, which the magnitude of an int8 never sets.
    ['for and3', 'and3', 8, U8, 96, 128, 12_288],
    ['for and3, at the bottom', { table: 'and3', align: 'bottom' }, 8, U8, 96, 128, 8192],
  ])('%s', (_, multiplier, weightBits, input, weight, value, expected) => {
    expect(sumsOn(multiplier, { weightBits, input }, dense(1), [weight], [value])).toEqual([expected]);
  });

  test.each([
    [false, 9, U8],
    [false, 8, I8],
    [false, 3, { bits: 4, signed: true }],
    [true, 8, U8],
    [true, 4, { bits: 5, signed: false }],
  ])('all give exact products on an exact table (signed: %s, %i bits)', (signed, weightBits, input) => {
    const range = (bits, low) => Array.from({ length: 2 ** bits }, (_, at) => low + at);
    const weights = range(weightBits, -(2 ** (weightBits - 1)));
    const values = range(input.bits, input.signed ? -(2 ** (input.bits - 1)) : 0);
    const exact = { table: (a, b) => a * b, signed };
    const sums = sumsOn(exact, { weightBits, input }, dense(1, weights.length), weights, values);
    const wrong = sums.filter((sum, at) => sum !== weights[at % weights.length] * values[at >> weightBits]);
    expect(wrong).toEqual([]);
  });

  test('include pruned weights and padding', () => {
    const window = { kernel: [1, 3], stride: [1, 1], dilation: [1, 1], pads: [0, 1, 0, 1], groups: 1 };
    const geometry = geometryOf({ op: 'conv', ...window, filters: 1 }, [1, 1, 1]);
    const table = (a, b) => a * b || 1 + a + b;
    // -(1 + 2) for the left pad, 1 + 7 for the pruned weight, 1 + 40 for the right pad.
    expect(sumsOn({ table }, { weightBits: 9, input: U8 }, geometry, [-2, 0, 40], [7])).toEqual([46]);
  });
});

describe('a device with a multiplier', () => {
  const graph = smallIntegers();
  const [plain, layers] = [new IntegerEngine(graph), placeLayers(graph)];
  const { values } = randomSamples(SHAPE, 20);
  const outputsOn = (source) => {
    const device = readDevice(source, layers);
    return engineOnDevice(plain, layers, (layer) => effectsOf(device, layer)).engine.run(values);
  };

  test('reads a table beside its file, and meets memory faults with it', () => {
    const folder = scratchFolder();
    const products = new Uint16Array(65_536).map((_, at) => (at >> 8) * (at & 255));
    writeFileSync(join(folder, 'own.bin'), products);
    writeFileSync(join(folder, 'sound.yaml'), 'multiplier: ./own.bin');
    writeFileSync(join(folder, 'faulty.yaml'), 'multiplier: ./own.bin\nmemory: { rate: 0.1 }');
    expect(outputsOn(join(folder, 'sound.yaml'))).toEqual(plain.run(values));
    expect(outputsOn(join(folder, 'faulty.yaml'))).toEqual(outputsOn({ memory: { rate: 0.1 } }));
  });

  test('lets the last entry that names a layer win', () => {
    const first = outputsOn({ multiplier: { table: 'and3', layers: 'conv1' } });
    expect(outputsOn({ multiplier: ['and3', { table: 'exact', layers: ['dense*'] }] })).toEqual(first);
    expect(outputsOn({ multiplier: 'and3' })).not.toEqual(first);
  });

  test('says what does not fit', () => {
    const withOperands = (weightBits, input) => [{ ...layers[0], operands: { weightBits, input } }];
    const read = (multiplier, network) => () => readDevice({ multiplier }, network);
    expect(read('and3', withOperands(10, U8))).toThrow(/"conv1".*weights have 10 bits/);
    expect(read('and3', withOperands(8, { bits: 16, signed: true }))).toThrow(/inputs have 16 bits/);
    const signed = { table: (a, b) => a * b, signed: true };
    expect(read(signed, withOperands(9, U8))).toThrow(/a signed multiplier takes 8/);
    expect(read('exact', withOperands(16, U8))).not.toThrow();
    expect(read('and3', [{ ...layers[0], operands: undefined }])).toThrow(/float model; pack it/);
    expect(read({ table: 'and3', layers: 'maxPool1' }, layers)).toThrow(/has no weights/);
    expect(read({ candidates: ['and3'] }, layers)).toThrow(/only candidates/);
    expect(read({ candidates: ['and3'] }, graphLayers(smallGraph()))).not.toThrow();
    expect(read({ align: 'top' }, layers)).toThrow(/either a table or candidates/);
  });
});
