// The operations on our own kernels.

import type { Tensor } from '@tensorflow/tfjs-core';
import type { PlannedBlock } from '../backends/float/blocks.ts';
import { sizeOf } from '../base/shape.ts';
import type { FloatForm } from '../ops/operation.ts';
import { fusedFinish } from './fused-finish.ts';
import { buffers, hostOperation } from './host-backend.ts';
import type { Operations } from './operations.ts';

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
};
