// What exporters and optimisers write beyond plain layers. The expected values are worked out from the operators' definitions.
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { FloatEngine } from '../../../src/backends/float/float-engine.ts';
import { encode } from '../../../src/backends/onnx/protobuf.ts';
import { importOnnx } from '../../../src/import/onnx/import.ts';
import { evaluate, pack } from '../../../src/index.ts';
import { withFeatureScales } from '../../../src/lower/feature-scales.ts';
import { fixedPointCodebook, levelsOf } from '../../../src/train/constraints/codebook.ts';
import { floats, folderWith, integers, npz, range, recorder } from '../../data/files.ts';
import { expectClose } from '../support.ts';
import { saved } from './support.ts';

// The numbers are those of onnx.proto's fields.
const bytesOf = (values) => new Uint8Array(values.buffer);
const tensor = (name, dims, values) =>
  encode({ 8: name, 1: dims, 2: 1, 9: bytesOf(Float32Array.from(values)) });
const whole = (name, dims, values) =>
  encode({ 8: name, 1: dims, 2: 7, 9: bytesOf(BigInt64Array.from(values, BigInt)) });
const port = (name, dims = [], element = 1) =>
  encode({
    1: name,
    2: encode({
      1: encode({ 1: element, 2: encode({ 1: dims.map((dim) => encode(dim ? { 1: dim } : { 2: 'n' })) }) }),
    }),
  });
const [int, real, word] = [(i) => ({ 3: i }), (float) => ({ 2: { float } }), (text) => ({ 4: text })];
const reals = (values) => ({ 7: values.map((float) => ({ float })) });
const graph = (nodes, constants, outputs, input) =>
  encode({ 1: nodes, 5: constants, 11: input, 12: outputs.map((name) => port(name)) });

function node(kind, inputs, outputs, attributes = {}) {
  const [op, ...domain] = kind.split('.').reverse();
  const listed = Object.entries(attributes).map(([name, value]) => encode({ 1: name, ...value }));
  return encode({ 1: inputs, 2: outputs, 4: op, 5: listed, 7: domain.reverse().join('.') });
}

function file(dims, nodes, constants = [], { outputs = ['y'], element } = {}) {
  return saved(
    encode({ 1: 8, 7: graph(nodes, constants, outputs, port('x', dims, element)), 8: encode({ 2: 13 }) }),
  );
}

const outputsOf = (path, values, options) =>
  new FloatEngine(importOnnx(path, { scale: 1, ...options })).run(Float32Array.from(values));
const sigmoid = (x) => 1 / (1 + Math.exp(-x));
const [W, TURNED] = [tensor('w', [2, 3], [1, 2, 3, 4, 5, -6]), tensor('t', [3, 2], [1, 4, 2, 5, 3, -6])];
/** [1, 2] times W. */
const PRODUCT = [9, 12, -9];
const RECTIFIED = [node('MatMul', ['x', 'w'], 'h'), node('Relu', ['h'], 'y')];

test('nodes may come in any order, but not in a loop', () => {
  expectClose(outputsOf(file([0, 2], RECTIFIED.toReversed(), [W]), [1, 2]), [9, 12, 0]);
  expect(() => importOnnx(file([0, 2], [node('Add', ['x', 'y'], 'h'), node('Relu', ['h'], 'y')]))).toThrow(
    'form a loop',
  );
});

test('one of several outputs is chosen by name', () => {
  const path = file([0, 2], RECTIFIED, [W], { outputs: ['h', 'y'] });
  expect(() => importOnnx(path)).toThrow('2 outputs "h", "y"; choose one with --output');
  expectClose(outputsOf(path, [1, 2], { output: 'h' }), PRODUCT);
  expect(() => importOnnx(path, { output: 'z' })).toThrow('unknown output "z"');
});

test.each([
  ['transA', [node('Transpose', ['x'], 'c'), node('Gemm', ['c', 'w'], 'y', { transA: int(1) })]],
  [
    'transA and transB',
    [node('Transpose', ['x'], 'c'), node('Gemm', ['c', 't'], 'y', { transA: int(1), transB: int(1) })],
  ],
  ['the weights first', [node('Gemm', ['t', 'x'], 'c', { transB: int(1) }), node('Transpose', ['c'], 'y')]],
  [
    'the weights first and turned',
    [node('Gemm', ['w', 'x'], 'c', { transA: int(1), transB: int(1) }), node('Transpose', ['c'], 'y')],
  ],
  [
    'MatMul, the weights first',
    [node('Transpose', ['x'], 'c'), node('MatMul', ['t', 'c'], 'd'), node('Transpose', ['d'], 'y')],
  ],
])('a product with %s', (_, nodes) => {
  expectClose(outputsOf(file([0, 2], nodes, [W, TURNED]), [1, 2]), PRODUCT);
});

