// What a file may ask for, beyond the limits on any network. The reader checks each layer before it allocates.

import type { Shape } from '../base/shape.ts';
import { sizeOf } from '../base/shape.ts';
import { checkLimit } from '../graph/limits.ts';
import { hasWeights, kindOf, weightShape } from '../ops/operations.ts';
import type { Quantization } from '../program/tensor.ts';
import type { IntegerLayer } from './integer-graph.ts';

/** Requantizations, thresholds and tables, which the engine derives at load. */
const MOST_CONSTANTS = 2 ** 23;
/** Zeros take next to no bits, so without these a tiny file could ask for gigabytes. */
const FREE_WEIGHTS = 2 ** 24;
const WEIGHTS_PER_BYTE = 2 ** 12;

export class Limits {
  private readonly mostWeights: number;
  private constants = 0;
  private weights = 0;

  constructor(fileBytes: number) {
    this.mostWeights = FREE_WEIGHTS + WEIGHTS_PER_BYTE * fileBytes;
  }

  addTensor(shape: Shape, quantization: Quantization): void {
    this.constants += shape[2] * (quantization.codebook?.length ?? 1);
    checkLimit('derived constants', this.constants, MOST_CONSTANTS);
  }

  addLayer(operation: IntegerLayer, inputQuantization: Quantization, input: Shape, output: Shape): void {
    if (kindOf(operation).isTabled) this.constants += 2 ** inputQuantization.bits;
    this.addTensor(output, operation.quantization);
    if (hasWeights(operation)) this.weights += sizeOf(weightShape(operation, input));
    checkLimit('weights for a file of its size', this.weights, this.mostWeights);
  }
}
