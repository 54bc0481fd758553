// A convolution over rows and columns, in groups.

import { demand } from '../base/errors.ts';
import { whole } from '../base/fields.ts';
import { sum } from '../base/lists.ts';
import type { Shape } from '../base/shape.ts';
import { sizeOf } from '../base/shape.ts';
import type { Geometry } from '../kernels/geometry.ts';
import { extentField, pairField, WINDOW_FIELDS } from './attributes.ts';
import type { Attributed } from './operation.ts';
import { defineOperation, imageOf } from './operation.ts';
import { mixedByWeights, sumsOfProducts } from './product.ts';
import { followPixels, hasPads, slide, windowGeometry } from './window.ts';
import { allChannels } from './wiring.ts';

const ATTRIBUTES = { filters: extentField, ...WINDOW_FIELDS, dilation: pairField, groups: whole(1) };

export type Convolution = Attributed<'conv', typeof ATTRIBUTES>;

function shapeOf(layer: Convolution, input: Shape): Shape {
  const { groups, filters } = layer;
  const divides = input[2] % groups === 0 && filters % groups === 0;
  demand(divides, `${groups} groups do not divide ${input[2]} input channels and ${filters} filters`);
  return [...slide(layer, input, layer.dilation, false), filters];
}

function convolutionGeometry(layer: Convolution, input: Shape): Geometry {
  return windowGeometry(layer, input, shapeOf(layer, input));
}

export const conv = defineOperation('conv', ATTRIBUTES, {
  code: 0,
  ...sumsOfProducts(convolutionGeometry),
  shape: (layer, [input]) => shapeOf(layer, imageOf(input)),
  wiring: {
    sources: allChannels,
    meetsZeros: ({ pads }) => hasPads(pads),
    shrunk: (_, { outputs, groups }) => ({ filters: sum(outputs), groups }),

    follow(layer, input, shape) {
      const { axis, origins } = input;
      const mixing = mixedByWeights(input, convolutionGeometry(layer, shape));
      if (axis !== 2) return followPixels(layer, input, axis, mixing);
      if (layer.groups === 1) return mixing;
      if (layer.groups !== origins.length) return undefined;
      const repeated = origins.flatMap((origin) =>
        new Array<number>(layer.filters / layer.groups).fill(origin),
      );
      const weights = (at: number): number => repeated[Math.floor(at / sizeOf(layer.kernel))];
      return { input, output: { axis, origins: repeated }, weights };
    },

    narrowed({ kernel: [rows, columns] }, { input, output }, count) {
      if (input.axis === 2) return output ? { groups: count(input), filters: count(output) } : {};
      return output ? {} : { kernel: input.axis === 0 ? [count(input), columns] : [rows, count(input)] };
    },
  },
});
