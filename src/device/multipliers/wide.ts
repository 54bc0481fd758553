// 16x16 multipliers that are built from four 8x8 ones. They are too large to tabulate, so each product is worked out.

import { roundHalfUp } from '../../base/rounding.ts';
import { fanInOf } from '../../kernels/integer-product.ts';
import { forEachWindow } from '../../kernels/windows.ts';
import type { Operands, Products } from '../part.ts';
import type { Multiplier, Multiply } from './multiplier.ts';
import type { Wiring } from './wiring.ts';

const OPERAND_BITS = 16;

export function fromBytes({ products, merge }: Multiplier): Multiply {
  return (a, b) => {
    const [low, high] = [products[((a & 255) << 8) | (b & 255)], products[(a & 0xff00) | (b >> 8)]];
    const [one, other] = [products[(a & 0xff00) | (b & 255)], products[((a & 255) << 8) | (b >> 8)]];
    return merge === 'or'
      ? (low | ((one | other) << 8) | (high << 16)) >>> 0
      : low + 256 * (one + other) + 65_536 * high;
  };
}

/** Signs are dealt with apart from the magnitudes, which may be moved to the top of their operands. */
export function wideSums(
  multiplier: Multiplier,
  wiring: Wiring,
  { weightBits, input }: Operands,
): (job: Products) => void {
  const multiply = fromBytes(multiplier);
  const room = (bits: number): number => (wiring.align === 'top' ? OPERAND_BITS - bits : 0);
  const [weightShift, inputShift] = [room(weightBits), room(input.bits)];
  const unit = 2 ** (weightShift + inputShift);
  return ({ geometry: g, batch, input: values, weights, sums }) => {
    const [fanIn, outputs] = [fanInOf(g), g.outChannels / g.groups];
    forEachWindow(g, batch, values, 0, (window, pixel, group) => {
      for (let filter = group * outputs; filter < (group + 1) * outputs; filter++) {
        let sum = 0;
        for (let term = 0; term < fanIn; term++) {
          const [weight, value] = [weights.values[filter * fanIn + term], window[term]];
          if (weight === 0 || value === 0) continue;
          const [first, second] = [Math.abs(weight) << weightShift, Math.abs(value) << inputShift];
          const product = wiring.weightOperand === 'a' ? multiply(first, second) : multiply(second, first);
          sum += weight < 0 === value < 0 ? product : -product;
        }
        const rounded = roundHalfUp(sum / unit);
        if (sums instanceof Int32Array) sums[pixel * g.outChannels + filter] = rounded;
        else sums[pixel * g.outChannels + filter] = BigInt(rounded);
      }
    });
  };
}
