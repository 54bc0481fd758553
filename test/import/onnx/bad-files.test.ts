import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as tf from '@tensorflow/tfjs-core';
import { describe, expect, test } from 'vitest';
import { encode } from '../../../src/backends/onnx/protobuf.ts';
import { ELEMENT, ENTRY, TENSOR } from '../../../src/backends/onnx/schema.ts';
import { InputError } from '../../../src/base/errors.ts';
import { importOnnx } from '../../../src/import/onnx/import.ts';
import { scratchFolder } from '../../support.ts';
import { random } from '../support.ts';
import { onnxBytes, onnxFile, saved } from './support.ts';

/** A dense layer from two inputs to one, whose weights are the given TensorProto fields. */
function withWeights(fields) {
  return onnxBytes([1, 2], (op, writer) => {
    const usual = { [TENSOR.name]: 'w', [TENSOR.dims]: [2, 1], [TENSOR.element]: ELEMENT.float32 };
    writer.initializers.push(encode({ ...usual, ...fields }));
    return op('MatMul', ['x', 'w']);
  });
}

const weightsIn = (path) => [...importOnnx(path).nodes[0].tensors.weights];

test.each([
  ['listed floats', { [TENSOR.floats]: [{ float: 1.5 }, { float: -2 }] }],
  ['listed halves', { [TENSOR.element]: ELEMENT.float16, [TENSOR.int32s]: [0x3e00, 0xc000] }],
  ['raw bfloat16', { [TENSOR.element]: ELEMENT.bfloat16, [TENSOR.raw]: Uint8Array.of(0xc0, 0x3f, 0, 0xc0) }],
  [
    'doubles',
    { [TENSOR.element]: ELEMENT.float64, [TENSOR.doubles]: new Uint8Array(Float64Array.of(1.5, -2).buffer) },
  ],
])('weights may be %s', (_, fields) => {
  expect(weightsIn(saved(withWeights(fields)))).toEqual([1.5, -2]);
});

