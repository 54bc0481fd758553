import { expect, test } from 'vitest';
import { parameterCount } from '../../src/graph/graph.ts';
import { weightLayers } from '../../src/train/constraints/model.ts';
import { nonzeros, PERCEPTRON, recipeOf, runOn } from './shrinking-stages.ts';

const WEIGHTS = 64 * 32 + 32 * 16 + 16 * 4;
const TRAIN = 'train: { epochs: 6, batch: 32, learningRate: 0.01 }';
const heights = (layers) => layers.map((rows) => rows.length);
const columnsOf = (row) => [...row.keys()].filter((column) => row[column] !== 0);

test('gradual pruning meets its sparsity, keeps the accuracy, and leaves pruned weights at zero', async () => {
  const { model, layers, accuracy } = await runOn(`${TRAIN}, prune: { sparsity: 0.95, shrink: false }`);
  expect(nonzeros(layers)).toBe(Math.round(0.05 * WEIGHTS));
  expect(accuracy).toBeGreaterThan(0.9);
  expect(nonzeros(weightLayers(model).map(({ tensors }) => [...tensors.weights]))).toBe(nonzeros(layers));
});

test('the stage ends by shrinking, and a later sparsity still refers to the first size', async () => {
  const stages = `${TRAIN}, prune: { sparsity: 0.95, epochs: 1 }, prune: { sparsity: 0.98, epochs: 0, shrink: false }`;
  const { model, layers } = await runOn(stages);
  expect(layers[0].length).toBeLessThan(32);
  expect(nonzeros(layers)).toBe(Math.round(0.02 * WEIGHTS));
  expect(parameterCount(model.graph)).toBe(WEIGHTS + 32 + 16 + 4);
});

test('a layer may have its own sparsity, or be left alone', async () => {
  const { layers } = await runOn(
    'prune: { sparsity: 0.5, epochs: 0, shrink: false, layers: { dense1: { sparsity: 0.75 }, dense3: false } }',
  );
  expect(layers.map(nonzeros)).toEqual([512, 256, 64]);
});

test('lamp ignores the scale of a layer, and even plain magnitude empties none', async () => {
  const quieten = (graph) =>
    graph.nodes[3].tensors.weights.set(graph.nodes[3].tensors.weights.map((w) => w / 1024));
  const counts = async (score, change?) => {
    const stage = `prune: { sparsity: 0.9, epochs: 0, shrink: false, score: ${score} }`;
    return (await runOn(stage, PERCEPTRON, change)).layers.map(nonzeros);
  };
  expect(await counts('lamp', quieten)).toEqual(await counts('lamp'));
  expect((await counts('magnitude', quieten))[1]).toBe(1);
});

test('a row that its batch norm turns down is the first to go', async () => {
  const { layers } = await runOn(
    'prune: { epochs: 0, shrink: false, layers: { dense1: { sparsity: 0.25 } } }',
    '[flatten, dense: 4, batchNorm, dense: 4]',
    (graph) => graph.nodes[2].tensors.gamma.fill(1e-6, 2, 3),
  );
  expect(layers[0].map(nonzeros)).toEqual([64, 64, 0, 64]);
});

test('channels go across a residual add, a depthwise layer and padded norms', async () => {
  const network = `[conv: { filters: 8, kernel: 1 }, batchNorm, relu: { name: stem },
    conv: { filters: 12, kernel: 3, padding: same }, batchNorm, relu, depthwise: { kernel: 3, padding: same },
    conv: { filters: 8, kernel: 3, padding: same, name: branch }, add: [stem, branch], flatten, dense: 4]`;
  const stage = (sparsity) => `prune: { pattern: channel, sparsity: ${sparsity}, scope: layer, epochs: 0.5 }`;
  expect(heights((await runOn(stage(0.5), network)).layers)).toEqual([4, 6, 6, 4, 4]);
  expect(heights((await runOn(`${stage(0.5)}, ${stage(0.75)}`, network)).layers)).toEqual([2, 3, 3, 2, 4]);
});

test('channel pruning keeps the units that matter', async () => {
  const { layers, accuracy } = await runOn(`${TRAIN}, prune: { pattern: channel, sparsity: 0.75 }`);
  expect(layers[0].length + layers[1].length).toBe(12);
  expect(accuracy).toBeGreaterThan(0.8);
});

test('blocks are whole or empty, those at the edges too', async () => {
  const stage =
    'prune: { pattern: block, block: [3, 5], epochs: 0.5, layers: { dense1: { sparsity: 0.8 } } }';
  const [rows] = (await runOn(stage)).layers;
  const corners = rows.flatMap((row, y) =>
    row.filter((weight, x) => y % 3 === 0 && x % 5 === 0 && weight !== 0),
  );
  expect(corners).toHaveLength(Math.round(0.2 * 11 * 13));
  const flags = rows.map((row) => row.map((weight) => weight !== 0));
  expect(flags).toEqual(flags.map((row, y) => row.map((_, x) => flags[y - (y % 3)][x - (x % 5)])));
});

test('each row keeps its N largest weights', async () => {
  const whole = await runOn('train: { epochs: 0 }');
  const { layers } = await runOn(
    'prune: { pattern: row, fanIn: 20, epochs: 0, layers: { dense2: { sparsity: 0.75 } } }',
  );
  expect(layers.map((rows) => [...new Set(rows.map(nonzeros))])).toEqual([[20], [8], [16]]);
  const largest = (row) => [...row.keys()].sort((a, b) => Math.abs(row[b]) - Math.abs(row[a])).slice(0, 20);
  expect(layers[0].map(columnsOf)).toEqual(whole.layers[0].map((row) => largest(row).sort((a, b) => a - b)));
});

test('two radix layers join every input to every output by one path, and a deep stack learns', async () => {
  const { layers, accuracy } = await runOn(
    'prune: { pattern: radix, fanIn: 8, epochs: 8, batch: 32, learningRate: 0.01, layers: { head: false } }',
    `[flatten, ${'dense: 64, relu, '.repeat(4)} dense: { units: 4, name: head }]`,
  );
  expect(columnsOf(layers[1][60])).toEqual([4, 12, 20, 28, 36, 44, 52, 60]);
  expect(columnsOf(layers[2][60])).toEqual([0, 1, 2, 3, 60, 61, 62, 63]);
  for (const row of layers[1])
    expect(new Set(columnsOf(row).flatMap((unit) => columnsOf(layers[0][unit]))).size).toBe(64);
  expect(accuracy).toBeGreaterThan(0.7);
});

test('the lasso gathers the kept weights in fewer units, and ends with its stage', async () => {
  const prune = (lasso) => runOn(`${TRAIN}, prune: { sparsity: 0.9, lasso: ${lasso}, ramp: 1 }`);
  const [plain, pressed] = [await prune(0), await prune(0.01)];
  expect(pressed.layers[0].length).toBeLessThan(0.7 * plain.layers[0].length);
  expect(pressed.model.constraints.map(({ kind }) => kind)).toEqual(['mask', 'mask', 'mask']);
});

test.each([
  ['{ epochs: 1 }', 'sparsity is missing'],
  ['{ layers: { dense1: false } }', 'sparsity is missing'],
  ['{ fanIn: 4 }', 'fanIn needs pattern'],
  ['{ sparsity: 0.5, block: [2, 2] }', 'block needs pattern'],
  ['{ sparsity: 0.5, pattern: chanel }', 'channel'],
  ['{ sparsity: 0.5, keep: best }', 'not yet pruned'],
])('prune: %s is refused', (options, message) => {
  expect(() => recipeOf(`prune: ${options}`)).toThrow(message);
});
