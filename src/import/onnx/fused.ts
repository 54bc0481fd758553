// What ONNX Runtime's optimiser writes in place of several operators.

import { demand } from '../../base/errors.ts';
import type { View } from '../draft.ts';
import { activate, affine, combine, hardSigmoid, leakyRelu } from '../elementwise.ts';
import type { Call, Operators } from './call.ts';
import { arithmetic, clamp, convolution, gemm } from './layers.ts';

function activated(call: Call, view: View, [alpha, beta]: readonly (number | undefined)[]): View {
  const { draft } = call;
  const name = call.text('activation', '');
  const activations: Record<string, () => View> = {
    '': () => view,
    Relu: () => activate(draft, view, { op: 'clamp', low: 0 }),
    Tanh: () => activate(draft, view, { op: 'tanh' }),
    Sigmoid: () => activate(draft, view, { op: 'sigmoid' }),
    Elu: () => activate(draft, view, { op: 'elu', alpha: alpha ?? 1 }),
    LeakyRelu: () => leakyRelu(draft, view, alpha ?? 0.01),
    HardSigmoid: () => hardSigmoid(draft, view, alpha ?? 0.2, beta ?? 0.5),
    Clip: () => clamp(call, alpha ?? -Infinity, beta ?? Infinity, view),
  };
  demand(Object.hasOwn(activations, name), `its activation ${name} is not supported`);
  return activations[name]();
}

function gelu(approximate: boolean): Operators[string] {
  return (call) => activate(call.draft, arithmetic(call, 'add', call.values()), { op: 'gelu', approximate });
}

export const FUSED_CONV = 'com.microsoft.FusedConv';

export const FUSED: Operators = {
  [FUSED_CONV](call) {
    const sums = convolution(call);
    const added = call.node.inputs[3] ? arithmetic(call, 'add', [sums, call.value(3)]) : sums;
    return activated(call, added, call.floats('activation_params'));
  },
  'com.microsoft.FusedGemm': (call) =>
    activated(call, gemm(call), [call.floats('activation_alpha')[0], call.floats('activation_beta')[0]]),
  'com.microsoft.FusedMatMul'(call) {
    demand(
      call.int('transBatchA', 0) + call.int('transBatchB', 0) === 0,
      'transposed batches are not supported',
    );
    return gemm(call);
  },
  'com.microsoft.Gelu': gelu(false),
  'com.microsoft.BiasGelu': gelu(false),
  'com.microsoft.FastGelu': gelu(true),
  'com.microsoft.QuickGelu'(call) {
    const scaled = affine(call.draft, call.view(), call.float('alpha', 1.702), 0);
    return combine(call.draft, 'multiply', call.view(), activate(call.draft, scaled, { op: 'sigmoid' }));
  },
};
