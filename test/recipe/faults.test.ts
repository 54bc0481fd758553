import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { engineOnDevice, placeLayers } from '../../src/backends/engine/fault-injection.ts';
import { IntegerEngine } from '../../src/backends/engine/integer-engine.ts';
import { effectsOf } from '../../src/device/device.ts';
import { readDevice } from '../../src/device/read.ts';
import { readPress } from '../../src/format/read.ts';
import { zooModel } from '../../src/graph/zoo.ts';
import { readCheckpoint } from '../../src/train/checkpoint.ts';
import { formatsOf } from '../../src/train/constraints/lowering.ts';
import {
  constrainedWeights,
  constraintsOn,
  networkOf,
  weightLayers,
} from '../../src/train/constraints/model.ts';
import { withFreshStatistics } from '../../src/train/constraints/norm-statistics.ts';
import { evaluate } from '../../src/workflows/evaluate.ts';
import { faults } from '../../src/workflows/faults.ts';
import { pack } from '../../src/workflows/pack.ts';
import { run } from '../../src/workflows/run.ts';
import { randomSamples } from '../backends/engine/random-networks.ts';
import { dice } from '../kernels/reference.ts';
import { scratchFolder } from '../support.ts';

// Drawing a page would take most of these runs' time.
vi.mock('../../src/workflows/reports/run.ts', () => ({ reportRun() {} }));

const MODEL = ['flatten', { dense: 24 }, 'batchNorm', 'relu', { dense: 6 }, 'batchNorm'];
const STUCK = { seed: 7, memory: { kind: 'stuck-at', rate: 0.2 } };
const TRAIN = { train: { epochs: 3, batch: 32, learningRate: 0.01 } };
const MASK = { 'error-mask': { epochs: 8, learningRate: 0.03 } };

/** A folder with six noisy clusters, and a function that runs recipes on them. */
function setUp() {
  const [folder, { floats }, notes] = [scratchFolder(), dice('clusters'), []];
  const centres = Array.from({ length: 6 }, () => floats(12));
  const rows = Array.from({ length: 600 }, (_, at) => [
    at % 6,
    ...floats(12, 0.5).map((x, i) => x + centres[at % 6][i]),
  ]);
  const data = join(folder, 'data.csv');
  writeFileSync(data, rows.join('\n'));
  const progress = { note: (line) => notes.push(line), start: () => ({ update() {}, finish() {} }) };
  const cook = (recipe, options) => {
    const whole = { model: MODEL, data: { source: data, labelColumn: 'first' }, device: STUCK, ...recipe };
    writeFileSync(join(folder, 'recipe.yaml'), JSON.stringify(whole, null, 1));
    return run(join(folder, 'recipe.yaml'), { out: folder, threads: 1, progress, ...options });
  };
  const trained = () => readCheckpoint(join(folder, 'model.safetensors')).model;
  return {
    folder,
    notes,
    progress,
    cook,
    trained,
    test: { data, labelColumn: 'first', split: 'test', threads: 1 },
  };
}

test('error-mask binds a file to its chip, and the figures are those of eval', async () => {
  const { cook, test } = setUp();
  const { file, accuracy, deviceAccuracy, binding, stages } = await cook({ stages: [TRAIN, MASK] });
  expect(binding.ordinary.errorFree).toBeGreaterThan(0.95);
  expect(binding.ownDevice).toBeGreaterThan(0.95);
  expect(binding.otherDevice).toBeLessThan(0.7);
  expect(binding.ordinary.ownDevice).toBeLessThan(0.7);
  expect(binding.drift.map(({ share }) => share)).toEqual([0.01, 0.05, 0.15]);
  expect(binding).toMatchObject({ ownDevice: deviceAccuracy, errorFree: accuracy });
  expect(stages[1].deviceAccuracy).toBeCloseTo(deviceAccuracy, 1);
  expect((await evaluate(file, test)).accuracy).toBe(accuracy);
  expect((await evaluate(file, { ...test, device: STUCK })).accuracy).toBe(deviceAccuracy);
});

const BRIEF = { 'error-mask': { epochs: 0.2 } };
const BOTH_SITES = {
  seed: 2,
  memory: [
    { kind: 'burst', rate: 0.1 },
    { site: 'weights', rate: 0.05 },
  ],
};

test.each([
  ['16-bit words, from scratch', [BRIEF], STUCK],
  ['5-bit words with a scale for each channel', [{ quantize: { weights: 5, epochs: 0 } }, BRIEF], BOTH_SITES],
  ['indices into 6 entries', [{ codebook: { weights: 6, epochs: 0 } }, BRIEF], BOTH_SITES],
  ['a codebook that comes later', [BRIEF, { codebook: { epochs: 0 } }], STUCK],
  ['pruned weights', [{ prune: { sparsity: 0.5, epochs: 0 } }, BRIEF], 'aep'],
])(
  'trainer and engine see the same faulty weights, and the file has unmasked ones: %s',
  async (_, stages, device) => {
    const { cook, trained } = setUp();
    const graph = readPress(readFileSync((await cook({ stages, device })).file));
    const { engine } = engineOnDevice(new IntegerEngine(graph), placeLayers(graph), (layer) =>
      effectsOf(readDevice(device), layer),
    );
    const model = trained();
    for (const node of weightLayers(model)) {
      const { scales } = formatsOf(model).weights.get(node.name);
      const inTrainer = (through) =>
        Int32Array.from(constrainedWeights(model, node, through), (weight, at) =>
          Math.round(weight / scales[Math.floor((at * scales.length) / node.tensors.weights.length)]),
        );
      const inFile = ({ layers }) => layers.find(({ name }) => name === node.name).weights;
      expect(inFile(engine.graph).values).toEqual(inTrainer('device'));
      expect(inFile(graph).values).toEqual(inTrainer('quantizer'));
      expect(inFile(graph).values).not.toEqual(inTrainer('device'));
      expect(inFile(graph).stored.codec.name).toBe('fixed');
    }
  },
);

