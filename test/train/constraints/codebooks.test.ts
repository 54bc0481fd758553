import { describe, expect, it } from 'vitest';
import { draw } from '../../../src/base/random.ts';
import { classify } from '../../../src/data/tasks/classify.ts';
import { GraphBuilder } from '../../../src/graph/builder.ts';
import { hostBackend, onBackend } from '../../../src/train/backends.ts';
import { multipliedTensors, sampleActivations } from '../../../src/train/constraints/activations.ts';
import {
  codebook,
  fixedPointCodebook,
  levelsOf,
  midpoints,
} from '../../../src/train/constraints/codebook.ts';
import { fitCodebook } from '../../../src/train/constraints/codebook-designs.ts';
import { clusterValues } from '../../../src/train/constraints/kmeans.ts';
import { impose } from '../../../src/train/constraints/model.ts';
import {
  freezeCodebook,
  startTraining,
  trainedCodebook,
} from '../../../src/train/constraints/trained-codebook.ts';
import { lossWith } from '../../../src/train/feed.ts';
import { Learner } from '../../../src/train/learner.ts';
import { inputOf } from '../../data/files.ts';

const floats = (...values) => Float32Array.from(values);
const uniform = (seed, count) => new Float32Array(count).map((_, at) => draw(seed, at) / 2 ** 32);
const normal = (count) =>
  uniform(1, count).map((u, at) => Math.sqrt(-2 * Math.log(1 - u)) * Math.cos(draw(2, at)));
const stateWith = (entries, scale = 1) => ({ bits: 8, signed: true, scale, entries, clamp: false });

function applied(behaviour, values) {
  const out = values.slice();
  behaviour.apply(values, out);
  return [...out];
}

function squaredError(values, centres) {
  return values.reduce((sum, value) => sum + Math.min(...centres.map((centre) => (value - centre) ** 2)), 0);
}

/** The least squared error over all ways to cut sorted values into runs. */
function leastError(sorted, count) {
  if (count === 1) return squaredError(sorted, [sorted.reduce((sum, value) => sum + value) / sorted.length]);
  const cuts = sorted.slice(count - 1).map((_, at) => at + 1);
  return Math.min(
    ...cuts.map((cut) => leastError(sorted.slice(0, cut), 1) + leastError(sorted.slice(cut), count - 1)),
  );
}

describe('k-means', () => {
  it('finds two plain clusters, with the boundary half way', () => {
    const centres = clusterValues(floats(0, 1, 2, 10, 11, 12), 2, false);
    expect(centres).toEqual([1, 11]);
    expect([...midpoints(floats(...centres))]).toEqual([6]);
  });

  it('comes close to exhaustive search', () => {
    let ratios = 0;
    for (let seed = 0; seed < 20; seed++) {
      const values = uniform(seed, 16);
      ratios += squaredError(values, clusterValues(values, 3, false)) / leastError([...values.toSorted()], 3);
    }
    expect(ratios / 20).toBeLessThan(1.03);
  });

  it("finds the levels of Max's quantiser for a normal distribution", () => {
    const centres = clusterValues(normal(50_000), 4, false);
    for (const [at, level] of [-1.51, -0.4528, 0.4528, 1.51].entries())
      expect(centres[at]).toBeCloseTo(level, 1);
  });

  it('pins a zero, and lets pruned weights pull on nothing', () => {
    expect(clusterValues(floats(...new Array(100).fill(0), 4, 6, -3, -5), 3, true)).toEqual([-4, 0, 5]);
  });

  it('gives fewer entries where there are fewer values, or where rounding merges them', () => {
    expect(clusterValues(floats(2, 2, -1), 16, true)).toEqual([-1, 0, 2]);
    expect(fixedPointCodebook(clusterValues(floats(0, 0), 16, true), 8, true).entries).toEqual([0]);
    expect(fixedPointCodebook([-0.001, 0, 0.999, 1], 4, true).entries).toEqual([0, 7]);
  });
});

