// The operations on our own kernels.

import type { Tensor } from '@tensorflow/tfjs-core';
import { sizeOf } from '../base/shape.ts';
import type { PlannedBlock } from '../engine/float-operations.ts';
import type { FloatForm } from '../ops/operation.ts';
import { softmaxRows } from '../ops/softmax.ts';
import { fusedFinish } from './fused-finish.ts';
import { buffers, type HostResult, hostOperation } from './host-backend.ts';
import type { LossTerm, Operations } from './operations.ts';

function crossEntropy(logits: Float32Array, batch: number, terms: readonly LossTerm[]): HostResult {
  const gradient = new Float32Array(logits.length);
  let loss = 0;
  for (const { targets, weight, temperature } of terms) {
    const logs = logits.map((logit) => logit / temperature);
    softmaxRows(logs, logs, logits.length / batch, true);
    for (let at = 0; at < logits.length; at++) {
      loss -= (weight * targets[at] * logs[at]) / batch;
      gradient[at] += (weight * (Math.exp(logs[at]) - targets[at])) / (temperature * batch);
    }
  }
  return { output: Float32Array.of(loss), gradients: ([dy]) => [gradient.map((value) => value * dy)] };
}

/** A block's first node on our own kernels. `form` may have another forward pass than the exact one. */
export function operateWith(
  { forward, gradients }: FloatForm,
  block: PlannedBlock,
  tensors: Tensor[],
): Tensor {
  const shape = [tensors[0].shape[0], ...block.shape];
  const { learnsInput } = block;
  const take = (length: number): Float32Array => buffers.take(length);
  return hostOperation(tensors, shape, (operands) => {
    const y = take(sizeOf(shape));
    forward(operands, y);
    return { output: y, gradients: (dy) => gradients({ operands, y, dy, learnsInput, take }) };
  });
}

export const fusedOperations: Operations = {
  operate: (block, operands) => operateWith(block.form as FloatForm, block, operands),

  finish(block, x, { bias, norm }) {
    const inputs = [x, bias, norm?.gamma, norm?.beta].filter((tensor) => tensor !== undefined);
    return hostOperation(inputs, x.shape, ([values]) => fusedFinish(block, values));
  },

  loss: (logits, terms) =>
    hostOperation([logits], [], ([values]) => crossEntropy(values, logits.shape[0], terms)),
};