test('repacking a bound file warns, and auto keeps its words', async () => {
  const { folder, cook, notes, progress } = setUp();
  const { file } = await cook({
    stages: [{ prune: { sparsity: 0.9, epochs: 0 } }, BRIEF],
    pack: { format: 'huffman' },
  });
  const repack = async (format) => {
    notes.length = 0;
    const { layers } = await pack(file, { out: join(folder, 'again.press'), format, progress });
    return [layers[0].format, notes.join()];
  };
  expect(await repack('huffman')).toEqual(['huffman', expect.stringMatching(/will not work on its device/)]);
  expect(await repack('auto')).toEqual(['fixed', expect.stringMatching(/auto keeps that format/)]);
  expect(await repack('fixed')).toEqual(['fixed', '']);
  expect(readFileSync(join(folder, 'again.press'))).toEqual(readFileSync(file));
});

test('another device reuses the stages that do not train on it', async () => {
  const { cook } = setUp();
  const recipe = { stages: [{ train: { epochs: 0.2 } }, BRIEF] };
  await cook(recipe);
  const reused = async (options) => (await cook(recipe, options)).stages.map((stage) => stage.reused);
  expect(await reused()).toEqual([true, true]);
  expect(await reused({ device: 'aep' })).toEqual([true, false]);
});

test('a sweep over devices shares the earlier stages, and chooses by accuracy on the device', async () => {
  const { cook, notes } = setUp();
  const { sweep } = await cook({ stages: [TRAIN, BRIEF], sweep: { 'device.memory.rate': [0.4, 0] } });
  expect(notes).toContain('shared by 2 points');
  expect(sweep.points[0].deviceAccuracy).toBeLessThan(0.7);
  expect(sweep.points[1].deviceAccuracy).toBe(sweep.points[1].accuracy);
  expect(sweep.chosen).toBe(1);
});

test('the device knows layers by their names in the recipe, even if the file drops them', async () => {
  const { cook } = setUp();
  const device = { memory: { kind: 'stuck-at-0', rate: 1, layers: 'hidden' } };
  const model = MODEL.with(1, { dense: { units: 24, name: 'hidden' } });
  const result = await cook({ model, device, stages: [TRAIN], pack: { names: false, format: 'fixed' } });
  expect(result.accuracy).toBeGreaterThan(0.95);
  expect(result.deviceAccuracy).toBeCloseTo(1 / 6, 1);
  expect(result.binding).toBeUndefined();
});

test.each(['stored', 'activations'])('fault-aware meets new faults in %s at every step', async (site) => {
  const { cook, trained } = setUp();
  await cook({ stages: [{ 'fault-aware': { epochs: 0.2 } }], device: { memory: { ...STUCK.memory, site } } });
  const { apply } = constraintsOn(trained(), 'dense1', site === 'stored' ? 'weights' : site).at(-1);
  const zerosAt = (step) => {
    const values = new Float32Array(24 * 12);
    apply(values, values, step);
    return values;
  };
  expect(zerosAt(1)).toEqual(zerosAt(1));
  expect(zerosAt(1)).not.toEqual(zerosAt(2));
});

test('fault-aware makes a model better on chips that it has never met', async () => {
  const { cook, test } = setUp();
  const device = { seed: 100, memory: { rate: 0.04 } };
  const meanAfter = async (stage) => {
    const { file } = await cook({ stages: [TRAIN, stage], device, pack: { format: 'fixed' } });
    return (await faults(file, { ...test, device, trials: 30 })).summary[0].mean;
  };
  const ordinary = await meanAfter({ train: { epochs: 10 } });
  expect(await meanAfter({ 'fault-aware': { epochs: 10 } })).toBeGreaterThan(ordinary + 0.02);
});

test.each([
  [{ device: undefined, stages: [BRIEF] }, /recipe.yaml:\d+: error-mask needs a device/],
  [{ device: 'ape' }, /recipe.yaml:\d+: unknown device "ape"/],
  [{ device: { memory: { rate: 0.1, layers: 'dense3' } } }, /recipe.yaml:\d+: unknown layer "dense3"/],
  [{ device: { memory: { rate: 2 } } }, /device.memory.rate/],
  [
    { device: { memory: { site: 'accumulators', rate: 0.1 } }, stages: [BRIEF] },
    /no faults in the weights, activations or products/,
  ],
  [{ stages: [BRIEF, { codebook: { method: 'centroids' } }] }, /choose the method cdlm/],
])('a recipe with %j is refused', async (recipe, message) => {
  await expect(setUp().cook(recipe)).rejects.toThrow(message);
});

test('fresh statistics give every norm outputs of mean beta and deviation gamma', () => {
  const shape = [1, 1, 5];
  const samples = randomSamples(shape, 300);
  const original = { graph: zooModel('aep-mlps', { shape, classCount: 2, seed: 1 }), constraints: [] };
  const outputs = networkOf(withFreshStatistics(original, samples)).run(samples.values);
  const first = outputs.filter((_, at) => at % 2 === 0);
  expect(first.reduce((sum, value) => sum + value) / 300).toBeCloseTo(0, 3);
  expect(first.reduce((sum, value) => sum + value ** 2, 0) / 300).toBeCloseTo(1, 3);
});
