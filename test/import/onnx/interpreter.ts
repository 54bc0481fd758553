// Runs the operators of an integer export as the ONNX standard defines them, where ONNX Runtime is not at hand.
import * as tf from '@tensorflow/tfjs-core';
import { ELEMENT, TENSOR } from '../../../src/backends/onnx/schema.ts';
import { combined, mapped } from '../../../src/import/constant.ts';
import { Call } from '../../../src/import/onnx/call.ts';
import { FOLDING } from '../../../src/import/onnx/folding.ts';
import { MOVERS } from '../../../src/import/onnx/movers.ts';
import { readModel } from '../../../src/import/onnx/read.ts';
import { readTensor } from '../../../src/import/onnx/tensors.ts';
import { channelsFirst, conv } from './support.ts';

const tensor = ({ dims, values }) => tf.tensor(Float32Array.from(values), dims);
const constant = (result) => ({ dims: result.shape, values: result.dataSync() });

function padded(x, [top, left, bottom, right], fill = 0) {
  return tf.pad(
    x,
    [
      [0, 0],
      [0, 0],
      [top, bottom],
      [left, right],
    ],
    fill,
  );
}

function pooled(call, pool, x, fill) {
  const window = [call.ints('kernel_shape'), call.ints('strides'), 'valid'];
  return channelsFirst(padded(x, call.ints('pads'), fill), (image) => pool(image, ...window));
}

function convolution(call) {
  const [inputs, kernels] = [1, 0].map((axis, index) =>
    tf.split(tensor(call.value(index)), call.int('group', 1), axis),
  );
  const [down, across] = call.ints('strides');
  const parts = inputs.map((x, group) =>
    conv(x, kernels[group], call.ints('pads'), 1, call.ints('dilations')),
  );
  const whole = tf.concat(parts, 1);
  return constant(tf.stridedSlice(whole, [0, 0, 0, 0], whole.shape, [1, 1, down, across]));
}

function overChannels(rule, call) {
  return constant(tf.transpose(rule(tf.transpose(tensor(call.value()), [0, 2, 3, 1])), [0, 3, 1, 2]));
}

const OPERATORS = {
  ...FOLDING,
  ...MOVERS,
  Conv: convolution,
  Gemm: (call) => constant(tf.matMul(tensor(call.value()), tensor(call.value(1)), false, true)),
  Pad: (call) =>
    constant(
      padded(
        tensor(call.value()),
        [2, 3, 6, 7].map((side) => call.value(1).values[side]),
      ),
    ),
  MaxPool: (call) => constant(pooled(call, tf.maxPool, tensor(call.value()), -1e9)),
  AveragePool(call) {
    const x = tensor(call.value());
    const shares = pooled(call, tf.avgPool, tf.onesLike(x), call.int('count_include_pad', 0));
    return constant(tf.div(pooled(call, tf.avgPool, x, 0), shares));
  },
  Cast(call) {
    const { dims, values } = call.value();
    const single = call.int('to', 0) === ELEMENT.float32;
    return { dims, values: (single ? Float32Array : Float64Array).from(values) };
  },
  Softmax: (call) => overChannels(tf.softmax, call),
  LogSoftmax: (call) => overChannels(tf.logSoftmax, call),
  Round: (call) => mapped(call.value(), Math.round),
  Clip: (call) => combined(combined(call.value(), call.value(1), Math.max), call.value(2), Math.min),
  GreaterOrEqual: (call) => combined(call.value(), call.value(1), (a, b) => Number(a >= b)),
};

/** The importer narrows doubles to float32, and here they must stay whole. */
function initializer(message) {
  const read = readTensor(message, undefined);
  if (message.integer(TENSOR.element) !== ELEMENT.float64) return read;
  return { ...read, values: new Float64Array(Uint8Array.from(message.bytes(TENSOR.raw)).buffer) };
}

/** `samples` are channels last. */
export function interpret(bytes, { shape, values, labels }, firstChannels) {
  const { nodes, initializers, inputs, outputs, opset } = readModel(bytes);
  const batch = tf.tensor(Float32Array.from(values), [labels.length, ...shape]);
  const input = tf.reshape(
    firstChannels ? tf.transpose(batch, [0, 3, 1, 2]) : batch,
    inputs[0].dims.with(0, -1),
  );
  const known = new Map([...initializers].map(([name, message]) => [name, initializer(message)]));
  known.set(inputs[0].name, constant(input));
  for (const node of nodes) {
    const call = new Call(
      { opset, batch: 1 },
      node,
      node.inputs.map((name) => known.get(name)),
    );
    known.set(node.outputs[0], OPERATORS[node.op](call));
  }
  return known.get(outputs[0].name).values;
}
