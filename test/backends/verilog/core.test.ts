// The core against the engine, in Icarus Verilog. test/ci/core.check.ts has more seeds, Verilator and real models.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { upTo } from '../../../src/base/lists.ts';
import { chain, conv, dense } from '../../targets/support.ts';
import { GRAPHS, int8 } from '../graphs.ts';
import { exported, inIcarus, needs, randomExport, storedAs, written } from './support.ts';

const small = (settings = {}) =>
  chain([4, 5, 2], [conv(3, 3, { pad: 1, stride: 2 }), conv(4, [2, 3])], { zeros: 0.4, ...settings }).graph;

function expectPass(result, label) {
  const { verdict, stderr, status } = inIcarus(written(result));
  expect(verdict + stderr, label).toMatch(
    new RegExp(`^PASS: \\d+ samples, ${result.cycles} cycles a sample$`),
  );
  expect(status).toBe(0);
}

describe('in a simulator', () => {
  test("random networks give the engine's outputs in the model's cycles", (context) => {
    needs(context, 'iverilog');
    const results = upTo(9).map(randomExport);
    expect(results.filter(Boolean).length).toBeGreaterThan(2);
    for (const [seed, result] of results.entries()) if (result) expectPass(result, `seed ${seed}`);
  });

  test.for([
    ['mitchell', false],
    ['lut-or', false],
    ['lut-or', true],
    [{ table: 'trunc:4x3', layers: 'layer2' }, false],
  ])('has the multiplier %j, with the product table %s', ([multiplier, productTable], context) => {
    needs(context, 'iverilog');
    const graph = small({ codebooks: productTable, bits: productTable ? 8 : 6 });
    const result = exported(graph, { device: { multiplier }, lanes: 4, productTable });
    expect(result.files.some(({ name }) => name === 'multiplier.hex')).toBe(multiplier !== 'mitchell');
    expectPass(result);
  });

  test('waits for stalled ports', (context) => {
    needs(context, 'iverilog');
    const result = exported(chain([3, 4, 2], [conv(3, 2)]).graph, { samples: 3, lanes: 4 });
    const [, cycles] = /^PASS: 3 samples, (\d+)/.exec(inIcarus(written(result), 'OPTIONS=+stalls').verdict);
    expect(Number(cycles)).toBeGreaterThan(result.cycles);
  });

  test('runs another model on the same core', (context) => {
    needs(context, 'iverilog');
    const coded = storedAs(small({ codebooks: true }), () => ({ format: 'xor' }));
    const first = exported(coded, { lanes: 2, sumBits: 32, scaledBits: 64 });
    const second = exported(small(), first.core);
    const hardware = ({ files }) => files.filter(({ name }) => /\.v$|^parameters/.test(name));
    expect(hardware(second)).toEqual(hardware(first));
    expectPass(second);
  });

  test('fails when one weight bit is changed', (context) => {
    needs(context, 'iverilog');
    const { graph } = chain([1, 1, 2], [dense(1)], { weights: [[64, 64]] });
    const folder = written(exported(graph));
    expect(readFileSync(join(folder, 'streams.hex'), 'utf8')).toBe('4040\n');
    writeFileSync(join(folder, 'streams.hex'), '0040\n');
    const { verdict, status } = inIcarus(folder);
    expect(verdict).toMatch(/^FAIL: 1 of 1 outputs differ/);
    expect(status).not.toBe(0);
  });

  test.for(['bitmask', 'xor'])(
    'never hangs on %s streams that are all ones or all zeros',
    (format, context) => {
      needs(context, 'iverilog');
      const graph = storedAs(small(), () => ({ format }));
      for (const kind of ['stuck-at-1', 'stuck-at-0'])
        expectPass(exported(graph, { device: { memory: { kind, rate: 1 } }, lanes: 2 }), kind);
    },
  );
});

describe('refuses', () => {
  test('a model that does not fit, with the layer and the parameter', () => {
    const wide = chain([1, 1, 1500], [dense(40)]).graph;
    expect(() => exported(wide, { fanIn: 64 })).toThrow(
      'layer "layer1" needs fanIn of 2048, and the core has 64; raise fanIn',
    );
    expect(() => exported(wide, { activationWords: 1024 })).toThrow(/layer "input" .* raise activationWords/);
    expect(() => exported(wide, { streamWords: 2048 })).toThrow(/layer "layer1".* raise streamWords/);
    const coded = storedAs(small(), () => ({ format: 'xor', options: { blockLength: 40 } }));
    expect(() => exported(coded, { xorBlock: 0 })).toThrow(/layer "layer1" needs xorBlock of 64/);
    expect(() => exported(coded, { bitmask: false })).toThrow(/set bitmask to true/);
  });

  test('an operation that it lacks', () => {
    expect(() => exported(int8(GRAPHS.attention))).toThrow(/layer "softmax1".*the core has no softmax/);
  });

  test('to repack what a device has faults in, and repacks with a note otherwise', () => {
    const graph = small({ format: 'huffman' });
    expect(exported(graph).notes.join()).toMatch(/does not read huffman.*layer1, layer2/);
    expect(exported(int8(GRAPHS.windows)).notes.join()).toMatch(/does not read unpacked integers/);
    expect(() => exported(graph, { device: { memory: { rate: 0.01 } } })).toThrow(
      /layer "layer1" is stored as huffman, and repacking .* would move the device's faults/,
    );
  });

  test('what it cannot do of a device', () => {
    const device = { memory: { rate: 0.01 } };
    expect(() => exported(small(), { device: { memory: { rate: 0.01, site: 'activations' } } })).toThrow(
      /not at the site activations/,
    );
    expect(() => exported(small(), { device: { multiplier: 'lut-or-16' } })).toThrow(
      /layer "layer1" has a 16-bit multiplier/,
    );
    const tripled = storedAs(small(), () => ({ format: 'fixed', ecc: { kind: 'triple' } }));
    expect(() => exported(tripled, { device })).toThrow(/corrects only secded/);
    expect(exported(tripled).notes.join()).toMatch(/corrects nothing with them/);
  });
});
