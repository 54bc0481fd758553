// What any network may ask of memory and time. Each layer is checked before anything is allocated for it.

import { InputError } from '../base/errors.ts';
import type { Shape } from '../base/shape.ts';
import { sizeOf } from '../base/shape.ts';
import type { Geometry } from '../kernels/geometry.ts';
import { weightShapeOf } from '../kernels/geometry.ts';
import type { Operation } from '../ops/operations.ts';
import { hasWeights, kindOf } from '../ops/operations.ts';

export const MOST_LAYERS = 2 ** 14;
const MOST_TENSOR_VALUES = 2 ** 26;
const MOST_VALUES = 2 ** 28;
const MOST_OPERATIONS = 2 ** 38;
/** It keeps every sum of integers below 2^53, where doubles are exact. */
const MOST_FAN_IN = 2 ** 22;
const MOST_WEIGHTS = 2 ** 28;
const LONGEST_STEP = 2 ** 16;

export function checkLimit(what: string, amount: number, limit: number): void {
  if (amount > limit) throw new InputError(`the network is too large: ${amount} ${what}, over ${limit}`);
}

function checkWindow(g: Geometry): void {
  const padded = (g.height + g.padTop + g.padBottom) * (g.width + g.padLeft + g.padRight) * g.channels;
  checkLimit('values in a padded input', padded, MOST_TENSOR_VALUES);
  checkLimit('pixels in one step', Math.max(g.strideY, g.strideX, g.dilationY, g.dilationX), LONGEST_STEP);
}

/** The running totals of one network. */
export class NetworkSize {
  private layers = 0;
  private values = 0;
  private weights = 0;
  private operations = 0;

  /** Gives the number of its values. */
  addTensor([height, width, channels]: Shape): number {
    const values = height * width * channels;
    this.values += values;
    checkLimit('values on one tensor', values, MOST_TENSOR_VALUES);
    checkLimit('values on all tensors', this.values, MOST_VALUES);
    return values;
  }

  addLayer(operation: Operation, input: Shape, output: Shape): void {
    const geometry = kindOf(operation).geometry?.(operation, input);
    const terms = geometry ? sizeOf(weightShapeOf(geometry).slice(1, hasWeights(operation) ? 4 : 3)) : 1;
    checkLimit('layers', ++this.layers, MOST_LAYERS);
    this.operations += terms * this.addTensor(output);
    if (hasWeights(operation)) this.weights += terms * output[2];
    if (geometry) checkWindow(geometry);
    checkLimit('weights', this.weights, MOST_WEIGHTS);
    checkLimit('terms in one sum', terms, MOST_FAN_IN);
    checkLimit('operations for one sample', this.operations, MOST_OPERATIONS);
  }
}
