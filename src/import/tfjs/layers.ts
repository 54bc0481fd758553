// What each kind of Keras layer adds to the graph.

import { z } from 'zod';
import { demand } from '../../base/errors.ts';
import { axisIndex, checkDims, dimsOf, picked, transposed } from '../../base/layout.ts';
import { upTo } from '../../base/lists.ts';
import { sizeOf } from '../../base/shape.ts';
import type { Pool } from '../../ops/pools.ts';
import { concatenate, dense, normalize, softmax } from '../channels.ts';
import { type Constant, combined, floats, mapped, reordered } from '../constant.ts';
import type { Draft, View } from '../draft.ts';
import { activate, affine, combine, dropout, hardSigmoid, leakyRelu } from '../elementwise.ts';
import { convolve, padAxis, pool, reduce, type Sliding } from '../windows.ts';
import type { Layer } from './topology.ts';

/** One call of a layer. */
export interface Use {
  draft: Draft;
  layer: Layer;
  /** The first of `views`. */
  view: View;
  views: View[];
  /** The layer's weights under the first of these roles that it has. */
  weights(...roles: string[]): Constant;
  /** Whether Python's Keras 3 wrote the file. */
  keras3: boolean;
  /** Whether TF.js itself made the model. */
  isTfjs: boolean;
}

type Convert = (use: Use) => View;

const SELU = { alpha: 1.6732632423543772, scale: 1.0507009873554805 };

const swish: Convert = ({ draft, view }) =>
  combine(draft, 'multiply', view, activate(draft, view, { op: 'sigmoid' }));
const hardSwish: Convert = ({ draft, view }) =>
  combine(draft, 'multiply', view, hardSigmoid(draft, view, 1 / 6, 0.5));

export const ACTIVATIONS = new Map<string, Convert>(
  Object.entries<Convert>({
    linear: ({ view }) => view,
    relu: ({ draft, view }) => activate(draft, view, { op: 'clamp', low: 0 }),
    relu6: ({ draft, view }) => activate(draft, view, { op: 'clamp', low: 0, high: 6 }),
    leaky_relu: ({ draft, view }) => leakyRelu(draft, view, 0.2),
    elu: ({ draft, view }) => activate(draft, view, { op: 'elu', alpha: 1 }),
    selu: ({ draft, view }) =>
      affine(draft, activate(draft, view, { op: 'elu', alpha: SELU.alpha }), SELU.scale, 0),
    sigmoid: ({ draft, view }) => activate(draft, view, { op: 'sigmoid' }),
    tanh: ({ draft, view }) => activate(draft, view, { op: 'tanh' }),
    gelu: ({ draft, view }) => activate(draft, view, { op: 'gelu', approximate: false }),
    gelu_new: ({ draft, view }) => activate(draft, view, { op: 'gelu', approximate: true }),
    hard_sigmoid: ({ draft, view, keras3 }) => hardSigmoid(draft, view, keras3 ? 1 / 6 : 0.2, 0.5),
    swish,
    silu: swish,
    hard_swish: hardSwish,
    hard_silu: hardSwish,
    softmax: ({ draft, view }) => softmax(draft, view, view.axes.length - 1, false),
    log_softmax: ({ draft, view }) => softmax(draft, view, view.axes.length - 1, true),
  }),
);

/** Keras writes hard_sigmoid, and TF.js hardSigmoid. */
export function activationOf(layer: Layer): string {
  const name = layer.setting('activation', z.string().catch('custom'), 'linear');
  return name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
}

export function isChannelsFirst(layer: Layer): boolean {
  return /^channels_?first$/i.test(layer.text('data_format', ''));
}

function spatialAxes({ layer, view }: Use): number[] {
  const axes = upTo(view.axes.length);
  return isChannelsFirst(layer) ? axes.slice(2) : axes.slice(1, -1);
}

function axisOf({ layer, view }: Use): number {
  const axes = layer.numbers('axis', 1, -1);
  demand(axes.length === 1, 'it works on several axes at once');
  return axisIndex(axes[0], view.axes.length);
}

function slidingOf(use: Use, kernel: readonly number[], defaultStride: readonly number[]): Sliding {
  const { layer } = use;
  const padding = layer.setting('padding', z.enum(['valid', 'same', 'causal']), 'valid');
  // TF.js keeps this setting of a depthwise layer, but trains and predicts without it.
  const isIgnored = use.isTfjs && layer.kind === 'DepthwiseConv2D';
  const dilation = isIgnored ? kernel.map(() => 1) : layer.numbers('dilation_rate', kernel.length, 1);
  const causal = [(kernel[0] - 1) * dilation[0], 0];
  return {
    channelsFirst: isChannelsFirst(layer),
    kernel,
    stride: layer.has('strides') ? layer.numbers('strides', kernel.length) : defaultStride,
    dilation,
    pads: padding === 'same' ? 'sameEnd' : padding === 'causal' ? causal : undefined,
  };
}

