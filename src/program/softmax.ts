// A softmax inside a network, in integers. It is rare and small, so it has no C kernel.
import type { Edge } from '../blob/integer-graph.ts';
import { exponentOf, powerOfTwo, roundHalfUp } from '../base/rounding.ts';
import type { Codes } from '../kernels/integer-output.ts';
import { SOFTMAX_BITS, softmaxTable } from './requantization.ts';

const ONE = 2 ** SOFTMAX_BITS;

/** log2(total / ONE) with `SOFTMAX_BITS` fraction bits, found by squaring: one bit each time. */
function logarithm(total: number): number {
  let result = exponentOf(total) - SOFTMAX_BITS;
  let rest = Math.floor(total / powerOfTwo(result));
  for (let bit = 0; bit < SOFTMAX_BITS; bit++) {
    rest = Math.floor((rest * rest) / ONE);
    const carry = rest >= 2 * ONE ? 1 : 0;
    rest >>= carry;
    result = 2 * result + carry;
  }
  return result;
}

/** The real value of one unit of the sums. */
export function softmaxUnit(log: boolean): number {
  return log ? Math.LN2 / ONE : 1 / ONE;
}

interface Softmax {
  powers: Int32Array;
  /** What a gap of 1 takes off a logarithm, in units. */
  perGap: number;
  accumulate(count: number, values: Codes, sums: Float64Array): void;
}

export function softmaxOf(input: Edge, channels: number, log: boolean): Softmax {
  const powers = softmaxTable(input);
  const perGap = Math.min(roundHalfUp(input.scale / softmaxUnit(true)), 2 ** 36);
  const accumulate: Softmax['accumulate'] = (count, values, sums) => {
    for (let start = 0; start < count; start += channels) {
      const end = start + channels;
      let [largest, total] = [values[start], 0];
      for (let at = start; at < end; at++) largest = Math.max(largest, values[at]);
      for (let at = start; at < end; at++) total += powers[largest - values[at]] ?? 0;
      const logTotal = log ? logarithm(total) : 0;
      for (let at = start; at < end; at++) {
        const gap = largest - values[at];
        sums[at] = log ? -gap * perGap - logTotal : Math.floor(((powers[gap] ?? 0) * ONE) / total);
      }
    }
  };
  return { powers, perGap, accumulate };
}
