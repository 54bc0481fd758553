// Adding and multiplying two tensors. The second may be [1, 1, channels], and then applies to every pixel.
import { demand } from '../base/errors.ts';
import { clamp, exponentOf, powerOfTwo, roundHalfUp } from '../base/rounding.ts';
import type { Dims } from '../base/shape.ts';
import { channelsOf, formatShape, sameShape, sizeOf } from '../base/shape.ts';
import { addArrays } from '../kernels/elementwise.ts';
import { filled, scattered } from './loops.ts';
import type { FloatSite } from './operation.ts';
import { defineOperation, likeInput } from './operation.ts';
import { VALUE_BY_VALUE } from './wiring.ts';

/** These two keep the add of two bytes within 32 bits. */
const ADD_BITS = 21;
const MOST_ADD_SHIFT = 30;

function shapeOf({ op }: { op: string }, [first, second]: readonly Dims[]): Dims {
  const fits = sameShape(first, second) || sameShape(second, [1, 1, channelsOf(first)]);
  demand(fits, `cannot ${op} ${formatShape(first)} and ${formatShape(second)}`);
  return first;
}

/** Maps a position in the first input to its partner in the second. */
function partnerOf({ inputs: [first, second] }: FloatSite): (at: number) => number {
  const [size, channels] = [sizeOf(first), first[2]];
  return sizeOf(second) === size ? (at) => at : (at) => Math.floor(at / size) * channels + (at % channels);
}

const BINARY = {
  inputs: 2,
  defaults: {},
  shape: shapeOf,
  values: 'computed',
  canBeNegative: likeInput,
} as const;

export const add = defineOperation(
  'add',
  {},
  {
    code: 4,
    ...BINARY,
    ending: 'clamp',
    wiring: VALUE_BY_VALUE,

    floats(_, site) {
      const partner = partnerOf(site);
      return {
        forward: ([a, b], out) =>
          a.length === b.length ? addArrays(a, out, b) : filled(out, (at) => a[at] + b[partner(at)]),
        gradients: ({ operands: [a, b], dy, take }) => [
          dy,
          a.length === b.length ? dy : scattered(take(b.length), dy.length, partner, (at) => dy[at]),
        ],
      };
    },

    instruction(_, { inputs, output: { quantization }, requantize }) {
      const ratios = inputs.map((input) => input.quantization.scale / quantization.scale);
      const shift = clamp(ADD_BITS - 1 - exponentOf(Math.max(...ratios)), 0, MOST_ADD_SHIFT);
      const multipliers = ratios.map((ratio) =>
        Math.min(roundHalfUp(ratio * powerOfTwo(shift)), 2 ** ADD_BITS),
      );
      return {
        kind: 'add',
        multipliers,
        shift,
        requant: requantize([quantization.scale / powerOfTwo(shift)]),
      };
    },
  },
);

export const multiply = defineOperation(
  'multiply',
  {},
  {
    code: 9,
    ...BINARY,
    wiring: { ...VALUE_BY_VALUE, isSilencedByZero: true },

    floats(_, site) {
      const partner = partnerOf(site);
      return {
        forward: ([a, b], out) => filled(out, (at) => a[at] * b[partner(at)]),
        gradients: ({ operands: [a, b], dy, take }) => [
          filled(take(a.length), (at) => dy[at] * b[partner(at)]),
          scattered(take(b.length), dy.length, partner, (at) => dy[at] * a[at]),
        ],
      };
    },

    instruction: (_, { inputs: [a, b], requantize }) => ({
      kind: 'multiply',
      requant: requantize([a.quantization.scale * b.quantization.scale]),
    }),
  },
);
