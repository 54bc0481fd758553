// The softmax, or its logarithm, over the channels of each pixel.

import { flag } from '../base/fields.ts';
import { softmaxConstants, softmaxUnit } from '../program/softmax.ts';
import { filled } from './loops.ts';
import { defineOperation } from './operation.ts';
import { allChannels, passing } from './wiring.ts';

/** The softmax, or its logarithm, of each row of `channels` values. */
export function softmaxRows(x: Float32Array, out: Float32Array, channels: number, log: boolean): void {
  for (let start = 0; start < x.length; start += channels) {
    const end = start + channels;
    let largest = -Infinity;
    let sum = 0;
    for (let at = start; at < end; at++) largest = Math.max(largest, x[at]);
    for (let at = start; at < end; at++) sum += Math.exp(x[at] - largest);
    const shift = largest + Math.log(sum);
    for (let at = start; at < end; at++) out[at] = log ? x[at] - shift : Math.exp(x[at] - shift);
  }
}

export const softmax = defineOperation(
  'softmax',
  { log: flag },
  {
    code: 15,
    inputs: 1,
    defaults: { log: false },
    shape: (_, [input]) => input,
    values: 'computed',
    isTabled: true,
    canBeNegative: ({ log }) => log,
    wiring: { sources: allChannels, follow: (_, input) => (input.axis === 2 ? undefined : passing(input)) },

    floats: ({ log }, { output: [, , channels] }) => ({
      forward: ([x], out) => softmaxRows(x, out, channels, log),
      gradients({ y, dy, take }) {
        const totals = new Float64Array(y.length / channels);
        for (let at = 0; at < y.length; at++)
          totals[Math.floor(at / channels)] += log ? dy[at] : dy[at] * y[at];
        const slope = (at: number, total: number): number =>
          log ? dy[at] - Math.exp(y[at]) * total : y[at] * (dy[at] - total);
        return [filled(take(y.length), (at) => slope(at, totals[Math.floor(at / channels)]))];
      },
    }),

    instruction: ({ log }, { inputs, requantize }) => ({
      kind: 'softmax',
      ...softmaxConstants(inputs[0].quantization, log),
      requant: requantize([softmaxUnit(log)]),
    }),
  },
);
