// A dense layer. It takes a vector.

import { demand } from '../base/errors.ts';
import { sum } from '../base/lists.ts';
import type { Shape } from '../base/shape.ts';
import { channelsOf, formatShape, sizeOf } from '../base/shape.ts';
import type { Geometry } from '../kernels/geometry.ts';
import { extentField } from './attributes.ts';
import type { Attributed } from './operation.ts';
import { defineOperation } from './operation.ts';
import { mixedByWeights, sumsOfProducts } from './product.ts';
import { windowGeometry } from './window.ts';
import { allChannels } from './wiring.ts';

const ATTRIBUTES = { units: extentField };

export type Dense = Attributed<'dense', typeof ATTRIBUTES>;

/** A 1x1 convolution of one pixel. */
function denseGeometry({ units }: Dense, input: Shape): Geometry {
  return windowGeometry({ kernel: [1, 1], stride: [1, 1], pads: [0, 0, 0, 0] }, input, [1, 1, units]);
}

export const dense = defineOperation('dense', ATTRIBUTES, {
  code: 1,
  ...sumsOfProducts(denseGeometry),
  shape({ units }, [input]) {
    demand(
      sizeOf(input) === channelsOf(input),
      `a dense layer takes a vector, not ${formatShape(input)}; flatten it first`,
    );
    return [1, 1, units];
  },
  wiring: {
    sources: allChannels,
    shrunk: (_, { outputs }) => ({ units: sum(outputs) }),
    follow: (layer, input, shape) => mixedByWeights(input, denseGeometry(layer, shape)),
  },
});
