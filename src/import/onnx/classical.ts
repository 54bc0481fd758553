// The operators of the domain ai.onnx.ml that scikit-learn's linear models, scalers and MLPs are exported as.

import { demand } from '../../base/errors.ts';
import { dimsOf, picked } from '../../base/layout.ts';
import { dense, softmax } from '../channels.ts';
import { floats, mapped } from '../constant.ts';
import type { DraftNode, View } from '../draft.ts';
import { activate, affine } from '../elementwise.ts';
import type { Call, Operators } from './call.ts';

function linear(call: Call, coefficients: number[], intercepts: number[]): View {
  const features = call.dims().at(-1) ?? 1;
  demand(coefficients.length % features === 0, `its coefficients do not fit ${features} features`);
  const weights = floats(coefficients, [coefficients.length / features, features]);
  const scores = dense(
    call.draft,
    call.view(),
    weights,
    intercepts.length > 0 ? floats(intercepts) : undefined,
  );
  const transform = call.text('post_transform', 'NONE');
  if (transform === 'NONE') return scores;
  if (transform === 'SOFTMAX') return softmax(call.draft, scores, scores.axes.length - 1, false);
  demand(transform === 'LOGISTIC', `the post_transform ${transform} is not supported`);
  return activate(call.draft, scores, { op: 'sigmoid' });
}

/** Its first output is the label, which nothing reads. A single row scores the second of two classes. */
function linearClassifier(call: Call): View[] {
  const [coefficients, intercepts] = [call.floats('coefficients'), call.floats('intercepts')];
  const isSingle = coefficients.length === call.dims().at(-1);
  const rows = (values: number[]): number[] =>
    isSingle ? [...values.map((value) => -value), ...values] : values;
  const scores = linear(call, rows(coefficients), rows(intercepts));
  return [scores, scores];
}

/** Probabilities are divided by their sum. After sigmoids, that is the softmax of their logarithms. */
function normalizer(call: Call): View {
  const { draft } = call;
  const view = call.view();
  const node: Partial<DraftNode> = draft.nodes.find(({ name }) => name === view.source) ?? {};
  const isSum = call.text('norm', 'MAX') === 'L1' && draft.isStored(view);
  if (isSum && node.op === 'softmax' && !node.log) return view;
  demand(
    isSum && node.op === 'sigmoid' && node.inputs,
    'it is only supported as the L1 norm of probabilities',
  );
  const dims = dimsOf(view);
  const logits = draft.reshape({ ...view, source: node.inputs[0] }, [...dims, 1]);
  const pairs = softmax(draft, dense(draft, logits, floats([1, 0], [2, 1])), dims.length, true);
  return softmax(draft, draft.reshape(picked(pairs, dims.length, [0]), dims), dims.length - 1, false);
}

export const CLASSICAL: Operators = {
  'ai.onnx.ml.LinearClassifier': linearClassifier,
  'ai.onnx.ml.LinearRegressor': (call) =>
    linear(call, call.floats('coefficients'), call.floats('intercepts')),
  'ai.onnx.ml.Normalizer': normalizer,
  'ai.onnx.ml.ArrayFeatureExtractor': (call) =>
    picked(call.view(), call.axis(-1), Array.from(call.constant(1).values)),
  'ai.onnx.ml.ZipMap': (call) => call.view(),
  'ai.onnx.ml.Scaler'(call) {
    const shifted = affine(
      call.draft,
      call.view(),
      1,
      mapped(floats(call.floats('offset')), (value) => -value),
    );
    return affine(call.draft, shifted, floats(call.floats('scale')), 0);
  },
};
