// Each TFLite operator as nodes of a draft.

import {
  CONCATENATION,
  CONV,
  DENSE,
  DEPTHWISE,
  POOL,
  SAME_PADDING,
  SLICE,
  WINDOW,
} from '../../backends/tflite/schema.ts';
import { demand } from '../../base/errors.ts';
import { axisIndex, dimsOf, picked, transposed } from '../../base/layout.ts';
import { sum, upTo } from '../../base/lists.ts';
import { clamp } from '../../base/rounding.ts';
import { sizeOf } from '../../base/shape.ts';
import type { Operation } from '../../ops/operations.ts';
import type { Pool } from '../../ops/pools.ts';
import type { Bounds } from '../../program/requantization.ts';
import { concatenate, dense, softmax } from '../channels.ts';
import { type Constant, mapped, reordered } from '../constant.ts';
import type { View } from '../draft.ts';
import { activate, affine, combine, hardSigmoid, leakyRelu } from '../elementwise.ts';
import { type Origin, weightFormat } from '../quantized.ts';
import { convolve, padAxis, pool, reduce, type Sliding } from '../windows.ts';
import type { Call } from './call.ts';
import { formatOf, isQuantized, storedValues } from './read.ts';

type Convert = (call: Call) => View;

function sliding(call: Call): Omit<Sliding, 'kernel'> {
  return {
    channelsFirst: false,
    stride: [call.int(WINDOW.strideY), call.int(WINDOW.strideX)],
    pads: call.choice(WINDOW.padding) === SAME_PADDING ? 'sameEnd' : undefined,
  };
}

function biasOf(call: Call): Constant | undefined {
  return call.has(2) ? call.constant(2) : undefined;
}

/** Of a layer with weights, whose output channels lie along `axis` of them. `usual` is its rule for int8. */
function productOrigin(call: Call, axis: number, usual: Origin['rule']): Origin {
  const [{ type }, weights, bias] = [
    call.tensor(0),
    call.tensor(1),
    call.has(2) ? call.tensor(2) : undefined,
  ];
  if (!isQuantized(weights)) return {};
  demand(
    weights.scales.length === 1 || weights.axis === axis,
    'the scales of its weights do not follow its outputs',
  );
  const isWide = type === 'int16' && bias?.type !== 'int32';
  return {
    rule: type === 'uint8' ? 'tflite-uint8' : isWide && usual === 'tflite' ? 'tflite-int16' : usual,
    weights: weightFormat(storedValues(weights), weights.scales, weights.type === 'int4' ? 4 : 8),
    biases: bias?.type.startsWith('int') ? storedValues(bias) : undefined,
  };
}

function convolution(slots: typeof CONV, order: readonly number[]): Convert {
  return (call) => {
    const window = {
      ...sliding(call),
      dilation: [call.int(slots.dilationY, 1), call.int(slots.dilationX, 1)],
    };
    const sums = convolve(call.draft, call.view(), window, reordered(call.constant(1), order), biasOf(call));
    return call.activated(call.traced(sums, productOrigin(call, order[0], 'tflite')), slots.activation);
  };
}

function fullyConnected(call: Call): View {
  demand(call.choice(DENSE.weightsFormat) === 0, 'shuffled weights are not supported');
  const [view, weights] = [call.view(), call.constant(1)];
  const [dims, inputs] = [dimsOf(view), weights.dims[1]];
  demand(sizeOf(dims) % inputs === 0, 'its weights do not fit its input');
  const rows = dims.at(-1) === inputs ? view : call.draft.reshape(view, [sizeOf(dims) / inputs, inputs]);
  const sums = call.traced(
    dense(call.draft, rows, weights, biasOf(call)),
    productOrigin(call, 0, 'tflite-dense'),
  );
  return call.activated(sums, DENSE.activation);
}

function pooling(op: Pool['op']): Convert {
  return (call) => {
    const window = { ...sliding(call), kernel: [call.int(POOL.height), call.int(POOL.width)] };
    const pooled = pool(call.draft, call.view(), window, { op, ceil: false, countPads: false });
    const rule = call.output.type === 'uint8' ? 'tflite-uint8' : 'tflite';
    return call.activated(call.traced(pooled, { rule }), POOL.activation);
  };
}

