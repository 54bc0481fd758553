import '@tensorflow/tfjs-backend-cpu';
// Loaded for the gradients of the standard operations, which tfjs-core leaves out.
import '@tensorflow/tfjs-layers';
import * as tf from '@tensorflow/tfjs-core';
import { describe, expect, it } from 'vitest';
import { sizeOf } from '../../src/base/shape.ts';
import { classify } from '../../src/data/tasks/classify.ts';
import { GraphBuilder } from '../../src/graph/builder.ts';
import { pixelInput } from '../../src/graph/zoo.ts';
import { hostBackend, onBackend } from '../../src/train/backends.ts';
import { cloneModel } from '../../src/train/constraints/model.ts';
import { lossWith } from '../../src/train/feed.ts';
import { Learner } from '../../src/train/learner.ts';
import { standardOperations } from '../../src/train/standard-operations.ts';
import { dice, relativeError } from '../kernels/reference.ts';

const [BATCH, CLASSES] = [3, 3];
const conv = (net, more = {}) => net.conv({ filters: 4, kernel: 3, padding: 'same', ...more });

/** Each comes between a first convolution and a dense layer. */
const MIDDLES = {
  'strided, dilated, grouped convolution': (net) =>
    conv(net, { kernel: [2, 3], stride: [2, 1], dilation: [1, 2], groups: 2, padding: [1, 0, 0, 2] }),
  'depthwise convolution': (net) => conv(net, { filters: 8, groups: 4, bias: false }),
  'batch norm and ReLU': (net) => [net.batchNorm(), net.relu()],
  'frozen batch norm': (net) => net.add({ op: 'batchNorm', epsilon: 0.1, frozen: true }),
  'a norm and a clamp on their own': (net) => [
    net.add({ op: 'tanh' }),
    net.batchNorm(),
    net.flatten(),
    net.add({ op: 'clamp', low: -1, high: 0.5 }),
  ],
  ReLU6: (net) => net.add({ op: 'clamp', low: 0, high: 6 }),
  ELU: (net) => net.add({ op: 'elu', alpha: 0.7 }),
  sigmoid: (net) => net.add({ op: 'sigmoid' }),
  'max pool': (net) => net.pool('maxPool', { kernel: 3, stride: 2, padding: 1, ceil: true }),
  'average pool': (net) => net.pool('averagePool', { kernel: [3, 2], stride: 2, padding: 1, ceil: true }),
  'residual add': (net) => [net.add({ op: 'add' }, { from: [net.latest, conv(net)] }), net.relu()],
  'add to itself': (net) => [net.add({ op: 'add' }, { from: [net.latest, net.latest] }), net.relu()],
  'broadcast add': (net) => net.add({ op: 'add' }, { from: [net.latest, net.globalPool('maxPool')] }),
  'broadcast multiply': (net) =>
    net.add({ op: 'multiply' }, { from: [net.latest, net.globalPool('averagePool')] }),
  concat: (net) => net.add({ op: 'concat' }, { from: [net.latest, net.latest, conv(net)] }),
  'pad and select': (net) => [
    net.add({ op: 'pad', pads: [1, 0, 0, 2] }),
    net.add({ op: 'select', axis: 2, indices: [3, 0, 3] }),
  ],
  dropout: (net) => net.add({ op: 'dropout', rate: 0.4 }),
  softmax: (net) => net.add({ op: 'softmax', log: false }),
  'log softmax': (net) => net.add({ op: 'softmax', log: true }),
};

function problem(name) {
  const d = dice(name);
  const net = new GraphBuilder(pixelInput([5, 4, 2]), 1);
  conv(net);
  MIDDLES[name](net);
  net.flatten();
  net.dense(CLASSES);
  for (const { tensors } of net.graph.nodes) {
    for (const role of ['bias', 'beta', 'mean', 'gamma']) tensors[role]?.set(d.floats(tensors[role].length));
  }
  const targets = (...row) =>
    Float32Array.from({ length: BATCH * CLASSES }, (_, at) => row[(at + Math.floor(at / CLASSES)) % CLASSES]);
  const terms = [
    { targets: targets(1, 0, 0), weight: 0.4, temperature: 1 },
    { targets: targets(0.2, 0.5, 0.3), weight: 2, temperature: 3 },
  ];
  return {
    model: { graph: net.graph, constraints: [] },
    inputs: d.floats(BATCH * sizeOf([5, 4, 2]), 2),
    terms: lossWith(classify, BATCH, terms),
  };
}

function differentiate(backend, { model, inputs, terms }) {
  return onBackend(backend, () => {
    const gradients = [];
    const learner = new Learner(model, backend.operations, 1);
    const loss = learner.learn(inputs, terms, 0, ({ values }, gradient) =>
      gradients.push({ values, gradient: gradient.slice() }),
    );
    return { loss, gradients, learner };
  });
}

describe.each(Object.keys(MIDDLES))('%s', (name) => {
  it('has the gradient that finite differences give', async () => {
    const given = problem(name);
    const { gradients, learner } = await differentiate(hostBackend(), given);
    const lossWith = (values, at, change) => {
      const before = values[at];
      values[at] += change;
      const loss = learner.learn(given.inputs, given.terms, 0, () => {});
      values[at] = before;
      return loss;
    };
    await onBackend(hostBackend(), () => {
      for (const { values, gradient } of gradients) {
        for (let at = 0; at < values.length; at += Math.ceil(values.length / 5)) {
          // A step may straddle a kink, so the best of three step sizes counts.
          const errors = [4e-3, 5e-4, 1e-4].map((step) =>
            Math.abs((lossWith(values, at, step) - lossWith(values, at, -step)) / (2 * step) - gradient[at]),
          );
          expect(Math.min(...errors)).toBeLessThan(5e-4 + 0.01 * Math.abs(gradient[at]));
        }
      }
    });
    expect(gradients[0].gradient.some((value) => Math.abs(value) > 0.005)).toBe(true);
  });

  it("gives the same in standard operations, on TF.js's cpu backend", async () => {
    tf.env().set('PROD', true);
    const given = problem(name);
    const reference = { ...given, model: cloneModel(given.model) };
    const fused = await differentiate(hostBackend(), given);
    const standard = await differentiate({ registered: 'cpu', operations: standardOperations }, reference);
    const joined = ({ gradients }) => gradients.flatMap(({ gradient }) => [...gradient]);
    const tensors = ({ model }) =>
      model.graph.nodes.flatMap((node) => Object.values(node.tensors).flatMap((tensor) => [...tensor]));
    expect(standard.loss).toBeCloseTo(fused.loss, 4);
    expect(relativeError(joined(standard), joined(fused))).toBeLessThan(1e-4);
    expect(relativeError(tensors(reference), tensors(given))).toBeLessThan(1e-5);
  });
});