test.each([
  [2, [1, 0]],
  [3, [-1, 2]],
])('If takes the branch that a size of %i picks', (size, expected) => {
  const branch = (op) => ({ 6: graph([node(op, ['x'], op)], [], [op]) });
  const nodes = [
    node('Shape', ['x'], 's'),
    node('Gather', ['s', 'one'], 'g'),
    node('Equal', ['g', 'size'], 'e'),
    node('If', ['e'], 'y', { then_branch: branch('Relu'), else_branch: branch('Neg') }),
  ];
  expectClose(
    outputsOf(file([0, 2], nodes, [whole('one', [], [1]), whole('size', [], [size])]), [1, -2]),
    expected,
  );
});

test('a refusal names only what is unsupported', () => {
  expect(() =>
    importOnnx(file([0, 2], [...RECTIFIED.toReversed(), node('Zeta', ['y'], 'z')], [W], { outputs: ['z'] })),
  ).toThrow(/unsupported operators: Zeta \("z"\)$/);
});

test('open sizes come from the shape, in the order that the fixed ones show', () => {
  const nodes = [node('Conv', ['x', 'k'], 'c'), node('GlobalAveragePool', ['c'], 'y')];
  const path = file([0, 2, 0, 0], nodes, [tensor('k', [1, 2, 1, 1], [1, 10])]);
  expectClose(outputsOf(path, range(12), { shape: [2, 3, 2] }), [65]);
  expect(() => importOnnx(path, { shape: [2, 3, 5] })).toThrow('does not fit');
});

test("ONNX Runtime's fused operators", () => {
  const leaky = { activation: word('LeakyRelu'), activation_alpha: real(0.5) };
  expectClose(
    outputsOf(file([0, 2], [node('com.microsoft.FusedGemm', ['x', 'w'], 'y', leaky)], [W]), [1, 2]),
    [9, 12, -4.5],
  );
  const conv = node('com.microsoft.FusedConv', ['x', 'k', '', 'x'], 'y', {
    activation: word('Clip'),
    activation_params: reals([0, 6]),
  });
  expectClose(outputsOf(file([0, 1, 1, 3], [conv], [tensor('k', [1, 1, 1, 1], [2])]), [-1, 1, 3]), [0, 3, 6]);
});

test("scikit-learn's classifier needs no flag, and keeps its classes", () => {
  const classes = { classlabels_strings: { 9: ['a', 'b', 'c'] } };
  const linear = {
    ...classes,
    coefficients: reals([1, 0, 0, 1, -1, -1]),
    intercepts: reals([0, 0, 1]),
    post_transform: word('LOGISTIC'),
  };
  const nodes = [
    node('ai.onnx.ml.Scaler', ['x'], 's', { offset: reals([1, 2]), scale: reals([0.5, 2]) }),
    node('ai.onnx.ml.LinearClassifier', ['s'], ['l', 'p'], linear),
    node('Identity', ['l'], 'label'),
    node('ai.onnx.ml.Normalizer', ['p'], 'n', { norm: word('L1') }),
    node('ai.onnx.ml.ZipMap', ['n'], 'y', classes),
  ];
  const [path, shares] = [file([0, 2], nodes, [], { outputs: ['label', 'y'] }), [1, 2, -2].map(sigmoid)];
  expectClose(
    outputsOf(path, [3, 3]),
    shares.map((share) => share / (shares[0] + shares[1] + shares[2])),
  );
  expect(importOnnx(path).classes).toEqual(['a', 'b', 'c']);
});

test.each([
  ['Div', 7, 'truncates'],
  ['Add', 2, 'wraps around'],
])('%s on integers of type %i is refused', (op, element, effect) => {
  const path = file(
    [0, 2],
    [node(op, ['x', 'two'], 'h'), node('Cast', ['h'], 'y', { to: int(1) })],
    [whole('two', [], [2])],
    { element },
  );
  expect(() => importOnnx(path)).toThrow(`${op} "h": on integers it ${effect}`);
});

