// A softmax inside a network, in integers. It is rare and small, so it has no C kernel.
import { exponential } from '../base/elementary.ts';
import { exponentOf, powerOfTwo, roundHalfUp } from '../base/rounding.ts';
import type { Codes } from '../kernels/integer-output.ts';
import type { Quantization } from './tensor.ts';

export const SOFTMAX_BITS = 22;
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

/** e^-gap with `SOFTMAX_BITS` fraction bits, for each gap between an input and its pixel's largest. */
function softmaxTable(input: Quantization): Int32Array {
  const gaps = new Int32Array(powerOfTwo(input.bits));
  return gaps.map((_, gap) => roundHalfUp(exponential(-gap * input.scale) * powerOfTwo(SOFTMAX_BITS)));
}

export interface SoftmaxConstants {
  powers: Int32Array;
  /** For the logarithmic form only: what a gap of 1 takes off a logarithm, in units. */
  perGap?: number;
}

export function softmaxConstants(input: Quantization, log: boolean): SoftmaxConstants {
  const perGap = Math.min(roundHalfUp(input.scale / softmaxUnit(true)), 2 ** 36);
  return { powers: softmaxTable(input), perGap: log ? perGap : undefined };
}

export function softmaxSums(
  { powers, perGap }: SoftmaxConstants,
  channels: number,
  values: Codes,
  sums: Float64Array,
): void {
  for (let start = 0; start < sums.length; start += channels) {
    const end = start + channels;
    let [largest, total] = [values[start], 0];
    for (let at = start; at < end; at++) largest = Math.max(largest, values[at]);
    for (let at = start; at < end; at++) total += powers[largest - values[at]] ?? 0;
    const logTotal = perGap === undefined ? 0 : logarithm(total);
    for (let at = start; at < end; at++) {
      const gap = largest - values[at];
      sums[at] =
        perGap === undefined ? Math.floor(((powers[gap] ?? 0) * ONE) / total) : -gap * perGap - logTotal;
    }
  }
}
