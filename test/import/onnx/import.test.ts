import * as tf from '@tensorflow/tfjs-core';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { FloatEngine } from '../../../src/backends/float/float-engine.ts';
import { accuracyOn } from '../../../src/backends/network.ts';
import { loadData } from '../../../src/data/load.ts';
import { importOnnx } from '../../../src/import/onnx/import.ts';
import { realData, scratchFolder } from '../../support.ts';
import { expectClose, opsOf, random, runGraph } from '../support.ts';
import { channelsFirst, conv, onnxBytes, onnxFile, saved } from './support.ts';

const x = random([2, 3, 6, 7]);
const kernel = random([4, 3, 3, 2]);
const IMAGE = ['batch', 3, 6, 7];

function check(build, expected, { dims = IMAGE, input = x, ...header } = {}) {
  const graph = importOnnx(onnxFile(dims, build, header), { scale: 1 });
  expectClose(runGraph(graph, input), expected.dataSync());
  return graph;
}

describe('layers', () => {
  test('a convolution with four pads, a dilation and a bias added apart', () => {
    const bias = random([4, 1, 1]);
    const build = (op) =>
      op('Add', [op('Conv', ['x', kernel], { pads: [2, 0, 1, 1], dilations: [2, 1] }), bias]);
    const graph = check(build, tf.add(conv(x, kernel, [2, 0, 1, 1], 1, [2, 1]), bias));
    expect(graph.nodes[0].tensors.bias).toEqual(bias.dataSync());
  });

  test.each([
    ['SAME_UPPER', [0, 0, 1, 1]],
    ['SAME_LOWER', [1, 1, 0, 0]],
    ['VALID', [0, 0, 0, 0]],
  ])('auto_pad %s', (mode, pads) => {
    check((op) => op('Conv', ['x', kernel], { auto_pad: mode, strides: [2, 2] }), conv(x, kernel, pads, 2));
  });

  test('a depthwise convolution takes in the Pad before it', () => {
    const weights = random([6, 1, 3, 3]);
    const filter = tf.reshape(tf.transpose(weights, [2, 3, 1, 0]), [3, 3, 3, 2]);
    const graph = check(
      (op) =>
        op('GlobalMaxPool', [
          op('Conv', [op('Pad', ['x', [0, 0, 1, 1, 0, 0, 1, 1]]), weights], { group: 3 }),
        ]),
      tf.max(
        channelsFirst(x, (image) => tf.depthwiseConv2d(image, filter, 1, 'same')),
        [2, 3],
      ),
    );
    expect(opsOf(graph)).toBe('conv maxPool');
  });

  test.each([
    [{ kernel_shape: [2], strides: [2], ceil_mode: 1 }, [1.5, 3.5, 5]],
    [{ kernel_shape: [3], strides: [2], pads: [1, 1] }, [1.5, 3, 4.5]],
    [{ kernel_shape: [3], strides: [2], pads: [1, 1], count_include_pad: 1 }, [1, 3, 3]],
  ])('an average pool with %j', (attributes, expected) => {
    const input = tf.tensor([[[1, 2, 3, 4, 5]]]);
    check((op) => op('AveragePool', ['x'], attributes), tf.tensor(expected), { dims: [1, 1, 5], input });
  });

  test('a flatten through Shape and Gather moves no values: the norm and the weights are reordered', () => {
    const [mean, beta, weights, bias] = [[126], [126], [5, 126], [5]].map((dims) => random(dims));
    const [gamma, variance] = [random([126], 0.5, 2), random([126], 0.5, 2)];
    const graph = check(
      (op) => {
        const batch = op('Unsqueeze', [op('Gather', [op('Shape', ['x']), tf.scalar(0, 'int32')]), [0]]);
        const flat = op('Reshape', ['x', op('Concat', [batch, [-1]], { axis: 0 })]);
        const normal = op('BatchNormalization', [flat, gamma, beta, mean, variance]);
        return op('LogSoftmax', [op('Gemm', [normal, weights, bias], { transB: 1 })]);
      },
      tf.logSoftmax(
        tf.add(
          tf.matMul(
            tf.batchNorm(tf.reshape(x, [2, -1]), mean, variance, beta, gamma, 1e-5),
            weights,
            false,
            true,
          ),
          bias,
        ),
      ),
    );
    expect(opsOf(graph)).toBe('reshape batchNorm dense softmax');
  });

  test('a gate over the channels, a concat and a leaky ReLU, in a fixed batch', () => {
    const weights = random([3, 3]);
    const gate = tf.reshape(tf.sigmoid(tf.matMul(tf.mean(x, [2, 3]), weights)), [2, 3, 1, 1]);
    check(
      (op) => {
        const mean = op('ReduceMean', ['x'], { axes: [-1, 2], keepdims: 0 });
        const scores = op('Unsqueeze', [op('Sigmoid', [op('MatMul', [mean, weights])]), [2, 3]]);
        const joined = op('Concat', [op('Mul', [scores, 'x']), 'x'], { axis: 1 });
        return op('LeakyRelu', [joined], { alpha: { float: 0.1 } });
      },
      tf.leakyRelu(tf.concat([tf.mul(x, gate), x], 1), 0.1),
      { dims: [2, 3, 6, 7] },
    );
  });

  test('a constant Mul and Add after a layer are one frozen norm, and leave its weights alone', () => {
    const [weights, gain, bias] = [random([7, 4]), random([4]), random([4])];
    const input = random([2, 7]);
    const graph = check(
      (op) =>
        op('Clip', [op('Add', [op('Mul', [op('MatMul', ['x', weights]), gain]), bias]), '', tf.scalar(0.5)]),
      tf.minimum(tf.add(tf.mul(tf.matMul(input, weights), gain), bias), 0.5),
      { dims: ['batch', 7], input },
    );
    expect(graph.nodes).toMatchObject([
      { op: 'dense' },
      { op: 'batchNorm', frozen: true },
      { op: 'clamp', high: 0.5 },
    ]);
    expect(graph.nodes[0].tensors.weights).toEqual(tf.transpose(weights).dataSync());
  });

  test('channel shuffles and splits select channels, and never single values', () => {
    const shuffle = (op, name) => {
      const swapped = op('Transpose', [op('Reshape', [name, [0, 2, 3, 6, 7]])], { perm: [0, 2, 1, 3, 4] });
      return op('Reshape', [swapped, [0, 6, 6, 7]]);
    };
    const doubled = tf.gather(tf.concat([x, x], 1), [0, 3, 1, 4, 2, 5], 1);
    const half = tf.gather(doubled, [0, 1, 2], 1);
    const graph = check(
      (op) => {
        const first = shuffle(op, op('Concat', ['x', 'x'], { axis: 1 }));
        const joined = op('Concat', [op('Slice', [first, [0], [3], [1]]), 'x'], { axis: 1 });
        return op('GlobalMaxPool', [shuffle(op, joined)]);
      },
      tf.max(tf.gather(tf.concat([half, x], 1), [0, 3, 1, 4, 2, 5], 1), [2, 3]),
    );
    expect(Math.max(...graph.nodes.map((node) => node.indices?.length ?? 0))).toBe(6);
  });

  test('Softmax covers every axis from its own on until opset 13, and one axis after', () => {
    const build = (op) => op('Softmax', ['x'], { axis: 1 });
    check(build, tf.softmax(tf.reshape(x, [2, -1])), { opset: 11 });
    check(build, channelsFirst(x, tf.softmax));
  });

  test('any chain of moves, pads, sums and reductions gives what TF.js gives', () => {
    const folder = scratchFolder();
    const steps = {
      transpose: (op, name, value, axis) => {
        const perm = [0, 1, 2, 3].with(axis, 1 + (axis % 3)).with(1 + (axis % 3), axis);
        return [op('Transpose', [name], { perm }), tf.transpose(value, perm)];
      },
      reshape: (op, name, value, axis) => {
        const dims = value.shape.with(axis, value.shape[1]).with(1, value.shape[axis]);
        return [op('Reshape', [name, dims.with(0, -1)]), tf.reshape(value, dims)];
      },
      reverse: (op, name, value, axis) => [
        op('Slice', [name, [-1], [-99], [axis], [-1]]),
        tf.reverse(value, axis),
      ],
      gather: (op, name, value, axis) => {
        const indices = [value.shape[axis] - 1, 0, 0];
        return [op('Gather', [name, indices], { axis }), tf.gather(value, indices, axis)];
      },
      pad: (op, name, value, axis) => [
        op('Pad', [
          name,
          new Array(8)
            .fill(0)
            .with(axis, 1)
            .with(axis + 4, 2),
        ]),
        tf.pad(value, new Array(4).fill([0, 0]).with(axis, [1, 2])),
      ],
      concat: (op, name, value, axis) => [
        op('Concat', [name, op('Tanh', [name])], { axis }),
        tf.concat([value, tf.tanh(value)], axis),
      ],
      scale: (op, name, value, axis) => {
        const gain = random(value.shape.slice(axis));
        return [op('Mul', [name, gain]), tf.mul(value, gain)];
      },
      centre: (op, name, value, axis) => [
        op('Add', [op('ReduceMax', [name], { axes: [axis] }), name]),
        tf.add(value, tf.max(value, axis, true)),
      ],
    };
    const step = fc.tuple(fc.constantFrom(...Object.values(steps)), fc.integer({ min: 1, max: 3 }));
    const input = random([2, 3, 4, 2]);
    const property = fc.property(fc.array(step, { minLength: 1, maxLength: 5 }), (chain) => {
      let [name, value] = ['x', input];
      const bytes = onnxBytes(['batch', 3, 4, 2], (op) => {
        for (const [apply, axis] of chain) [name, value] = apply(op, name, value, axis);
        return name;
      });
      expectClose(runGraph(importOnnx(saved(bytes, folder), { scale: 1 }), input), value.dataSync());
    });
    fc.assert(property, { seed: 1, numRuns: 150 });
  });
});

