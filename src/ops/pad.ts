import { sizeOf } from '../base/shape.ts';
import { gatherSources } from '../program/gather.ts';
import { padsField } from './attributes.ts';
import { gathering } from './loops.ts';
import { defineOperation, imageOf, likeInput } from './operation.ts';
import { hasPads } from './window.ts';
import { passing, sameChannels } from './wiring.ts';

/** Surrounds the pixels with zeros. */
export const pad = defineOperation(
  'pad',
  { pads: padsField },
  {
    code: 13,
    inputs: 1,
    values: 'moved',
    canBeNegative: likeInput,
    shape({ pads: [top, left, bottom, right] }, [input]) {
      const [height, width, channels] = imageOf(input);
      return [height + top + bottom, width + left + right, channels];
    },
    wiring: {
      sources: sameChannels,
      meetsZeros: ({ pads }) => hasPads(pads),
      follow: ({ pads }, input) =>
        input.axis === 2 || pads[input.axis] + pads[input.axis + 2] === 0 ? passing(input) : undefined,
    },
    floats: (operation, { inputs: [input], output }) =>
      gathering(gatherSources(operation, input, output), sizeOf(input)),
    instruction: ({ pads }) => ({ kind: 'pad', pads }),
  },
);
