import { describe, expect, it } from 'vitest';
import { toyTask } from './toy-task.ts';

const { runWith } = toyTask();
const codebooksOf = ({ layers }) =>
  layers.map(({ weights, quantization }) => [
    weights.codebook,
    quantization.codebook,
    quantization.codebook && quantization.scale,
  ]);
const weightsOf = ({ layers }) => layers.map(({ weights }) => weights.values);
const indicesOf = ({ layers }) =>
  layers.map(({ weights }) => weights.values.map((value) => weights.codebook.indexOf(value)));
const ones = (value) => [...Math.abs(value).toString(2)].filter((bit) => bit === '1').length;

describe('methods', () => {
  const sizes = { weights: 4, activations: 4 };
  const training = { epochs: 1, learningRate: 0.002, keep: 'last' };

  it('cdlm changes indices and leaves every codebook bit for bit', async () => {
    const before = await runWith([{ codebook: { ...sizes, method: 'kmeans' } }]);
    const after = await runWith([{ codebook: { ...sizes, method: 'cdlm', ...training } }]);
    expect(before.layers.map(({ quantization }) => quantization.codebook?.length)).toEqual([4, 4, undefined]);
    expect(codebooksOf(after)).toEqual(codebooksOf(before));
    expect(after.layers.map(({ gain }) => gain)).toEqual(before.layers.map(({ gain }) => gain));
    expect(indicesOf(after)).not.toEqual(indicesOf(before));
  });

  it.each(['centroids', 'codex'])('%s changes entries and leaves every index', async (method) => {
    const before = await runWith([{ codebook: { ...sizes, method: 'kmeans' } }]);
    const after = await runWith([{ codebook: { ...sizes, method, ...training } }]);
    const activations = (result) => codebooksOf(result).map(([, ...quantization]) => quantization);
    expect(indicesOf(after)).toEqual(indicesOf(before));
    expect(weightsOf(after)).not.toEqual(weightsOf(before));
    expect(JSON.stringify(activations(after)) === JSON.stringify(activations(before))).toBe(
      method === 'centroids',
    );
  });
});

it('keeps fixed codebooks fixed and pruned weights zero, and counts the adders in the file', async () => {
  const layers = { conv1: { weights: 'linear:6' }, dense2: { weights: 'ternary' } };
  const result = await runWith([
    { prune: { sparsity: 0.5, scope: 'layer', shrink: false, epochs: 0 } },
    { codebook: { weights: 'shift-add:2', activations: 'linear:8', method: 'codex', epochs: 1, layers } },
  ]);
  const [conv, hidden, output] = result.layers;
  expect([...conv.weights.codebook]).toEqual([-3, -2, -1, 0, 1, 2]);
  expect([...output.weights.codebook]).toEqual([-1, 0, 1]);
  expect([...hidden.quantization.codebook]).toEqual([0, 1, 2, 3, 4, 5, 6, 7]);
  const terms = [...hidden.weights.values].filter(Boolean).map(ones);
  expect(Math.max(...terms)).toBe(2);
  expect(terms.length).toBeLessThanOrEqual(hidden.weights.values.length / 2);
  expect(result.last.adders).toBe(terms.filter((count) => count === 2).length);
  expect(result.validationAccuracy).toBeCloseTo(result.last.validationAccuracy, 1);
});

describe('under a budget', () => {
  it('narrows weights and activations as far as maxDrop allows', async () => {
    const widest = { weights: 16, activations: 8, method: 'kmeans' };
    const plain = await runWith([{ codebook: widest }]);
    const { last, bytes, validationAccuracy, baseline, missedBudget } = await runWith([
      { codebook: { ...widest, maxDrop: 3 } },
    ]);
    expect(missedBudget).toBeUndefined();
    expect(validationAccuracy).toBeGreaterThanOrEqual(baseline - 0.03);
    expect(bytes).toBeLessThan(0.85 * plain.bytes);
    expect(last.codebooks.some(({ site, entries }) => site === 'activations' && entries < 8)).toBe(true);
    expect(last.trace[0]).toEqual({
      accuracy: plain.validationAccuracy,
      memory: plain.bytes + ((96 + 24) * 3) / 8,
    });
  });

  it('fits the file into maxBytes, after training too', async () => {
    const result = await runWith([
      { codebook: { weights: 32, maxBytes: 1300, epochs: 1, learningRate: 0.02, keep: 'last' } },
    ]);
    expect(result.missedBudget).toBeUndefined();
    expect(result.bytes).toBeLessThanOrEqual(1300);
    expect(result.validationAccuracy).toBeGreaterThan(0.8);
  });

  it('undoes training that breaks the budget', async () => {
    const budget = { weights: 4, maxDrop: 3 };
    const untrained = await runWith([{ codebook: { ...budget, epochs: 0 } }]);
    const wrecked = await runWith([{ codebook: { ...budget, epochs: 1, learningRate: 50, keep: 'last' } }]);
    expect(weightsOf(wrecked)).toEqual(weightsOf(untrained));
  });

  it('keeps the smallest file and says how far it is from an impossible size', async () => {
    const { bytes, missedBudget } = await runWith([
      { codebook: { weights: 4, method: 'kmeans', maxBytes: 50 } },
    ]);
    expect(missedBudget).toContain(`takes ${bytes} bytes, ${bytes - 50} more than the 50 allowed`);
  });

  it("starts the search for terms from the planner's proposal", async () => {
    const { last, layers, missedBudget } = await runWith([
      { codebook: { weights: 'shift-add', maxDrop: 4, epochs: 0 } },
    ]);
    expect(last.plannedTerms).toEqual({ conv1: 1, dense1: 1, dense2: 4 });
    expect(last.adders).toBe(last.trace.at(-1).adders);
    expect(last.adders).toBeLessThan(last.trace[0].adders);
    for (const [at, { weights }] of layers.entries())
      expect(Math.max(...weights.values.map(ones))).toBeLessThanOrEqual(last.codebooks[at].terms);
    expect(missedBudget).toBeUndefined();
  });
});

it.each([
  [{ weights: 'shift-add' }, 'shift-add needs a number of terms'],
  [{ layers: { conv1: { weights: 'shift-add' } } }, 'shift-add needs a number of terms'],
  [{ weights: 'shift-add:8' }, 'shift-add:K with K up to 7'],
  [{ weights: 'binary' }, 'linear:SIZE, ternary'],
  [{ weights: 300 }, '<=256'],
  [{ activations: 'ternary' }, 'linear:SIZE or false'],
  [{ method: 'kmeans', epochs: 1 }, 'does not train'],
])('refuses %j', async (options, message) => {
  await expect(runWith([{ codebook: options }])).rejects.toThrow(message);
});
