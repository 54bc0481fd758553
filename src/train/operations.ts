// What the learner asks of a backend. There are two forms: our fused kernels, and standard TF.js operations.
import type { Tensor } from '@tensorflow/tfjs-core';
import type { PlannedBlock } from '../backends/float/blocks.ts';
import type { NormNode } from '../graph/blocks.ts';
import { tensorOf } from '../graph/graph.ts';

/** The trained tensors of a block's last steps. */
export interface Finish {
  bias?: Tensor;
  norm?: { gamma: Tensor; beta: Tensor };
}

export interface Operations {
  /** The block's first node. The operands are its inputs and then its weights. */
  operate(block: PlannedBlock, operands: Tensor[]): Tensor;
  /** Bias, batch norm and clamp. It updates the norm's running statistics. */
  finish(block: PlannedBlock, x: Tensor, parameters: Finish): Tensor;
}

const STATISTICS_RATE = 0.1;

/** Moves a norm's running statistics towards those of a batch of `count` values a channel. */
export function trackStatistics(
  norm: NormNode,
  mean: ArrayLike<number>,
  variance: ArrayLike<number>,
  count: number,
): void {
  const [means, variances] = [tensorOf(norm, 'mean'), tensorOf(norm, 'variance')];
  const unbias = count / Math.max(1, count - 1);
  for (let channel = 0; channel < means.length; channel++) {
    means[channel] += STATISTICS_RATE * (mean[channel] - means[channel]);
    variances[channel] += STATISTICS_RATE * (variance[channel] * unbias - variances[channel]);
  }
}
