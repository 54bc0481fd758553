// Operators on values that come from the model's input. These become the graph's nodes.

import { isFloatElement } from '../../backends/onnx/schema.ts';
import { demand } from '../../base/errors.ts';
import { checkDims, dimsOf, picked, transposed } from '../../base/layout.ts';
import { upTo } from '../../base/lists.ts';
import { sizeOf } from '../../base/shape.ts';
import type { Pool } from '../../ops/pools.ts';
import { concatenate, dense, normalize, softmax } from '../channels.ts';
import { holdsIntegers, mapped, reordered } from '../constant.ts';
import type { View } from '../draft.ts';
import { activate, affine, combine, dropout, hardSigmoid, leakyRelu } from '../elementwise.ts';
import { convolve, padAxis, pool, reduce, type Sliding } from '../windows.ts';
import { type Call, isView, type Operators, type Value } from './call.ts';
import { reshape } from './movers.ts';

/** Exporters write the largest float32 for a bound that is absent. */
const UNBOUNDED = 3.4e38;

function slidingOf(call: Call): Omit<Sliding, 'kernel'> {
  const mode = call.text('auto_pad', 'NOTSET') || 'NOTSET';
  demand(
    ['NOTSET', 'VALID', 'SAME_UPPER', 'SAME_LOWER'].includes(mode),
    `"${mode}" is not a kind of auto_pad`,
  );
  const same = mode === 'SAME_UPPER' ? 'sameEnd' : 'sameStart';
  const pads = mode.startsWith('SAME') ? same : mode === 'VALID' ? undefined : call.ints('pads');
  return { channelsFirst: true, stride: call.ints('strides'), dilation: call.ints('dilations'), pads };
}

export function convolution(call: Call): View {
  const weights = call.constant(1);
  const fits = call.dims()[1] === weights.dims[1] * call.int('group', 1);
  demand(fits, `its weights do not fit an input with ${call.dims()[1]} channels`);
  const canonical = reordered(weights, [0, ...upTo(weights.dims.length).slice(2), 1]);
  return convolve(call.draft, call.view(), slidingOf(call), canonical, call.optional(2));
}

function pooling(op: Pool['op']): Operators[string] {
  return (call) => {
    const sliding = { ...slidingOf(call), kernel: call.ints('kernel_shape') ?? [] };
    const ceil = call.int('ceil_mode', 0) !== 0 && typeof sliding.pads !== 'string';
    return pool(call.draft, call.view(), sliding, {
      op,
      ceil,
      countPads: call.int('count_include_pad', 0) !== 0,
    });
  };
}

function globalPooling(op: Pool['op']): Operators[string] {
  return (call) => reduce(call.draft, call.view(), upTo(call.dims().length).slice(2), op);
}

function reduction(op: Pool['op'], sums = false): Operators[string] {
  return (call) => {
    const [dims, given] = [call.dims(), call.list('axes', 1)];
    const all = call.int('noop_with_empty_axes', 0) ? [] : upTo(dims.length);
    const axes = (given?.length ? given : all).map((axis) => call.sampleAxis(axis));
    const reduced = reduce(call.draft, call.view(), axes, op);
    const result = affine(call.draft, reduced, sums ? sizeOf(axes.map((axis) => dims[axis])) : 1, 0);
    return call.int('keepdims', 1)
      ? result
      : reshape(
          call,
          dims.filter((_, axis) => !axes.includes(axis)),
          result,
        );
  };
}

/** Broadcasting must leave the batch where it is. */
function checkOperands(call: Call, operands: readonly Value[]): void {
  const shapes = operands.map((value) => (isView(value) ? dimsOf(value) : value.dims));
  const rank = Math.max(...shapes.map((dims) => dims.length));
  call.keepsBatch(
    shapes.every((dims, index) =>
      isView(operands[index]) ? dims.length === rank : dims.length < rank || dims[0] === 1,
    ),
  );
}

export function arithmetic(call: Call, op: 'add' | 'multiply', operands: readonly Value[]): View {
  checkOperands(call, operands);
  const { draft } = call;
  const views = operands.filter(isView).reduce((a, b) => combine(draft, op, a, b));
  return operands.reduce<View>((view, value) => {
    if (isView(value)) return view;
    return op === 'add' ? affine(draft, view, 1, value) : affine(draft, view, value, 0);
  }, views);
}

function times(call: Call, value: Value, factor: number): Value {
  return isView(value) ? affine(call.draft, value, factor, 0) : mapped(value, (entry) => entry * factor);
}