describe('external weights', () => {
  function external(location, offset = '4') {
    const root = scratchFolder();
    const folder = join(root, 'model');
    mkdirSync(join(folder, 'parts'), { recursive: true });
    for (const place of [root, join(folder, 'parts')])
      writeFileSync(join(place, 'w.bin'), Float32Array.of(9, 1.5, -2));
    symlinkSync(join(root, 'w.bin'), join(folder, 'link.bin'));
    symlinkSync(root, join(folder, 'linked'));
    const entries = Object.entries({ location: location.replace('ROOT', root), offset });
    const fields = entries.map(([key, value]) => encode({ [ENTRY.key]: key, [ENTRY.value]: value }));
    return saved(withWeights({ [TENSOR.location]: 1, [TENSOR.external]: fields }), folder);
  }

  test('are read from beside the model', () => {
    expect(weightsIn(external('parts/w.bin'))).toEqual([1.5, -2]);
  });

  test.each(['../w.bin', '..\\w.bin', 'ROOT/w.bin', 'link.bin', 'linked/w.bin'])(
    'may not be at %s',
    (location) => {
      expect(() => importOnnx(external(location))).toThrow(/outside the model's folder/);
    },
  );

  test('that are missing or short say so', () => {
    expect(() => importOnnx(external('gone.bin'))).toThrow(/gone\.bin: no such file/);
    expect(() => importOnnx(external('parts/w.bin', '8'))).toThrow(/"parts\/w.bin" is cut short/);
  });
});

test('every unsupported operator is in one message, with its nodes', () => {
  const path = onnxFile([1, 4], (op) => {
    op('Sin', ['x'], {}, 'unused');
    return op('Cosh', [op('Relu', [op('LSTM', [op('Cosh', ['x'], {}, 'first')], {}, 'memory')])], {}, 'last');
  });
  expect(() => importOnnx(path)).toThrow(
    `${path}: unsupported operators: Cosh ("first", "last"); LSTM ("memory")`,
  );
});

test.each([
  [
    'an open image size',
    ['n', 3, 'h', 'w'],
    (op) => op('Relu', ['x']),
    /is \?x3x\?x\?; give the size of one sample with --shape/,
  ],
  ['a huge input', [1, 3, 1e5, 1e5], (op) => op('Relu', ['x']), /beyond the limit/],
  [
    'a huge constant',
    [1, 2],
    (op) => op('Add', ['x', op('ConstantOfShape', [[1e6, 1e6]])]),
    /beyond the limit/,
  ],
  ['work on millions of channels', [1, 5e6], (op) => op('Softmax', ['x']), /far more memory than its files/],
  [
    'a graph past the limits on any network',
    [1, 1, 2048, 2048],
    (op) => op('MaxPool', ['x'], { kernel_shape: [1024, 1024] }),
    /modèle.onnx: .*too large: \d+ operations/,
  ],
  ['a huge pad', [1, 2], (op) => op('Pad', ['x', [0, 0, 0, 1e12]], { mode: 'edge' }), /beyond the limit/],
  [
    'weights of another size',
    [1, 2],
    (op) => op('MatMul', ['x', random([3, 2])]),
    /"MatMul": its 2x3 weights do not fit its 1x2/,
  ],
  ['weights that are NaN', [1, 1], (op) => op('MatMul', ['x', tf.tensor([[Number.NaN]])]), /NaN/],
  ['a softmax over the batch', [4, 2], (op) => op('Softmax', ['x'], { axis: 0 }), /across the samples/],
  ['a value that nothing makes', [1, 2], (op) => op('Add', ['x', 'y']), /"y" is not made/],
])('%s is refused', (_, dims, build, message) => {
  expect(() => importOnnx(onnxFile(dims, build))).toThrow(message);
});

test('a tensor cannot claim more values than it holds', () => {
  const path = saved(withWeights({ [TENSOR.dims]: [2, 2 ** 40], [TENSOR.raw]: new Uint8Array(8) }));
  expect(() => importOnnx(path)).toThrow(/holds 2 values/);
});

test('a small file cannot fill the memory by using one constant again and again', () => {
  const path = onnxFile([1, 2], (op) => {
    let constant = op('ConstantOfShape', [[1024, 1024]]);
    for (let copy = 0; copy < 40; copy++) constant = op('Identity', [constant]);
    return op('Add', ['x', constant]);
  });
  expect(() => importOnnx(path)).toThrow(/far more memory than its files/);
});

test('scaling that does not fit is refused', () => {
  const path = onnxFile([1, 3, 4, 4], (op) => op('Relu', ['x']));
  expect(() => importOnnx(path, { mean: [1, 2] })).toThrow(/--mean has 2 values.*3 channels/);
  expect(() => importOnnx(path, { std: 0 })).toThrow(/--std must be positive/);
});

test('a file that is cut short is refused', () => {
  const folder = scratchFolder();
  const bytes = onnxBytes(['n', 2, 5, 5], (op) => {
    const conv = op('Conv', [op('Pad', ['x', [0, 0, 1, 1, 0, 0, 1, 1]]), random([2, 2, 1, 1])], {
      strides: [2, 2],
    });
    const pool = op('MaxPool', [op('Transpose', [conv], { perm: [0, 1, 3, 2] })], { kernel_shape: [2, 2] });
    const dims = op('Concat', [op('Slice', [op('Shape', [pool]), [0], [1]]), [-1]], { axis: 0 });
    return op('Gemm', [op('Reshape', [pool, dims]), random([18, 1]), random([1])]);
  });
  expect(importOnnx(saved(bytes, folder)).nodes.at(-1).op).toBe('dense');
  for (let length = 0; length < bytes.length; length += 7) {
    expect(() => importOnnx(saved(bytes.subarray(0, length), folder))).toThrow(InputError);
  }
});
