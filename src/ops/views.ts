// Operations that leave the values in their order, and so cost nothing in a file's program.

import { demand } from '../base/errors.ts';
import { checked, list, real, whole } from '../base/fields.ts';
import { sum, upTo } from '../base/lists.ts';
import { draw } from '../base/random.ts';
import type { Dims } from '../base/shape.ts';
import { formatShape, sizeOf } from '../base/shape.ts';
import type { Work } from '../program/program.ts';
import { shapeField } from './attributes.ts';
import { filled } from './loops.ts';
import { defineOperation, likeInput } from './operation.ts';
import { allChannels, originAt, sameChannels, VALUE_BY_VALUE } from './wiring.ts';

const VIEW = {
  inputs: 1,
  values: 'view',
  canBeNegative: likeInput,
  floats: (): undefined => undefined,
  instruction: (): Work => ({ kind: 'copy' }),
} as const;

function reshaped(input: Dims, dims: Dims): Dims {
  demand(sizeOf(dims) === sizeOf(input), `cannot reshape ${formatShape(input)} to ${formatShape(dims)}`);
  return dims;
}

/** Flatten is a reshape to [1, 1, n]. */
export const reshape = defineOperation(
  'reshape',
  { shape: shapeField },
  {
    code: 3,
    ...VIEW,
    shape: ({ shape }, [input]) => reshaped(input, shape),
    wiring: {
      sources: sameChannels,
      shrunk: ({ shape }, { outputs }) => ({ shape: [shape[0], shape[1], sum(outputs)] }),
      follow(operation, input, shape) {
        const origins = upTo(sizeOf(shape)).map(originAt(input, shape));
        return operation.shape[2] === origins.length ? { input, output: { axis: 2, origins } } : undefined;
      },
      narrowed: (_, { output }, count) => (output ? { shape: [1, 1, count(output)] } : {}),
    },
  },
);

/** A reshape to more than three axes. */
export const unflatten = defineOperation(
  'unflatten',
  { dims: list(whole(1, 2), 4) },
  {
    code: 17,
    ...VIEW,
    shape: ({ dims }, [input]) => reshaped(input, dims),
    wiring: { sources: allChannels, follow: () => undefined },
  },
);

export const dropout = defineOperation(
  'dropout',
  { rate: checked(real, (rate) => rate >= 0 && rate < 1, 'a rate is out of range') },
  {
    code: undefined,
    ...VIEW,
    shape: (_, [input]) => input,
    wiring: VALUE_BY_VALUE,
    isRandom: true,

    floats({ rate }, _, noise) {
      if (noise === undefined) return undefined;
      const thin = (values: Float32Array, out: Float32Array): Float32Array =>
        filled(out, (at) => (draw(noise, at) < rate * 2 ** 32 ? 0 : values[at] / (1 - rate)));
      return {
        forward: ([x], out) => thin(x, out),
        gradients: ({ dy, take }) => [thin(dy, take(dy.length))],
      };
    },
  },
);