/** With its last two axes swapped. */
function flipped(value: Value): Value {
  const rank = isView(value) ? value.axes.length : value.dims.length;
  demand(rank >= 2, 'it needs a matrix, and has a vector');
  const order = [...upTo(rank - 2), rank - 1, rank - 2];
  return isView(value) ? transposed(value, order) : reordered(value, order);
}

/** `alpha * A * B + beta * C`, where either factor may be the weights, and either may come transposed. */
export function gemm(call: Call): View {
  const [left, right] = ['transA', 'transB'].map((name, index) => {
    if (!call.int(name, 0)) return call.value(index);
    call.keepsBatch(!isView(call.value(index)) || call.dims(index).length > 2);
    return flipped(call.value(index));
  });
  const alpha = call.float('alpha', 1);
  call.keepsBatch(isView(left) || call.dims(1).length > 2);
  const [view, weights] = isView(left) ? [left, flipped(right)] : [flipped(right) as View, left];
  demand(!isView(weights), "its input 2 must be a constant, and depends on the model's input");
  const sums = dense(call.draft, view, alpha === 1 ? weights : mapped(weights, (weight) => weight * alpha));
  const product = isView(left) ? sums : (flipped(sums) as View);
  if (!call.node.inputs[2]) return product;
  return arithmetic(call, 'add', [product, times(call, call.value(2), call.float('beta', 1))]);
}

function matMul(call: Call): Value {
  if (!isView(call.value())) return gemm(call);
  const weights = call.constant(1);
  demand(weights.dims.length <= 2, 'its second input must be a matrix or a vector');
  if (weights.dims.length === 2) return dense(call.draft, call.view(), reordered(weights, [1, 0]));
  const product = dense(call.draft, call.view(), { ...weights, dims: [1, ...weights.dims] });
  return reshape(call, call.dims().slice(0, -1), product);
}

function batchNormalization(call: Call): View {
  demand(call.int('training_mode', 0) === 0, 'it was exported in training mode');
  const [gamma, beta, mean, variance] = [1, 2, 3, 4].map((index) => call.constant(index).values);
  const options = { epsilon: call.float('epsilon', 1e-5), frozen: false };
  return normalize(call.draft, call.view(), call.axis(1), { gamma, beta, mean, variance }, options);
}

export function clamp(call: Call, low: number, high: number, view = call.view()): View {
  const bounds = { ...(low > -UNBOUNDED && { low: Math.min(low, high) }), ...(high < UNBOUNDED && { high }) };
  return activate(call.draft, view, { op: 'clamp', ...bounds });
}

/** Max and Min with one number, which is how some exporters write ReLU6. */
function bound(side: 'low' | 'high'): Operators[string] {
  return (call) => {
    const first = isView(call.value()) ? 0 : 1;
    const [view, { dims, values }] = [call.view(first), call.constant(1 - first)];
    const scalar = call.values().length === 2 && values.length === 1 && dims.length <= view.axes.length;
    demand(scalar && Number.isFinite(values[0]), 'it is only supported against one finite number');
    return activate(call.draft, view, { op: 'clamp', [side]: values[0] });
  };
}

/** Where a padding mode finds the value for a place outside an axis. */
type Border = (place: number, extent: number) => number;

const BORDERS = new Map<string, Border>([
  ['edge', (place, extent) => Math.min(Math.max(place, 0), extent - 1)],
  [
    'reflect',
    (place, extent) => extent - 1 - Math.abs(extent - 1 - (Math.abs(place) % (2 * extent - 2 || 1))),
  ],
  ['wrap', (place, extent) => ((place % extent) + extent) % extent],
]);

function extend(view: View, axis: number, start: number, end: number, border: Border): View {
  demand(start >= 0 && end >= 0, 'negative pads are only supported in constant mode');
  const extent = view.axes[axis].length;
  checkDims([start + extent + end]);
  return picked(
    view,
    axis,
    upTo(start + extent + end).map((place) => border(place - start, extent)),
  );
}