function biasOf(use: Use): Constant | undefined {
  return use.layer.flag('use_bias', true) ? use.weights('bias') : undefined;
}

/** Keras keeps a kernel as [...window, inputs, outputs]. */
function outputsFirst(kernel: Constant): Constant {
  return reordered(kernel, [kernel.dims.length - 1, ...upTo(kernel.dims.length - 1)]);
}

function convolution(use: Use, kernel: Constant, bias?: Constant): View {
  const window = kernel.dims.slice(0, -2);
  return convolve(
    use.draft,
    use.view,
    slidingOf(
      use,
      window,
      window.map(() => 1),
    ),
    outputsFirst(kernel),
    bias,
  );
}

/** A depthwise kernel is [...window, channels, multiplier]: one input for each of its outputs. */
function depthwiseKernel(use: Use): Constant {
  const { dims, values } = use.weights('depthwise_kernel', 'kernel');
  return { dims: [...dims.slice(0, -2), 1, sizeOf(dims.slice(-2))], values };
}

function separable(use: Use): View {
  const { draft, layer } = use;
  draft.label = `${layer.name}_depthwise`;
  const filtered = convolution(use, depthwiseKernel(use));
  draft.label = layer.name;
  const weights = outputsFirst(use.weights('pointwise_kernel'));
  return convolve(draft, filtered, { channelsFirst: isChannelsFirst(layer) }, weights, biasOf(use));
}

function pooling(op: Pool['op']): Convert {
  return (use) => {
    const size = use.layer.numbers('pool_size', spatialAxes(use).length, 2);
    return pool(use.draft, use.view, slidingOf(use, size, size), { op, ceil: false, countPads: false });
  };
}

function globalPooling(op: Pool['op']): Convert {
  return (use) => {
    const axes = spatialAxes(use);
    const pooled = reduce(use.draft, use.view, axes, op);
    return use.layer.flag('keepdims', false)
      ? pooled
      : use.draft.reshape(pooled, [1, sizeOf(dimsOf(pooled))]);
  };
}

/** ZeroPadding adds cells and Cropping takes them away. */
function border(key: string, sign: 1 | -1): Convert {
  return (use) => {
    const axes = spatialAxes(use);
    const given = use.layer.numbers(key, axes.length);
    const sides = given.length === axes.length ? given.flatMap((count) => [count, count]) : given;
    demand(sides.length === 2 * axes.length, `its ${key} does not fit its input`);
    return axes.reduce(
      (view, axis, index) =>
        padAxis(use.draft, view, axis, sign * sides[2 * index], sign * sides[2 * index + 1]),
      use.view,
    );
  };
}

function upSampling(use: Use): View {
  demand(
    use.layer.text('interpolation', 'nearest') === 'nearest',
    'only "nearest" interpolation is supported',
  );
  const axes = spatialAxes(use);
  const factors = use.layer.numbers('size', axes.length, 2);
  return axes.reduce((view, axis, index) => {
    const extent = view.axes[axis].length * factors[index];
    checkDims([extent]);
    return picked(
      view,
      axis,
      upTo(extent).map((place) => Math.floor(place / factors[index])),
    );
  }, use.view);
}

function batchNormalization(use: Use): View {
  const { layer } = use;
  const [mean, variance] = [use.weights('moving_mean').values, use.weights('moving_variance').values];
  const gamma = layer.flag('scale', true) ? use.weights('gamma').values : mean.map(() => 1);
  const beta = layer.flag('center', true) ? use.weights('beta').values : mean.map(() => 0);
  const options = { epsilon: layer.number('epsilon', 1e-3), frozen: !layer.flag('trainable', true) };
  return normalize(use.draft, use.view, axisOf(use), { gamma, beta, mean, variance }, options);
}

/** Keras divides by no less than this. */
const LEAST_DEVIATION = 1e-7;