describe('the input', () => {
  const inputOf = (dims, build, scaling = {}) => importOnnx(onnxFile(dims, build), scaling).input;
  const convolved = (op, name) => op('GlobalAveragePool', [op('Conv', [name, kernel])]);

  test.each([
    ['channels first', IMAGE, () => 'x', true],
    ['channels last', [1, 6, 7, 3], (op) => op('Transpose', ['x'], { perm: [0, 3, 1, 2] }), false],
    ['flat', ['batch', 126], (op) => op('Reshape', ['x', [0, 3, 6, 7]]), true],
    ['without a batch', [126], (op) => op('Reshape', ['x', [1, 3, 6, 7]]), true],
  ])('%s is an image, and is not moved', (_, dims, prepare, first) => {
    const graph = importOnnx(onnxFile(dims, (op) => convolved(op, prepare(op))));
    expect(graph.input).toEqual({
      shape: [6, 7, 3],
      channelsFirst: first,
      scale: 1 / 255,
      mean: [0],
      std: [1],
    });
    expect(opsOf(graph)).toBe('conv averagePool');
  });

  test('a grey image that is reshaped to channels first was given channels last', () => {
    const build = (op) => op('GlobalMaxPool', [op('Reshape', ['x', [0, 1, 6, 7]])]);
    expect(inputOf([1, 6, 7, 1], build)).toMatchObject({ shape: [6, 7, 1], channelsFirst: false });
  });

  test('features are not scaled, and 784 of them are an image', () => {
    const features = (count) => inputOf([1, count], (op) => op('MatMul', ['x', random([count, 2])]));
    expect(features(30)).toMatchObject({ shape: [1, 1, 30], scale: 1 });
    expect(features(784)).toMatchObject({ shape: [28, 28, 1], scale: 1 / 255 });
  });

  test("Sub and Div fold into the scaling, after the user's own", () => {
    const [mean, std] = [random([3, 1, 1]), random([1, 3, 1, 1], 0.2, 0.3)];
    const path = onnxFile(IMAGE, (op) => convolved(op, op('Div', [op('Sub', ['x', mean]), std])));
    const graph = importOnnx(path, { scale: 2, mean: [1, 2, 3], std: 4 });
    const given = tf.div(tf.sub(tf.mul(x, 2), tf.tensor([1, 2, 3], [3, 1, 1])), 4);
    expectClose(
      runGraph(graph, x),
      tf.mean(conv(tf.div(tf.sub(given, mean), std), kernel), [2, 3]).dataSync(),
    );
    expect(opsOf(graph)).toBe('conv averagePool');
  });

  test('a model that divides by 255 itself is given raw pixels', () => {
    const { scale, std } = inputOf(IMAGE, (op) => convolved(op, op('Div', ['x', tf.scalar(255)])));
    expect(scale / std[0]).toBeCloseTo(1 / 255, 8);
  });

  test('scaling that only one branch reads stays in that branch', () => {
    check(
      (op) => op('Add', [op('Mul', ['x', tf.scalar(3)]), op('Relu', ['x'])]),
      tf.add(tf.mul(x, 3), tf.relu(x)),
    );
  });
});