describe('one step on the weight 0.2, with the codebook [-1, 0, 0.5, 2]', () => {
  const start = stateWith([-2, 0, 1, 4], 0.5);

  /** Two classes with zero logits and temperature 1 give the first weight the gradient -0.5 for the input 1. */
  async function step(kind, state, weight) {
    const net = new GraphBuilder(inputOf([1, 1, 1]), 1);
    net.dense(2, { bias: false });
    const { weights } = net.graph.nodes[0].tensors;
    weights.set([weight, weight]);
    const model = { graph: net.graph, constraints: [] };
    impose(model, kind, 'dense1', 'weights', state);
    const backend = hostBackend();
    const gradients = {};
    const descend = ({ role, values }, gradient) => {
      gradients[role] = [...gradient];
      for (let at = 0; at < values.length; at++) values[at] -= 0.2 * gradient[at];
    };
    const terms = [{ targets: floats(1, 0), weight: 1, temperature: 1 }];
    await onBackend(backend, () =>
      new Learner(model, backend.operations, 1).learn(floats(1), lossWith(classify, 1, terms), 0, descend),
    );
    return { weights, gradients, quantised: applied(model.constraints[0], weights) };
  }

  it('moves it to the next entry under CDLM', async () => {
    const { weights, quantised } = await step(codebook, start, 0.2);
    expect(weights[0]).toBeCloseTo(0.3);
    expect(quantised).toEqual([0.5, 0]);
  });

  it('leaves it alone under Deep Compression', async () => {
    const { weights, gradients } = await step(trainedCodebook, startTraining(start), 0.2);
    expect([...weights]).toEqual([...floats(0.2, 0.2)]);
    expect(Object.keys(gradients)).toEqual(['constraint']);
  });

  it("gives an entry its members' summed gradient, keeps the members, and holds zero in place", () => {
    const state = startTraining(start);
    const trained = trainedCodebook.behaviour(state, 'weights');
    const weights = floats(0.2, 0.4, 0.6);
    trained.backward(weights, floats(-0.5, -4, -6));
    expect([...trained.parameter.gradient]).toEqual([0, -0.5, -10, 0]);
    state.levels.set(state.levels.map((level, at) => level - 0.2 * trained.parameter.gradient[at]));
    trained.afterUpdate();
    expect(applied(trained, weights)).toEqual([0, 2.5, 2.5]);
    const frozen = [...levelsOf(freezeCodebook(state))];
    for (const [at, level] of [-1, 0, 2, 2.5].entries()) expect(frozen[at]).toBeCloseTo(level, 1);
  });
});

it("passes gradients to activations and their entries by CodeX's equations 2 and 4", () => {
  const trained = trainedCodebook.behaviour(startTraining(stateWith([0, 1, 3, 7])), 'activations');
  const values = floats(-2, 0.4, 0.6, 1.99, 4, 9);
  const gradient = floats(1, 2, 3, 4, 5, 6);
  trained.backward(values, gradient);
  expect(applied(trained, values)).toEqual([0, 0, 1, 1, 3, 7]);
  expect([...gradient]).toEqual([0, 2, 3, 4, 5, 0]);
  expect([...trained.parameter.gradient]).toEqual([3, 7, 5, 6]);
});

it('keeps trained activation entries in order, and on their side of zero', () => {
  const state = startTraining(stateWith([0, 1, 3, 7]));
  state.levels.set([0.5, -1, 8, 7]);
  trainedCodebook.behaviour(state, 'activations').afterUpdate();
  expect([...state.levels]).toEqual([0, 0, 7, 8]);
});

it('sends a tie to the upper entry, and clamps shadow weights only when asked to', () => {
  const state = stateWith([-1, 0, 2]);
  const weights = floats(-3, -0.5, 1, 5);
  codebook.behaviour(state, 'weights').afterUpdate(weights);
  expect(applied(codebook.behaviour(state, 'weights'), weights)).toEqual([-1, 0, 2, 2]);
  expect([...weights]).toEqual([-3, -0.5, 1, 5]);
  codebook.behaviour({ ...state, clamp: true }, 'weights').afterUpdate(weights);
  expect([...weights]).toEqual([-1, -0.5, 1, 2]);
});

describe('fixed codebooks', () => {
  // Max, "Quantizing for Minimum Distortion" (1960), Table II.
  it.each([
    [3, 1.224],
    [7, 0.6508],
    [15, 0.3534],
  ])('space %i levels as is best for a normal distribution', (size, spacing) => {
    const { scale, entries } = fitCodebook(normal(20_000), { family: 'linear', size }, 8, 'weights');
    expect([entries[0], entries.length]).toEqual([(1 - size) / 2, size]);
    expect(Math.abs(scale / spacing - 1)).toBeLessThan(0.06);
  });

  it('spend no entries below zero on activations that never go there', () => {
    const state = fitCodebook(floats(0, 1, 2, 3), { family: 'linear', size: 4 }, 8, 'activations');
    expect(state).toMatchObject({ signed: false, bits: 2, scale: 1, entries: [0, 1, 2, 3] });
  });
});

it('samples the tensors that meet weights, under the name of the layer that sets their format', () => {
  const net = new GraphBuilder(inputOf([100, 100, 1]), 1);
  net.conv({ filters: 10, kernel: 1 });
  net.relu();
  net.globalPool('maxPool');
  net.dense(2);
  expect(multipliedTensors(net.graph)).toEqual(['input', 'conv1']);
  const samples = { shape: [100, 100, 1], values: uniform(1, 10_000), labels: Int32Array.of(0) };
  const sampled = sampleActivations({ graph: net.graph, constraints: [] }, samples, ['input', 'conv1']);
  expect(sampled.get('input')).toEqual(samples.values);
  expect(sampled.get('conv1').every((value) => value >= 0)).toBe(true);
});
