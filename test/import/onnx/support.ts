import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as tf from '@tensorflow/tfjs-core';
import { OnnxWriter } from '../../../src/backends/onnx/write.ts';
import { scratchFolder } from '../../support.ts';

/**
 * The bytes of a model. `build` gets `op(type, inputs, attributes, name)`, where an input is a value's name,
 * a tensor or a list of integers, and returns the output's name. The input is "x".
 */
export function onnxBytes(dims, build, header = {}) {
  const writer = new OnnxWriter();
  const nameOf = (input) => {
    if (typeof input === 'string') return input;
    if (Array.isArray(input)) return writer.integers('list', input);
    return writer.tensor('constant', input.dataSync(), input.shape);
  };
  const op = (type, inputs, attributes = {}, name = type) =>
    writer.node(name, type, inputs.map(nameOf), attributes);
  const output = { name: build(op, writer), dims: [dims[0], 'outputs'] };
  return writer.finish({ input: { name: 'x', dims }, output, opset: 13, producer: 'pytorch', ...header });
}

export function saved(bytes, folder = scratchFolder()) {
  const path = join(folder, 'my modèle.onnx');
  writeFileSync(path, bytes);
  return path;
}

export function onnxFile(dims, build, header = {}) {
  return saved(onnxBytes(dims, build, header));
}

/** Applies a channels-last TF.js operation to a channels-first tensor. */
export function channelsFirst(x, operation) {
  return tf.transpose(operation(tf.transpose(x, [0, 2, 3, 1])), [0, 3, 1, 2]);
}

/** ONNX's Conv, with pads as [top, left, bottom, right]. */
export function conv(x, weights, [top, left, bottom, right] = [0, 0, 0, 0], strides = 1, dilations = 1) {
  const padded = tf.pad(x, [
    [0, 0],
    [0, 0],
    [top, bottom],
    [left, right],
  ]);
  const filter = tf.transpose(weights, [2, 3, 1, 0]);
  return channelsFirst(padded, (image) => tf.conv2d(image, filter, strides, 'valid', 'NHWC', dilations));
}
