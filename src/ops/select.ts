import { demand } from '../base/errors.ts';
import type { Field } from '../base/fields.ts';
import { checked, whole } from '../base/fields.ts';
import { sum } from '../base/lists.ts';
import { formatShape, sizeOf } from '../base/shape.ts';
import type { Axis } from '../program/gather.ts';
import { gatherSources } from '../program/gather.ts';
import { indicesField } from './attributes.ts';
import { gathering } from './loops.ts';
import { defineOperation, imageOf, likeInput } from './operation.ts';
import { passing, sameChannels } from './wiring.ts';

const axisField = checked(whole(), (axis) => axis <= 2, 'an axis is out of range') as Field<Axis>;

/** Keeps the listed rows (axis 0), columns (1) or channels (2). */
export const select = defineOperation(
  'select',
  { axis: axisField, indices: indicesField },
  {
    code: 14,
    inputs: 1,
    values: 'moved',
    canBeNegative: likeInput,
    shape({ axis, indices }, [dims]) {
      const input = imageOf(dims);
      demand(
        indices.every((index) => index >= 0 && index < input[axis]),
        `the selection reaches outside its ${formatShape(input)} input`,
      );
      return input.with(axis, indices.length);
    },
    wiring: {
      sources: (operation, inputs, count) =>
        operation.axis === 2
          ? operation.indices.map((index) => [inputs[0][index]])
          : sameChannels(operation, inputs, count),
      shrunk: ({ axis, indices }, { inputs, outputs }) =>
        axis === 2
          ? {
              indices: indices
                .filter((_, place) => outputs[place])
                .map((index) => sum(inputs.slice(0, index))),
            }
          : {},
      follow: ({ axis }, input) => (axis === input.axis ? undefined : passing(input)),
    },
    floats: (operation, { inputs: [input], output }) =>
      gathering(gatherSources(operation, input, output), sizeOf(input)),
    instruction: ({ axis, indices }) => ({ kind: 'select', axis, indices }),
  },
);
