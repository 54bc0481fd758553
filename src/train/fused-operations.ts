// The operations on our own kernels.
import type { Tensor } from '@tensorflow/tfjs-core';
import { type PlannedBlock, runOperation, softmaxRows } from '../engine/float-operations.ts';
import { sizeOf } from '../graph/shapes.ts';
import { fusedFinish } from './fused-finish.ts';
import { operationGradients } from './gradients.ts';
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

/** A block's first node, computed by `forward`, with the gradient of the exact operation. */
export function operateWith(forward: typeof runOperation, block: PlannedBlock, operands: Tensor[]): Tensor {
  const shape = [operands[0].shape[0], ...block.shape];
  return hostOperation(operands, shape, (arrays) => {
    const output = buffers.take(sizeOf(shape));
    forward(block, arrays, output);
    return { output, gradients: (dy) => operationGradients(block, arrays, output, dy) };
  });
}

export const fusedOperations: Operations = {
  operate: (block, operands) => operateWith(runOperation, block, operands),

  finish(block, x, { bias, norm }) {
    const inputs = [x, bias, norm?.gamma, norm?.beta].filter((tensor) => tensor !== undefined);
    return hostOperation(inputs, x.shape, ([values]) => fusedFinish(block, values));
  },

  loss: (logits, terms) =>
    hostOperation([logits], [], ([values]) => crossEntropy(values, logits.shape[0], terms)),
};