test('a constant that is cast to a byte wraps', () => {
  const nodes = [
    node('Cast', ['big'], 'b', { to: int(2) }),
    node('Cast', ['b'], 'f', { to: int(1) }),
    node('Mul', ['x', 'f'], 'y'),
  ];
  expectClose(outputsOf(file([0, 2], nodes, [whole('big', [], [259])]), [1, 2]), [3, 6]);
});

test('weights of -1, 0 and 1 keep their values in a codebook', () => {
  expect([...levelsOf(fixedPointCodebook([-1, 0, 1], 8, true))]).toEqual([-1, 0, 1]);
});

describe('inputs that are not pixels', () => {
  const dataOf = (shape, rows, labels) =>
    join(
      folderWith({ 'd.npz': npz({ x: floats([rows.length, ...shape], rows.flat()), y: integers(labels) }) }),
      'd.npz',
    );
  const labels = range(80).map((at) => at % 2);
  // The class is in the small feature.
  const rows = labels.map((label, at) => [1000 + 10 * at, 0.4 + 0.2 * label + at / 1000]);
  const norm = [
    tensor('g', [2], [1, 1]),
    tensor('b', [2], [0, 0]),
    tensor('m', [2], [1400, 0.54]),
    tensor('v', [2], [5e4, 0.01]),
  ];

  test.each([
    [
      'a batch norm',
      [node('BatchNormalization', ['x', 'g', 'b', 'm', 'v'], 'h'), node('MatMul', ['h', 'w'], 'y')],
      [...norm, tensor('w', [2, 2], [0.1, 0, -1, 1])],
    ],
    [
      'a dense layer',
      [node('Gemm', ['x', 'w', 'b'], 'y')],
      [tensor('w', [2, 2], [1e-6, 0, -1, 1]), tensor('b', [2], [0.54, -0.54])],
    ],
  ])('features of very different ranges survive packing before %s', async (_, nodes, constants) => {
    const data = dataOf([2], rows, labels);
    expect(await pack(file([0, 2], nodes, constants), { data, out: `${data}.press` })).toMatchObject({
      baselineScore: 1,
      score: 1,
    });
  });

  test.each([[[0, 0]], [[1, 1]]])(
    'a scale for each feature changes no output of a grouped convolution padded by %j',
    (pads) => {
      const conv = node('Conv', ['x', 'k'], 'y', { group: int(2), pads: { 8: pads } });
      const before = importOnnx(file([0, 4, 3], [conv], [tensor('k', [4, 2, 2], range(16).map(Math.sin))]));
      const values = Float32Array.from(range(48), (at) => 3 ** (at % 4) * (2 + Math.cos(at)));
      const after = withFeatureScales(before, { shape: [1, 3, 4], values });
      expect(after.input.std).toHaveLength(4);
      expectClose(new FloatEngine(after).run(values), new FloatEngine(before).run(values));
    },
  );

  /** Class 1 where the first pixel is above `threshold`. */
  const imageModel = (threshold, opening = node('Identity', ['x'], 'o')) =>
    file(
      [0, 1, 2, 2],
      [opening, node('Flatten', ['o'], 'f'), node('Gemm', ['f', 'w', 'b'], 'y')],
      [
        tensor('w', [4, 2], [0, 1, 0, 0, 0, 0, 0, 0]),
        tensor('b', [2], [threshold, 0]),
        tensor('m', [], [110]),
      ],
    );
  const images = (low, high) =>
    dataOf(
      [1, 2, 2],
      labels.map((label) => [label ? high : low, 1, 2, 3]),
      labels,
    );

  test('signed values are not divided by 255, and nor are pixels that the model centres itself', async () => {
    expect((await evaluate(imageModel(5), { data: images(-20, 20) })).accuracy).toBe(1);
    expect(
      (await evaluate(imageModel(0, node('Sub', ['x', 'm'], 'o')), { data: images(20, 200) })).accuracy,
    ).toBe(1);
  });

  test('a score near chance names the scaling that does far better', async () => {
    const progress = recorder();
    expect((await evaluate(imageModel(100), { data: images(20, 200), progress })).accuracy).toBe(0.5);
    expect(progress.notes.join()).toContain('but 100.00% with --scale 1.');
  });
});