test('layers take the names they had in their framework, made safe and unique', () => {
  const names = [
    ['/layer1/layer1.0/conv1/Conv', 'onnx::Conv_1'],
    ['node_conv2d_1', 'stem.proj.weight'],
    ['StatefulPartitionedCall/model/block_1/Conv1D/Conv', 'const_1'],
    ['Convolution28', 'Parameter5'],
    ['conv1', 'a'],
    ['input', 'b'],
    ['my [best] layer*', 'c'],
  ];
  const path = onnxFile(IMAGE, (op, writer) =>
    names.reduce(
      (value, [name, weights]) =>
        op('Conv', [value, writer.tensor(weights, new Float32Array(9), [3, 3, 1, 1])], {}, name),
      'x',
    ),
  );
  const found = importOnnx(path)
    .nodes.filter((node) => node.op === 'conv')
    .map((node) => node.name);
  expect(found).toEqual([
    'layer1.0.conv1',
    'stem.proj',
    'block_1',
    'conv2',
    'conv1',
    'input.2',
    'my_best_layer',
  ]);
});

// The counts are ONNX Runtime's.
test.for([
  ['mnist-8', 'mnist', {}, 9890],
  ['mlperf-tiny-resnet8', 'cifar10', { scale: 1 }, 8719],
])(
  '%s scores as it does in ONNX Runtime',
  { timeout: 120_000 },
  async ([model, data, scaling, correct], context) => {
    const graph = importOnnx(realData(context, `models/${model}.onnx`), scaling);
    const samples = await (await loadData(data, { seed: 1 })).test();
    expect(Math.abs(accuracyOn(new FloatEngine(graph), samples) * 10_000 - correct)).toBeLessThanOrEqual(2);
  },
);
