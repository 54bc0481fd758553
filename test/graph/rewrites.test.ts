import { describe, expect, it } from 'vitest';
import { FloatEngine } from '../../src/backends/float/float-engine.ts';
import { sizeOf } from '../../src/base/shape.ts';
import { GraphBuilder } from '../../src/graph/builder.ts';
import { mergeNorms } from '../../src/graph/merge-norms.ts';
import { InputSelection } from '../../src/graph/select-inputs.ts';
import { pixelInput, ZOO } from '../../src/graph/zoo.ts';
import { randomSamples } from '../backends/engine/random-networks.ts';
import { dice, relativeError } from '../kernels/reference.ts';

const eegnet = (net) => ZOO.find(({ name }) => name === 'eegnet').build(net, 3);
const outputsOf = (graph, values = randomSamples(graph.input.shape, 3).values) =>
  new FloatEngine(graph).run(values);
const nodeOf = (graph, name) => graph.nodes.find((node) => node.name === name);

/** With norms that do something, and a gain of 0 in each. */
function built(shape, build) {
  const net = new GraphBuilder(pixelInput(shape), 1);
  build(net);
  for (const { op, name, tensors } of net.graph.nodes) {
    if (op !== 'batchNorm') continue;
    const { floats } = dice(name);
    for (const role of ['gamma', 'beta', 'mean']) tensors[role] = floats(tensors[role].length);
    tensors.variance = floats(tensors.variance.length).map((value) => 1.1 + value);
    tensors.gamma[0] = 0;
  }
  return net.graph;
}

describe('mergeNorms', () => {
  const allFixed = { keepsOutput: () => false, fixedWeights: ({ tensors }) => tensors.weights };
  const normThen = (options) =>
    built([4, 4, 4], (net) => {
      net.batchNorm();
      net.conv({ filters: 8, kernel: 2, ...options });
      net.relu();
    });

  function merging(original, limits?) {
    const result = mergeNorms(original, limits);
    expect(relativeError(outputsOf(result.graph), outputsOf(original))).toBeLessThan(1e-5);
    return result;
  }

  it("moves EEGNet's first norm into its second, and leaves the weights alone", () => {
    const original = built([5, 64, 1], eegnet);
    const { graph, merged } = merging(original);
    expect(merged).toEqual(['batchNorm1']);
    expect(nodeOf(graph, 'conv2').tensors.weights).toBe(nodeOf(original, 'conv2').tensors.weights);
  });

  it('multiplies into weights only where they are free', () => {
    expect(merging(normThen({ groups: 2 })).merged).toEqual(['batchNorm1']);
    expect(merging(normThen({ groups: 2 }), allFixed).merged).toEqual([]);
    const { graph } = merging(normThen({ groups: 4 }), allFixed);
    expect(graph.nodes.map(({ op }) => op)).toEqual(['conv', 'batchNorm', 'clamp']);
  });

  it('stops at padding and at a rounded tensor', () => {
    expect(merging(normThen({ padding: 'same' })).merged).toEqual([]);
    expect(merging(normThen({}), { ...allFixed, keepsOutput: () => true }).merged).toEqual([]);
  });

  it('keeps the outputs of random graphs with branches, whichever weights are fixed', () => {
    let merged = 0;
    for (let seed = 0; seed < 30; seed++) {
      const { pick } = dice('merge', seed);
      const graph = built([2, 2, 4], (net) => {
        const norm = () => net.batchNorm();
        const conv = () =>
          net.conv({ filters: 4, kernel: 1, groups: pick([1, 2, 4]), bias: pick([true, false]) });
        const add = () => net.add({ op: 'add' }, { from: [net.latest, pick(net.graph.nodes).name] });
        norm();
        for (let step = 0; step < 6; step++) pick([norm, norm, conv, conv, add, () => net.relu()])();
      });
      merged += merging(graph, pick([undefined, allFixed])).merged.length;
    }
    expect(merged).toBeGreaterThan(10);
  });
});

describe('InputSelection', () => {
  const perceptron = (net) => {
    net.flatten();
    net.dense(3);
  };
  const separable = (net) => {
    net.batchNorm();
    net.conv({ filters: 10, groups: 5, kernel: 3, padding: 'same' });
    net.pool('maxPool', { kernel: 2 });
    net.conv({ filters: 3, kernel: 2 });
  };

  it.each([
    ['electrodes', [5, 32, 1], 0, eegnet],
    ['features', [1, 1, 5], 2, perceptron],
    ['flattened columns', [2, 5, 3], 1, perceptron],
    ['channels behind a depthwise layer', [6, 6, 5], 2, separable],
  ])('finds and drops the %s whose weights are 0', (_, shape, axis, build) => {
    const graph = built(shape, build);
    // Each case's mixing layer, and the position that each of its weights reads.
    const [name, positionOf] = {
      eegnet: ['conv2', (at) => at % 5],
      perceptron: ['dense1', (at) => Math.floor(at / sizeOf(shape.slice(axis + 1))) % 5],
      separable: ['conv2', (at) => (at % 10) >> 1],
    }[build.name];
    const { tensors } = nodeOf(graph, name);
    tensors.weights = tensors.weights.map((weight, at) => ([1, 2].includes(positionOf(at)) ? 0 : weight));
    const selection = new InputSelection(graph, axis);
    expect([...selection.scores()].map(Math.sign)).toEqual([1, 0, 0, 1, 1]);
    const once = selection.keep(new Set([0, 2, 3, 4]));
    const twice = new InputSelection(once, axis).keep(new Set([0, 3, 4]));
    expect(twice.nodes.filter(({ op }) => op === 'select')).toMatchObject([{ axis, indices: [0, 3, 4] }]);
    expect(relativeError(outputsOf(twice), outputsOf(graph))).toBeLessThan(1e-5);
  });

  it('names a layer that slides along the axis', () => {
    expect(() => new InputSelection(built([5, 32, 1], eegnet), 1)).toThrow(/"conv1" needs all columns/);
  });
});