function pad(call: Call): View {
  const [mode, pads = []] = [call.text('mode', 'constant'), call.list('pads', 1)];
  const axes = call.list('axes', 3) ?? upTo(call.dims().length);
  const border = BORDERS.get(mode);
  demand(border || mode === 'constant', `"${mode}" is not a padding mode`);
  demand(pads.length === 2 * axes.length, `it has ${pads.length} pads for ${axes.length} axes`);
  const fill = border ? 0 : call.number('value', 2, 0);
  demand(Math.abs(fill) <= 255, `padding with ${fill} is not supported`);
  const padded = axes.reduce(
    (view, given, index) => {
      const [start, end] = [pads[index], pads[index + axes.length]];
      if (start === 0 && end === 0) return view;
      const axis = call.sampleAxis(given);
      return border ? extend(view, axis, start, end, border) : padAxis(call.draft, view, axis, start, end);
    },
    affine(call.draft, call.view(), 1, -fill),
  );
  return affine(call.draft, padded, 1, fill);
}

function softmaxOf(log: boolean): Operators[string] {
  return (call) => {
    const { draft } = call;
    if (call.opset >= 13) return softmax(draft, call.view(), call.sampleAxis(call.int('axis', -1)), log);
    // Until opset 13, everything from the axis on counts as one vector.
    const [dims, axis] = [dimsOf(call.view()), call.sampleAxis(call.int('axis', 1))];
    const rows = draft.reshape(call.view(), [...dims.slice(0, axis), sizeOf(dims.slice(axis))]);
    return draft.reshape(softmax(draft, rows, axis, log), dims);
  };
}

export const WINDOWS: Operators = {
  Conv: convolution,
  MaxPool: pooling('maxPool'),
  AveragePool: pooling('averagePool'),
  GlobalMaxPool: globalPooling('maxPool'),
  GlobalAveragePool: globalPooling('averagePool'),
};

export const LAYERS: Operators = {
  ...WINDOWS,
  ReduceMean: reduction('averagePool'),
  ReduceSum: reduction('averagePool', true),
  ReduceMax: reduction('maxPool'),
  Pad: pad,
  Gemm: gemm,
  MatMul: matMul,
  BatchNormalization: batchNormalization,
  Concat: (call) =>
    concatenate(
      call.draft,
      call.values().map((_, index) => call.view(index)),
      call.sampleAxis(call.int('axis', 1)),
    ),
  Softmax: softmaxOf(false),
  LogSoftmax: softmaxOf(true),
  Add: (call) => arithmetic(call, 'add', call.values()),
  Sum: (call) => arithmetic(call, 'add', call.values()),
  Sub: (call) => arithmetic(call, 'add', [call.value(), times(call, call.value(1), -1)]),
  Mul: (call) => arithmetic(call, 'multiply', call.values()),
  Div: (call) => arithmetic(call, 'multiply', [call.view(), mapped(call.constant(1), (value) => 1 / value)]),
  Neg: (call) => times(call, call.view(), -1),
  Relu: (call) => activate(call.draft, call.view(), { op: 'clamp', low: 0 }),
  Clip: (call) => clamp(call, call.number('min', 1, -UNBOUNDED), call.number('max', 2, UNBOUNDED)),
  Max: bound('low'),
  Min: bound('high'),
  Elu: (call) => activate(call.draft, call.view(), { op: 'elu', alpha: call.float('alpha', 1) }),
  Sigmoid: (call) => activate(call.draft, call.view(), { op: 'sigmoid' }),
  Tanh: (call) => activate(call.draft, call.view(), { op: 'tanh' }),
  Erf: (call) => activate(call.draft, call.view(), { op: 'erf' }),
  Gelu: (call) =>
    activate(call.draft, call.view(), {
      op: 'gelu',
      approximate: call.text('approximate', 'none') === 'tanh',
    }),
  LeakyRelu: (call) => leakyRelu(call.draft, call.view(), call.float('alpha', 0.01)),
  PRelu: (call) => leakyRelu(call.draft, call.view(), call.constant(1)),
  HardSigmoid: (call) =>
    hardSigmoid(call.draft, call.view(), call.float('alpha', 0.2), call.float('beta', 0.5)),
  HardSwish: (call) =>
    combine(call.draft, 'multiply', call.view(), hardSigmoid(call.draft, call.view(), 1 / 6, 0.5)),
  Dropout(call) {
    const rate = call.number('ratio', 1, 0.5);
    demand(rate === 0 || !call.optional(2)?.values[0], 'it was exported in training mode');
    return dropout(call.draft, call.view(), rate);
  },
  CastLike(call) {
    const like = call.value(1);
    demand(isView(like) || !holdsIntegers(like), 'a cast to integers is not supported');
    return call.view();
  },
  Cast(call) {
    demand(isFloatElement(call.int('to', 0)), 'a cast to integers is not supported');
    return call.view();
  },
};
