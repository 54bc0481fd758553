// What every operation promises: its gradient, its trip through a file, and the engine's result in every back end.
import '@tensorflow/tfjs-backend-cpu';
// Loaded for the gradients of the standard operations, which tfjs-core leaves out.
import '@tensorflow/tfjs-layers';
import * as tf from '@tensorflow/tfjs-core';
import { describe, expect, it } from 'vitest';
import { IntegerEngine } from '../../src/backends/engine/integer-engine.ts';
import { FloatEngine } from '../../src/backends/float/float-engine.ts';
import { exportHex } from '../../src/backends/hex/export.ts';
import { exportOnnx } from '../../src/backends/onnx/export.ts';
import { exportTfjs } from '../../src/backends/tfjs/export.ts';
import { sizeOf } from '../../src/base/shape.ts';
import { classify } from '../../src/data/tasks/classify.ts';
import { readPress } from '../../src/format/read.ts';
import { writePress } from '../../src/format/write.ts';
import { GraphBuilder } from '../../src/graph/builder.ts';
import { pixelInput } from '../../src/graph/zoo.ts';
import { importOnnx } from '../../src/import/onnx/import.ts';
import { OPERATIONS } from '../../src/ops/operations.ts';
import { hostBackend, onBackend } from '../../src/train/backends.ts';
import { cloneModel } from '../../src/train/constraints/model.ts';
import { lossWith } from '../../src/train/feed.ts';
import { Learner } from '../../src/train/learner.ts';
import { standardOperations } from '../../src/train/standard-operations.ts';
import { expectEngineLogits } from '../backends/c/support.ts';
import { int8, pixels } from '../backends/graphs.ts';
import { predictInTfjs } from '../backends/tfjs-runner.ts';
import { interpret } from '../import/onnx/interpreter.ts';
import { saved } from '../import/onnx/support.ts';
import { expectClose } from '../import/support.ts';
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
  'log softmax': (net) => net.add({ op: 'softmax', log: true }),
  'GELU by tanh': (net) => net.add({ op: 'gelu', approximate: true }),
  'four axes': (net) => net.add({ op: 'unflatten', dims: [5, 2, 2, 4] }),
  ...Object.fromEntries(
    OPERATIONS.filter(({ defaults, inputs }) => defaults && inputs === 1).map(({ op, defaults }) => [
      `${op} as a recipe gives it`,
      (net) => net.add({ op, ...defaults }),
    ]),
  ),
};
const NAMES = Object.keys(MIDDLES);
const graphOf = (name) => problem(name).model.graph;
const uses = (graph, ...ops) => graph.nodes.some(({ op }) => ops.includes(op));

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

// Trees are fitted and have no gradient; test/lower/lookup.test.ts holds them to the rest of this.
it('has an example of every operation', () => {
  const graphs = NAMES.map(graphOf);
  const missing = OPERATIONS.filter(({ op }) => !graphs.some((graph) => uses(graph, op)));
  expect(missing.map(({ op }) => op)).toEqual(['trees']);
});

it("gives the engine's bits in C", () => {
  expectEngineLogits(
    NAMES.map(graphOf).map((graph) => ({ graph: int8(graph), inputs: [pixels(graph, 4).values] })),
  );
});

describe.each(NAMES)('%s', (name) => {
  const graph = graphOf(name);
  const [samples, integers] = [pixels(graph, 4), int8(graph)];
  const [floats, logits] = [new FloatEngine(graph), new IntegerEngine(integers)].map((each) =>
    each.run(samples.values),
  );

  it('is near its floats in integers, and the same from a file', () => {
    expectClose(logits, floats, 0.06);
    const bytes = writePress(integers);
    expect(new IntegerEngine(readPress(bytes)).run(samples.values)).toEqual(logits);
    expect(writePress(readPress(bytes))).toEqual(bytes);
  });

  it('is the same in ONNX', () => {
    const bytesOf = (model) => exportOnnx(model).files[0].bytes;
    expectClose(new FloatEngine(importOnnx(saved(bytesOf(graph)))).run(samples.values), floats);
    expectClose(interpret(bytesOf(integers), samples, false), logits, uses(graph, 'softmax') ? 0.02 : 1e-9);
  });

  it('is the same in TF.js, or is refused by name', async () => {
    if (uses(graph, 'erf')) expect(() => exportTfjs(graph)).toThrow(/"erf1"/);
    else expectClose(await predictInTfjs(exportTfjs(graph), samples), floats);
  });

  it('ends in the same logits in hex images', () => {
    const texts = new Map(
      exportHex(integers, samples.values).files.map(({ name, bytes }) => [
        name,
        new TextDecoder().decode(bytes),
      ]),
    );
    const { files, scale } = JSON.parse(texts.get('manifest.json')).layers.at(-1);
    const words = texts.get(files.output.file).trim().split('\n');
    const realOf = (word) => Number(BigInt.asIntN(files.output.width, BigInt(`0x${word}`))) * scale;
    expect(Float32Array.from(words, realOf)).toEqual(logits);
  });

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
