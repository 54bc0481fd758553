// The largest or the mean value in each window.

import { demand } from '../base/errors.ts';
import { flag } from '../base/fields.ts';
import { roundHalfUp } from '../base/rounding.ts';
import type { Dims, Shape } from '../base/shape.ts';
import { sizeOf } from '../base/shape.ts';
import type { Geometry } from '../kernels/geometry.ts';
import { poolDivisors } from '../kernels/geometry.ts';
import { pool, poolGradient } from '../kernels/pooling.ts';
import { WINDOW_FIELDS } from './attributes.ts';
import type { Attributed, FloatForm, FloatSite } from './operation.ts';
import { defineOperation, imageOf, likeInput } from './operation.ts';
import { followPixels, hasPads, slide, windowGeometry } from './window.ts';
import type { Track, Visit } from './wiring.ts';
import { passing, sameChannels } from './wiring.ts';

const MOST_POOL_DIVISOR = 2 ** 24;

const ATTRIBUTES = {
  ...WINDOW_FIELDS,
  /** Keep a last window that hangs over the border, provided it starts inside the input or its first pad. */
  ceil: flag,
  /** Whether an average divides by the padded cells too. The overhang of `ceil` never counts. */
  countPads: flag,
};

export type Pool = Attributed<'maxPool' | 'averagePool', typeof ATTRIBUTES>;

function shapeOf(layer: Pool, [dims]: readonly Dims[]): Shape {
  const input = imageOf(dims);
  demand(
    layer.pads.every((pad, side) => pad < layer.kernel[side % 2]),
    'the pads of a pool must be smaller than its window',
  );
  return [...slide(layer, input, [1, 1], layer.ceil), input[2]];
}

function poolGeometry(layer: Pool, input: Shape): Geometry {
  return windowGeometry(layer, input, shapeOf(layer, [input]));
}

function floats(layer: Pool, { inputs, output }: FloatSite): FloatForm {
  const [geometry, size] = [poolGeometry(layer, inputs[0]), sizeOf(output)];
  const divisors = layer.op === 'averagePool' ? poolDivisors(geometry, layer.countPads) : undefined;
  return {
    forward: ([x], out) => pool(geometry, out.length / size, divisors, x, out),
    gradients({ operands: [x], dy, take }) {
      const dx = take(x.length);
      poolGradient(geometry, dy.length / size, divisors, x, dy, dx);
      return [dx];
    },
  };
}

function follow(layer: Pool, input: Track): Visit | undefined {
  return input.axis === 2 ? passing(input) : followPixels(layer, input, input.axis);
}

function greatestCommonDivisor(a: number, b: number): number {
  return b === 0 ? a : greatestCommonDivisor(b, a % b);
}

const POOLING = {
  inputs: 1,
  shape: shapeOf,
  geometry: poolGeometry,
  canBeNegative: likeInput,
  floats,
} as const;

export const maxPool = defineOperation('maxPool', ATTRIBUTES, {
  code: 2,
  ...POOLING,
  values: 'moved',
  wiring: { sources: sameChannels, follow },
  instruction: (layer, { inputs }) => ({ kind: 'maxPool', geometry: poolGeometry(layer, inputs[0].shape) }),
});

export const averagePool = defineOperation('averagePool', ATTRIBUTES, {
  code: 5,
  ...POOLING,
  values: 'computed',
  wiring: { sources: sameChannels, follow, meetsZeros: ({ countPads, pads }) => countPads && hasPads(pads) },

  instruction(layer, { inputs: [{ quantization, shape }], requantize }) {
    const [geometry, { countPads }] = [poolGeometry(layer, shape), layer];
    const divisors = poolDivisors(geometry, countPads);
    const divisor = divisors.reduce(
      (common, next) => Math.min((common / greatestCommonDivisor(common, next)) * next, MOST_POOL_DIVISOR),
      1,
    );
    const factors = divisors.map((own) => roundHalfUp(divisor / own));
    return {
      kind: 'sumPool',
      geometry,
      countPads,
      factors,
      divisor,
      requant: requantize([quantization.scale / divisor]),
    };
  },
});
