// What every part of a device must do. A new part adds its examples here.
import { describe, expect, test } from 'vitest';
import { engineOnDevice, placeLayers } from '../../src/backends/engine/fault-injection.ts';
import { IntegerEngine } from '../../src/backends/engine/integer-engine.ts';
import { deviceSchema, effectsOf } from '../../src/device/device.ts';
import { SITES } from '../../src/device/part.ts';
import { PARTS } from '../../src/device/parts.ts';
import { bundledDevices, readDevice } from '../../src/device/read.ts';
import { randomSamples } from '../backends/engine/random-networks.ts';
import { SHAPE, smallIntegers } from './support.ts';
import { ternaryIntegers } from './ternary.ts';

const EXAMPLES = {
  array: {
    harmless: { faults: [{ rate: 0 }] },
    harmful: {
      elements: 3,
      faults: [{ rate: { from: 0, to: 0.1 } }, { pe: 1, site: 'tree', node: 2, bit: 9 }],
    },
    strayLayer: { faults: [{ rate: 0.1, layers: 'dense9' }] },
  },
  accumulator: {
    graph: ternaryIntegers(),
    harmless: 'exact',
    harmful: [{ counter: 'D' }, { counter: 'H', layers: 'conv*' }],
    strayLayer: { counter: 'A', layers: 'dense9' },
  },
  analog: {
    harmless: { noise: 0 },
    harmful: [
      { swing: 2, range: 30000 },
      { noise: '20%', varies: 'by-sample', layers: 'conv*' },
    ],
    strayLayer: { swing: 3, layers: 'dense9' },
  },
  multiplier: {
    harmless: 'trunc:8x8',
    harmful: [{ table: (a, b) => (a | 3) * b }, { table: 'mitchell', layers: 'conv*', weightOperand: 'b' }],
    strayLayer: { table: 'and3', layers: 'dense9' },
  },
  memory: {
    harmless: { rate: 0 },
    harmful: SITES.map((site) => ({ site, rate: '2%' })),
    strayLayer: { rate: 0.1, layers: 'dense9' },
  },
};

const { values } = randomSamples(SHAPE, 20);

function setUp(graph = smallIntegers()) {
  const [plain, layers] = [new IntegerEngine(graph), placeLayers(graph)];
  const engineOn = (device) => engineOnDevice(plain, layers, (layer) => effectsOf(device, layer)).engine;
  return { graph, plain, layers, engineOn };
}

describe.each(PARTS.map((part) => part.name))('the part %s', (name) => {
  const { harmless, harmful, strayLayer } = EXAMPLES[name];
  const { graph, plain, layers, engineOn } = setUp(EXAMPLES[name].graph);
  const device = readDevice({ seed: 3, [name]: harmful }, layers);

  test("can give the plain engine's bits", () => {
    expect(engineOn(readDevice({ [name]: harmless })).run(values)).toEqual(plain.run(values));
  });

  test('changes the outputs, and leaves the plain engine as it was', () => {
    const before = plain.run(values);
    expect(engineOn(device).run(values)).not.toEqual(before);
    expect(new IntegerEngine(graph).run(values)).toEqual(before);
  });

  test('is the same device after a trip through JSON and the schema', () => {
    const travelled = deviceSchema.parse(JSON.parse(JSON.stringify(device)));
    expect(travelled).toEqual(device);
    expect(engineOn(travelled).run(values)).toEqual(engineOn(device).run(values));
  });

  test('does not depend on batching', () => {
    const engine = engineOn(device);
    expect(engine.run(values.subarray(7 * 36), 7)).toEqual(engine.run(values).subarray(7 * 4));
  });

  test('refuses a layer that the network lacks', () => {
    expect(() => readDevice({ [name]: strayLayer }, layers)).toThrow(/unknown layer/);
  });
});

test('the bundled devices load by name', () => {
  const { plain, layers, engineOn } = setUp();
  expect(bundledDevices().map(({ name }) => name)).toContain('aep');
  for (const { name, description } of bundledDevices()) {
    expect(description).not.toBe('');
    expect(engineOn(readDevice(name, layers)).run(values)).not.toEqual(plain.run(values));
  }
  expect(() => readDevice('ape')).toThrow(/unknown device "ape"; did you mean "aep"/);
});
