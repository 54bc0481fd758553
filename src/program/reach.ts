// How large the sums of an instruction can get, for back ends that choose their own widths.
import { sumBy, upTo } from '../base/lists.ts';
import { largestMagnitude, powerOfTwo } from '../base/rounding.ts';
import { fanInOf } from '../kernels/integer-product.ts';
import type { BackEnd, Instruction } from './program.ts';
import { dispatch } from './program.ts';
import { SOFTMAX_BITS } from './softmax.ts';
import type { Port } from './tensor.ts';
import { valueRange } from './tensor.ts';

function largest({ quantization }: Port): number {
  return largestMagnitude(valueRange(quantization));
}

const NO_SUMS = (): number => 0;

const REACH: BackEnd<void, number> = {
  product({ geometry, weights, inputs }) {
    const fanIn = fanInOf(geometry);
    const rowNorms = upTo(geometry.outChannels).map((row) =>
      sumBy(weights.values.subarray(row * fanIn, (row + 1) * fanIn), Math.abs),
    );
    return largestMagnitude(rowNorms) * largest(inputs[0]);
  },
  rescale: ({ inputs }) => largestMagnitude(inputs.map(largest)),
  add: ({ inputs, multipliers }) => sumBy(inputs, (input, at) => largest(input) * multipliers[at]),
  multiply: ({ inputs }) => largest(inputs[0]) * largest(inputs[1]),
  sumPool: ({ geometry, factors, inputs }) =>
    geometry.kernelHeight *
    geometry.kernelWidth *
    Math.max(1, largestMagnitude(factors)) *
    largest(inputs[0]),
  softmax({ powers, perGap }) {
    const one = powerOfTwo(SOFTMAX_BITS);
    const largestLogarithm = 32 * one;
    return perGap === undefined ? one : powers.length * perGap + largestLogarithm;
  },
  maxPool: NO_SUMS,
  table: NO_SUMS,
  trees: NO_SUMS,
  pad: NO_SUMS,
  select: NO_SUMS,
  copy: NO_SUMS,
};

/** No sum, finished or not, is larger in magnitude. */
export function reachOf(instruction: Instruction): number {
  return dispatch(REACH, instruction, undefined);
}
