import { expect, test } from 'vitest';
import { constrainedWeights, weightLayers } from '../../src/train/constraints/model.ts';
import { nonzeros, runOn } from './shrinking-stages.ts';

const TRAIN = 'train: { epochs: 6, batch: 32, learningRate: 0.01 }';
const levels = (values) => new Set(values.flat().map((value) => value + 0)).size;

test('weights take the levels of their width, by row or by layer', async () => {
  const { layers, accuracy } = await runOn(
    `${TRAIN}, quantize: { weights: 3, layers: { dense2: { scales: layer }, dense3: { weights: false } } }`,
  );
  expect(Math.max(...layers[0].map(levels))).toBeLessThanOrEqual(8);
  expect(levels(layers[0])).toBeGreaterThan(8);
  expect(levels(layers[1])).toBeLessThanOrEqual(8);
  expect(levels(layers[2])).toBe(64);
  expect(accuracy).toBeGreaterThan(0.8);
});

test('narrow activations spare the input and the logits', async () => {
  const { model } = await runOn('quantize: { activations: 4, epochs: 0 }');
  const activations = model.constraints.filter(({ site }) => site === 'activations');
  expect(Object.fromEntries(activations.map(({ layer, state }) => [layer, state.bits]))).toEqual({
    input: 8,
    dense1: 4,
    dense2: 4,
  });
});

test('pruned weights stay zero', async () => {
  const { layers } = await runOn(
    'prune: { sparsity: 0.75, scope: layer, epochs: 0 }, quantize: { epochs: 1 }',
  );
  expect(nonzeros(layers[0])).toBeLessThanOrEqual(512);
  expect(nonzeros(layers[0])).toBeGreaterThan(400);
});

test('step is a multiple of the spread of the weights', async () => {
  const { model } = await runOn('quantize: { step: 0.5, scales: layer, activations: false, epochs: 0 }');
  // The fresh weights are uniform within 1/8, so their root mean square is that over the root of 3.
  expect(model.constraints[0].state.scales[0] / (0.5 / 8 / Math.sqrt(3))).toBeCloseTo(1, 1);
});

const coarse = (options) =>
  runOn(`${TRAIN}, quantize: { step: 1, scales: layer, activations: false, ${options} }`);

test('a rate term gives a far smaller file, with fewer units and no less accuracy', async () => {
  const [plain, pressed] = [await coarse('epochs: 8'), await coarse('rate: 5')];
  expect(pressed.bytes()).toBeLessThan(0.5 * plain.bytes());
  expect(pressed.layers[0].length).toBeLessThan(32);
  expect(pressed.accuracy).toBeGreaterThanOrEqual(plain.accuracy);
  expect(pressed.model.constraints.map(({ kind }) => kind)).not.toContain('rate');
});

test('settling brings the shadow weights to their levels', async () => {
  const distance = async (settle) => {
    const { model } = await coarse(`keep: last, settle: ${settle}`);
    const [node] = weightLayers(model);
    return constrainedWeights(model, node).reduce(
      (sum, level, at) => sum + Math.abs(level - node.tensors.weights[at]),
      0,
    );
  };
  expect(await distance(0.5)).toBeLessThan((await distance(0)) / 20);
});
