// Joins any number of inputs along the channels.

import { demand } from '../base/errors.ts';
import { sumBy, upTo } from '../base/lists.ts';
import { channelsOf, formatShape, sameShape } from '../base/shape.ts';
import { filled } from './loops.ts';
import type { FloatSite } from './operation.ts';
import { defineOperation, likeInput } from './operation.ts';
import { passing } from './wiring.ts';

/** Maps a position in one of the inputs to its place in the output. */
function placeOf({ inputs, output }: FloatSite, input: number): (at: number) => number {
  const channels = inputs[input][2];
  const offset = sumBy(inputs.slice(0, input), channelsOf);
  return (at) => Math.floor(at / channels) * output[2] + offset + (at % channels);
}

export const concat = defineOperation(
  'concat',
  {},
  {
    code: 8,
    inputs: 'any',
    defaults: {},
    values: 'computed',
    canBeNegative: likeInput,

    shape(_, inputs) {
      const pixels = inputs[0].slice(0, -1);
      const aligned = inputs.every((dims) => sameShape(dims.slice(0, -1), pixels));
      demand(
        aligned,
        `cannot join ${inputs.map(formatShape).join(' and ')}: they differ in more than their channels`,
      );
      return [...pixels, sumBy(inputs, channelsOf)];
    },

    wiring: {
      sources: (_, inputs) => inputs.flat().map((channel) => [channel]),
      follow: (_, input, _shape, inputs) =>
        input.axis === 2
          ? { input, output: { axis: 2, origins: upTo(inputs).flatMap(() => input.origins) } }
          : passing(input),
    },

    floats(_, site) {
      const places = site.inputs.map((_, input) => placeOf(site, input));
      return {
        forward(operands, out) {
          for (const [input, values] of operands.entries())
            for (let at = 0; at < values.length; at++) out[places[input](at)] = values[at];
        },
        gradients: ({ operands, dy, take }) =>
          operands.map(({ length }, input) => filled(take(length), (at) => dy[places[input](at)])),
      };
    },

    instruction: (_, { inputs, requantize }) => ({
      kind: 'rescale',
      requant: requantize(
        inputs.flatMap(({ quantization, shape }) => new Array<number>(shape[2]).fill(quantization.scale)),
      ),
    }),
  },
);
