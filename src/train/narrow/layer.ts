// One layer's arithmetic when it trains in a narrow format.
import type { Tensor } from '@tensorflow/tfjs-core';
import type { PlannedBlock } from '../../backends/float/blocks.ts';
import { sizeOf } from '../../base/shape.ts';
import type { Geometry } from '../../kernels/geometry.ts';
import {
  addRounded,
  convolveRounded,
  countUpdates,
  inputGradientRounded,
  type Rounding,
  roundScaled,
  weightGradientRounded,
} from '../../kernels/rounding.ts';
import { geometryOf } from '../../ops/operations.ts';
import { roundingOf, type Tally } from '../constraints/narrow.ts';
import { buffers, hostOperation } from '../host-backend.ts';
import type { Parameter } from '../learner.ts';
import type { Rule } from '../optimizer.ts';
import type { TrainingState } from './narrowing.ts';

export class NarrowLayer {
  readonly perOperation: boolean;
  readonly tally: Tally;
  private readonly rounding: Rounding;
  /** Summed operation by operation, to stand in for the wide sum that the tape gives. */
  private biasGradient?: Float32Array;

  constructor(state: TrainingState) {
    this.perOperation = state.training.perOperation;
    this.tally = state.training.tally;
    this.rounding = roundingOf(state);
  }

  round(values: Float32Array, factor = 1, out = buffers.take(values.length)): Float32Array {
    this.tally.saturated += roundScaled(this.rounding, values, out, factor);
    this.tally.values += values.length;
    return out;
  }

  /** Rounds the layer's output, and the gradient that comes back to it. */
  output(y: Tensor): Tensor {
    return hostOperation([y], y.shape, ([values]) => ({
      output: this.round(values),
      gradients: (dy) => [this.round(dy, 1, buffers.takeOver(dy))],
    }));
  }

  multiply(block: PlannedBlock, geometry: Geometry, operands: Tensor[]): Tensor {
    const batch = operands[0].shape[0];
    return hostOperation(operands, [batch, ...block.shape], ([x, weights]) => {
      const output = buffers.take(batch * sizeOf(block.shape));
      convolveRounded(this.rounding, geometry, batch, x, weights, output);
      const gradients = (dy: Float32Array): Float32Array[] => {
        const [dx, dw] = [buffers.take(x.length), buffers.take(weights.length)];
        weightGradientRounded(this.rounding, geometry, batch, x, dw, dy);
        if (block.learnsInput) inputGradientRounded(this.rounding, geometry, batch, dx, weights, dy);
        if (block.node.tensors.bias) this.biasGradient = this.sumRows(dy, geometry.outChannels);
        return [dx, dw];
      };
      return { output, gradients };
    });
  }

  /** A bias is a weight on an input of 1. */
  private sumRows(dy: Float32Array, units: number): Float32Array {
    const [sums, ones] = [new Float32Array(units), new Float32Array(dy.length / units).fill(1)];
    const geometry = geometryOf({ op: 'dense', units }, [1, 1, 1]);
    weightGradientRounded(this.rounding, geometry, ones.length, ones, sums, dy);
    return sums;
  }

  /** The step of `sgdUpdate`, with every result rounded, the velocity included. */
  update({ role, values }: Parameter, summed: Float32Array, batch: number, rule: Rule): void {
    const { rate, decay, momentum } = rule;
    const gradient = (role === 'bias' && this.biasGradient) || summed;
    const [before, direction] = [buffers.take(values.length), this.round(gradient, 1 / batch)];
    addRounded(this.rounding, values, direction, decay);
    if (momentum > 0) {
      const velocity = rule.moment('first');
      roundScaled(this.rounding, velocity, velocity, momentum);
      addRounded(this.rounding, direction, velocity, 1);
      addRounded(this.rounding, velocity, direction, momentum);
    }
    before.set(values);
    addRounded(this.rounding, direction, values, -rate);
    // This only counts the saturated ones.
    this.round(values, 1, values);
    if (rate > 0) this.countVanished(gradient, before, values);
    buffers.release(before);
    buffers.release(direction);
  }

  private countVanished(gradient: Float32Array, before: Float32Array, after: Float32Array): void {
    const counts = new Float64Array(2);
    countUpdates(gradient, before, after, counts);
    this.tally.updates += counts[0];
    this.tally.vanished += counts[1];
  }
}