function normalization(use: Use): View {
  const { draft, layer, view } = use;
  const [mean, variance] = ['mean', 'variance'].map((role) => {
    const { values } = layer.has(role) ? floats(layer.numbers(role)) : use.weights(role);
    const trailing = values.length > 1 ? view.axes.length - 1 - axisOf(use) : 0;
    return { dims: [values.length, ...upTo(trailing).map(() => 1)], values };
  });
  const deviation = mapped(variance, (value) => Math.max(Math.sqrt(value), LEAST_DEVIATION));
  if (layer.flag('invert', false)) return affine(draft, view, deviation, mean);
  return affine(
    draft,
    view,
    mapped(deviation, (value) => 1 / value),
    combined(mean, deviation, (a, b) => -a / b),
  );
}

function relu({ draft, layer, view }: Use): View {
  demand(layer.number('threshold', 0) === 0, 'a threshold is not supported');
  const slope = layer.number('negative_slope', 0);
  const cap = layer.has('max_value') ? { high: layer.number('max_value') } : undefined;
  if (slope === 0) return activate(draft, view, { op: 'clamp', low: 0, ...cap });
  return leakyRelu(draft, cap ? activate(draft, view, { op: 'clamp', ...cap }) : view, slope);
}

function flatten({ draft, layer, view }: Use): View {
  const axes = upTo(view.axes.length);
  const ordered = isChannelsFirst(layer) ? transposed(view, [0, ...axes.slice(2), 1]) : view;
  return draft.reshape(ordered, [1, sizeOf(dimsOf(view))]);
}

function reshape({ draft, layer, view }: Use): View {
  const wanted = layer.setting('target_shape', z.array(z.number().nullable())).map((extent) => extent ?? -1);
  return draft.reshape(view, [
    1,
    ...wanted.map((extent) => (extent < 0 ? sizeOf(dimsOf(view)) / -sizeOf(wanted) : extent)),
  ]);
}

function merge(op: 'add' | 'multiply', { draft, views }: Use): View {
  return views.reduce((a, b) => combine(draft, op, a, b));
}

const identity: Convert = ({ view }) => view;
const dropping: Convert = ({ draft, layer, view }) => dropout(draft, view, layer.number('rate', 0));

/** By class name, without the 1D or 2D at its end. */
const LAYERS: Record<string, Convert> = {
  Dense: (use) => dense(use.draft, use.view, outputsFirst(use.weights('kernel')), biasOf(use)),
  Conv: (use) => convolution(use, use.weights('kernel'), biasOf(use)),
  DepthwiseConv: (use) => convolution(use, depthwiseKernel(use), biasOf(use)),
  SeparableConv: separable,
  BatchNormalization: batchNormalization,
  Normalization: normalization,
  Rescaling: ({ draft, layer, view }) =>
    affine(draft, view, floats(layer.numbers('scale')), floats(layer.numbers('offset', 1, 0))),
  MaxPooling: pooling('maxPool'),
  AveragePooling: pooling('averagePool'),
  GlobalMaxPooling: globalPooling('maxPool'),
  GlobalAveragePooling: globalPooling('averagePool'),
  ZeroPadding: border('padding', 1),
  Cropping: border('cropping', -1),
  UpSampling: upSampling,
  Flatten: flatten,
  Reshape: reshape,
  Permute: ({ layer, view }) => transposed(view, [0, ...layer.numbers('dims')]),
  Activation: identity,
  ReLU: relu,
  ELU: ({ draft, layer, view }) => activate(draft, view, { op: 'elu', alpha: layer.number('alpha', 1) }),
  LeakyReLU: ({ draft, layer, view }) =>
    leakyRelu(draft, view, layer.number('negative_slope', layer.number('alpha', 0.3))),
  PReLU: (use) => leakyRelu(use.draft, use.view, use.weights('alpha')),
  Softmax: (use) => softmax(use.draft, use.view, axisOf(use), false),
  Add: (use) => merge('add', use),
  Multiply: (use) => merge('multiply', use),
  Average: (use) => affine(use.draft, merge('add', use), 1 / use.views.length, 0),
  Subtract: (use) =>
    merge('add', {
      ...use,
      views: use.views.map((view, index) => affine(use.draft, view, index ? -1 : 1, 0)),
    }),
  Concatenate: (use) => concatenate(use.draft, use.views, axisOf(use)),
  Dropout: dropping,
  SpatialDropout: dropping,
};

/** These act only in training. */
const IDLE =
  /^(InputLayer|Identity|Gaussian(Noise|Dropout)|AlphaDropout|ActivityRegularization|Random(Flip|Rotation|Zoom|Translation|Contrast|Brightness|Width|Height))$/;

export function converterOf({ kind }: Layer): Convert | undefined {
  const family = kind.replace(/[12]D$/, '');
  if (IDLE.test(kind)) return identity;
  return Object.hasOwn(LAYERS, family) ? LAYERS[family] : undefined;
}
