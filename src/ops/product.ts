// What convolutions and dense layers share: sums of products with weights.

import type { Shape } from '../base/shape.ts';
import { sizeOf } from '../base/shape.ts';
import { convolve, convolveInputGradient, convolveWeightGradient } from '../kernels/convolution.ts';
import type { Geometry } from '../kernels/geometry.ts';
import { weightShapeOf } from '../kernels/geometry.ts';
import { fanInOf } from '../kernels/integer-product.ts';
import { accumulatorBits } from '../program/tensor.ts';
import { leafMark } from '../program/trees.ts';
import type { Definition } from './operation.ts';
import type { Track, Visit } from './wiring.ts';
import { originAt } from './wiring.ts';

type Shared<Op> = Pick<
  Definition<Op>,
  'inputs' | 'geometry' | 'parameters' | 'values' | 'ending' | 'canBeNegative' | 'floats' | 'instruction'
>;

export function mixedByWeights(input: Track, geometry: Geometry): Visit {
  return { input, weights: originAt(input, weightShapeOf(geometry).slice(1)) };
}

export function sumsOfProducts<Op extends { op: string }>(
  geometryOf: (operation: Op, input: Shape) => Geometry,
): Shared<Op> {
  return {
    inputs: 1,
    geometry: geometryOf,
    values: 'computed',
    ending: 'affine',
    canBeNegative: () => true,

    parameters(operation, input) {
      const shape = weightShapeOf(geometryOf(operation, input));
      return {
        weights: { length: sizeOf(shape), initial: 'random' },
        bias: { length: shape[0], initial: 0, optional: true },
      };
    },

    floats(operation, { inputs, output }) {
      const [geometry, size] = [geometryOf(operation, inputs[0]), sizeOf(output)];
      return {
        forward: ([x, weights], out) => convolve(geometry, out.length / size, x, weights, out),
        gradients({ operands: [x, weights], dy, learnsInput, take }) {
          const [dx, dw] = [take(x.length), take(weights.length)];
          convolveWeightGradient(geometry, dy.length / size, x, dw, dy);
          // The tape wants an array for every operand, but never looks at one that leads to nothing trained.
          if (learnsInput) convolveInputGradient(geometry, dy.length / size, dx, weights, dy);
          return [dx, dw];
        },
      };
    },

    instruction(operation, { inputs: [{ quantization, shape }], weights, readsTrees, requantize }) {
      if (!weights) throw new Error(`a ${operation.op} layer has no weights`);
      const [geometry, isDense] = [geometryOf(operation, shape), operation.op === 'dense'];
      return {
        kind: 'product',
        geometry,
        weights,
        accumulatorBits: accumulatorBits(fanInOf(geometry), weights.bits, quantization),
        isDense,
        isLookup: readsTrees && isDense && leafMark(quantization) === 1,
        requant: requantize([quantization.scale]),
      };
    },
  };
}
