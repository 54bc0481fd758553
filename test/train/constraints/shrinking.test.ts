import { expect, test } from 'vitest';
import { GraphBuilder } from '../../../src/graph/builder.ts';
import { parameterCount } from '../../../src/graph/graph.ts';
import { Shapes } from '../../../src/graph/shapes.ts';
import { mask } from '../../../src/train/constraints/mask.ts';
import { impose, networkOf, stateOf, weightLayers } from '../../../src/train/constraints/model.ts';
import { shrinkModel } from '../../../src/train/constraints/shrinking.ts';
import { fitUniform, uniformQuantizer } from '../../../src/train/constraints/uniform.ts';
import { dice, relativeError } from '../../kernels/reference.ts';
import { randomGraph, randomMasks } from './random-graphs.ts';

const weightCount = (model) =>
  weightLayers(model).reduce((sum, { tensors }) => sum + tensors.weights.length, 0);
const widthOf = ({ graph }, name) => new Shapes(graph.input.shape, graph.nodes).of(name)[2];

function shrinkAndCompare(model, label?) {
  const inputs = dice('inputs').floats(4 * 32, 2);
  const before = networkOf(model).run(inputs);
  shrinkModel(model);
  expect(relativeError(networkOf(model).run(inputs), before), label).toBeLessThan(1e-4);
}

test('a shrunk random graph gives the outputs of the masked one', () => {
  let smaller = 0;
  for (let seed = 0; seed < 150; seed++) {
    const draws = dice('graph', seed);
    const model = { graph: randomGraph(draws), constraints: [] };
    for (const [name, kept] of randomMasks(model.graph, draws))
      impose(model, mask, name, 'weights', { kept });
    for (const { name, tensors } of seed % 2 ? weightLayers(model) : [])
      impose(model, uniformQuantizer, name, 'weights', fitUniform(tensors.weights, 3, widthOf(model, name)));
    const [parameters, weights] = [parameterCount(model.graph), weightCount(model)];
    shrinkAndCompare(model, `seed ${seed}`);
    expect(parameterCount(model.graph)).toBe(parameters);
    if (weightCount(model) < weights) smaller++;
  }
  expect(smaller).toBeGreaterThan(135);
});

/** `dead` lists, by layer, rows that lose their weights and input channels that it stops reading. */
function modelOf(describe, dead) {
  const net = new GraphBuilder({ shape: [4, 4, 2], scale: 1, mean: [0], std: [1], channelsFirst: false }, 1);
  describe(net);
  const model = { graph: net.graph, constraints: [] };
  for (const { tensors } of net.graph.nodes) for (const role of ['bias', 'beta']) tensors[role]?.fill(0.3);
  for (const { name, inputs, tensors } of weightLayers(model)) {
    const { rows = [], inputs: unread = [] } = dead[name] ?? {};
    const rowLength = tensors.weights.length / widthOf(model, name);
    const isDead = (at) =>
      rows.includes(Math.floor(at / rowLength)) || unread.includes(at % widthOf(model, inputs[0]));
    impose(model, mask, name, 'weights', { kept: tensors.weights.map((_, at) => Number(!isDead(at))) });
  }
  return model;
}

const twoConvolutions = (padding) => (net) => {
  net.conv({ filters: 4, kernel: 1, bias: false });
  net.batchNorm();
  net.relu();
  net.conv({ filters: 3, kernel: 3, padding, bias: false });
};

test.each([
  ['valid', 3],
  ['same', 4],
])("a norm's offset under %s padding leaves %i channels", (padding, left) => {
  const model = modelOf(twoConvolutions(padding), { conv1: { rows: [1] } });
  shrinkAndCompare(model);
  expect(widthOf(model, 'conv1')).toBe(left);
});

test('an offset that the ReLU turns to zero goes under padding too', () => {
  const model = modelOf(twoConvolutions('same'), { conv1: { rows: [1] } });
  model.graph.nodes[1].tensors.beta[1] = -1;
  shrinkAndCompare(model);
  expect(widthOf(model, 'conv1')).toBe(3);
});

test('a constant is absorbed as its tensor rounds it', () => {
  const model = modelOf(twoConvolutions('valid'), { conv1: { rows: [1] } });
  impose(model, uniformQuantizer, 'conv1', 'activations', {
    bits: 4,
    signed: false,
    scales: Float32Array.of(0.5),
  });
  shrinkAndCompare(model);
  expect(widthOf(model, 'conv1')).toBe(3);
});

test('a residual channel goes only when no reader on either side wants it', () => {
  const residual = (net) => {
    const stem = net.conv({ filters: 4, kernel: 1 });
    net.add({ op: 'add' }, { from: [stem, net.conv({ filters: 4, kernel: 3, padding: 1 })] });
    net.conv({ filters: 3, kernel: 1 });
  };
  const model = modelOf(residual, { conv2: { inputs: [0, 1] }, conv3: { inputs: [1, 2] } });
  shrinkAndCompare(model);
  expect(['conv1', 'conv2'].map((name) => widthOf(model, name))).toEqual([3, 3]);
});

test('a tensor joined to itself loses a channel only when both copies are unread', () => {
  const doubled = (net) => {
    const half = net.conv({ filters: 4, kernel: 1 });
    net.add({ op: 'concat' }, { from: [half, half] });
    net.conv({ filters: 3, kernel: 1 });
  };
  const model = modelOf(doubled, { conv2: { inputs: [0, 1, 5] } });
  shrinkAndCompare(model);
  expect(widthOf(model, 'concat1')).toBe(6);
});

test('a depthwise layer loses whole groups, and passes a constant on to a dense layer', () => {
  const depthwise = (net) => {
    net.conv({ filters: 4, kernel: 1 });
    net.conv({ filters: 8, groups: 4, kernel: 2 });
    net.pool('maxPool', { kernel: 2, stride: 1 });
    net.flatten();
    net.dense(3);
  };
  const model = modelOf(depthwise, { conv1: { rows: [2] } });
  shrinkAndCompare(model);
  expect(model.graph.nodes[1]).toMatchObject({ filters: 6, groups: 3 });
  expect(stateOf(model, mask, 'dense1', 'weights').kept).toHaveLength(3 * 4 * 6);
});