function reduction(op: Pool['op']): Convert {
  return (call) => {
    const axes = call.list(1).map((axis) => axisIndex(axis, call.view().axes.length));
    return call.traced(reduce(call.draft, call.view(), [...new Set(axes)], op), { rule: 'tflite-mean' });
  };
}

/** An operator of two inputs, either of which may be a constant. */
function binary(
  both: (call: Call, a: View, b: View) => View,
  withConstant: (call: Call, view: View, constant: Constant, isFirst: boolean) => View,
): Convert {
  return (call) => {
    const place = [0, 1].find((input) => call.isConstant(input));
    const result =
      place === undefined
        ? both(call, call.view(0), call.view(1))
        : withConstant(call, call.view(1 - place), call.constant(place), place === 0);
    return call.activated(result, 0);
  };
}

function bounded(bounds: Bounds): Convert {
  return (call) => call.traced(call.clamped(call.view(), bounds), { rule: 'tflite-float32' });
}

function boundedByConstant(end: keyof Bounds): Convert {
  return (call) => {
    const place = call.isConstant(0) ? 0 : 1;
    const values = call.list(place);
    demand(
      values.every((value) => value === values[0]),
      'only one bound for all values is supported',
    );
    return call.traced(call.clamped(call.view(1 - place), { [end]: values[0] }), { rule: 'tflite' });
  };
}

/** In integers each side has its own ratio. One of the two is always 0, so their sum rounds nothing. */
function leaky(call: Call): View {
  const [view, slope, format] = [call.view(), call.float(0), formatOf(call.output)];
  if (!format || !(slope > 0 && slope < 1)) return leakyRelu(call.draft, view, slope);
  const rule = 'tflite-float32';
  const above = call.traced(call.clamped(view, { low: 0 }), { rule });
  const below = call.clamped(call.traced(affine(call.draft, view, slope, 0), { rule }), { high: 0 });
  const [a, b] = [above, below].map((side) => call.marked(side, format));
  return call.traced(combine(call.draft, 'add', a, b), { rule: 'tflite' });
}

/** TFLite looks 8-bit results up in a table of the true function, as we do. */
function curve(operation: Operation): Convert {
  return (call) =>
    call.traced(
      activate(call.draft, call.view(), operation),
      call.output.type === 'int16' ? {} : { rule: 'tflite' },
    );
}

/** The walk gives each result the shape and the format that the file declares. */
const declared: Convert = (call) => call.view();

function padded(call: Call): View {
  demand(!call.has(2) || call.list(2)[0] === 0, 'only padding with zeros is supported');
  const pads = call.list(1);
  demand(pads.length === 2 * call.view().axes.length, 'its pads do not fit its input');
  return upTo(pads.length / 2).reduce(
    (view, axis) => padAxis(call.draft, view, axis, pads[2 * axis], pads[2 * axis + 1]),
    call.view(),
  );
}

function sliced(view: View, axis: number, start: number, end: number, step = 1): View {
  demand(Number.isInteger(step) && step !== 0 && axis < view.axes.length, 'its slice does not fit its input');
  const count = clamp(Math.ceil((end - start) / step) || 0, 0, view.axes[axis].length + 1);
  return picked(
    view,
    axis,
    upTo(count).map((at) => start + at * step),
  );
}

function stridedSlice(call: Call): View {
  demand(
    !call.int(SLICE.ellipsis) && !call.int(SLICE.newAxis) && !call.choice(SLICE.offset),
    'an ellipsis, a new axis or an offset is not supported',
  );
  const [starts, ends, steps] = [1, 2, 3].map((place) => call.list(place));
  return steps.reduce((view, step, axis) => {
    const extent = dimsOf(view)[axis];
    const isSet = (slot: number): boolean => ((call.int(slot) >> axis) & 1) === 1;
    const [least, most] = step > 0 ? [0, extent] : [-1, extent - 1];
    const place = (index: number): number => clamp(index < 0 ? index + extent : index, least, most);
    const start = isSet(SLICE.begin) ? (step > 0 ? least : most) : place(starts[axis]);
    const end = isSet(SLICE.end) ? (step > 0 ? most : least) : place(ends[axis]);
    return isSet(SLICE.shrink) ? sliced(view, axis, start, start + 1) : sliced(view, axis, start, end, step);
  }, call.view());
}

function split(call: Call, view: View, axisPlace: number): View {
  const axis = axisIndex(call.list(axisPlace)[0], view.axes.length);
  const { outputs } = call.operator;
  const start = sum(outputs.slice(0, outputs.indexOf(call.output)).map(({ dims }) => dims[axis]));
  return sliced(view, axis, start, start + call.output.dims[axis]);
}

function joined(call: Call): View {
  const views = call.operator.inputs.map((_, place) => call.view(place));
  const result = concatenate(
    call.draft,
    views,
    axisIndex(call.int(CONCATENATION.axis), views[0].axes.length),
  );
  const isCopied = call.operator.inputs.every((input) => input?.scales[0] === call.output.scales[0]);
  return call.activated(call.traced(result, isCopied ? { rule: 'tflite' } : {}), CONCATENATION.activation);
}

function normalized(call: Call, beta: number, log: boolean): View {
  return softmax(call.draft, affine(call.draft, call.view(), beta, 0), call.view().axes.length - 1, log);
}

export const CONVERTERS: Record<string, Convert> = {
  CONV_2D: convolution(CONV, [0, 1, 2, 3]),
  DEPTHWISE_CONV_2D: convolution(DEPTHWISE, [3, 1, 2, 0]),
  FULLY_CONNECTED: fullyConnected,
  AVERAGE_POOL_2D: pooling('averagePool'),
  MAX_POOL_2D: pooling('maxPool'),
  MEAN: reduction('averagePool'),
  REDUCE_MAX: reduction('maxPool'),
  ADD: binary(
    (call, a, b) => call.traced(combine(call.draft, 'add', a, b), { rule: 'tflite' }),
    ({ draft }, view, constant) => affine(draft, view, 1, constant),
  ),
  SUB: binary(
    ({ draft }, a, b) => combine(draft, 'add', a, affine(draft, b, -1, 0)),
    ({ draft }, view, constant, isFirst) =>
      isFirst
        ? affine(draft, view, -1, constant)
        : affine(
            draft,
            view,
            1,
            mapped(constant, (value) => -value),
          ),
  ),
  MUL: binary(
    (call, a, b) => call.traced(combine(call.draft, 'multiply', a, b), { rule: 'tflite-float32' }),
    ({ draft }, view, constant) => affine(draft, view, constant, 0),
  ),
  DIV: (call) =>
    call.activated(
      affine(
        call.draft,
        call.view(),
        mapped(call.constant(1), (value) => 1 / value),
        0,
      ),
      0,
    ),
  NEG: (call) => affine(call.draft, call.view(), -1, 0),
  RELU: bounded({ low: 0 }),
  RELU6: bounded({ low: 0, high: 6 }),
  RELU_N1_TO_1: bounded({ low: -1, high: 1 }),
  RELU_0_TO_1: bounded({ low: 0, high: 1 }),
  MAXIMUM: boundedByConstant('low'),
  MINIMUM: boundedByConstant('high'),
  LEAKY_RELU: leaky,
  PRELU: (call) => leakyRelu(call.draft, call.view(), call.constant(1)),
  HARD_SWISH: (call) =>
    combine(call.draft, 'multiply', call.view(), hardSigmoid(call.draft, call.view(), 1 / 6, 1 / 2)),
  LOGISTIC: curve({ op: 'sigmoid' }),
  TANH: curve({ op: 'tanh' }),
  ELU: curve({ op: 'elu', alpha: 1 }),
  GELU: (call) => curve({ op: 'gelu', approximate: call.choice(0) !== 0 })(call),
  SOFTMAX: (call) => normalized(call, call.float(0), false),
  LOG_SOFTMAX: (call) => normalized(call, 1, true),
  CONCATENATION: joined,
  PAD: padded,
  PADV2: padded,
  TRANSPOSE: (call) => transposed(call.view(), call.list(1)),
  STRIDED_SLICE: stridedSlice,
  SLICE: (call) =>
    call
      .list(1)
      .reduce((view, start, axis) => sliced(view, axis, start, start + call.output.dims[axis]), call.view()),
  GATHER: (call) => picked(call.view(), axisIndex(call.int(0), call.view().axes.length), call.list(1)),
  SPLIT: (call) => split(call, call.view(1), 0),
  SPLIT_V: (call) => split(call, call.view(0), 2),
  RESHAPE: declared,
  SQUEEZE: declared,
  EXPAND_DIMS: declared,
  QUANTIZE: declared,
  DEQUANTIZE: declared,
};
