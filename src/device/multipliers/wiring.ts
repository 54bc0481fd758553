// How a layer's weights and inputs reach the two 8-bit operands of a multiplier; docs/multipliers.md has the rules.
import { ProductTable } from '../../kernels/integer-multiplier.ts';
import type { Operands } from '../part.ts';
import { type Multiply, operand, type Products, pairIndex } from './multiplier.ts';

export interface Wiring {
  /** The operand that gets the weight. */
  weightOperand: 'a' | 'b';
  /** Where a number of fewer bits lies within its operand. */
  align: 'top' | 'bottom';
}

/** Why a multiplier cannot take these operands, if it cannot. */
export function misfit({ weightBits, input }: Operands, signed: boolean): string | undefined {
  if (input.bits > 8) return `its inputs have ${input.bits} bits, and a multiplier takes 8`;
  if (weightBits <= (signed ? 8 : 9)) return undefined;
  const most = signed ? 'a signed multiplier takes 8' : 'an unsigned multiplier takes a sign and 8';
  return `its weights have ${weightBits} bits, and ${most}`;
}

/** Only the most negative number has a magnitude of 256. It goes in halved, and its product comes out doubled. */
function bySignAndMagnitude(multiply: Multiply): Multiply {
  return (weight, input) => {
    const [first, second] = [Math.abs(weight), Math.abs(input)];
    const product =
      multiply(first >> (first >> 8), second >> (second >> 8)) << ((first >> 8) + (second >> 8));
    return weight < 0 !== input < 0 ? -product : product;
  };
}

/** For inputs of 0..255, as in TensorFlow Lite: they go in less 128, and the bias makes up for that exactly. */
function withZeroPoint(multiply: Multiply): Multiply {
  return (weight, input) => multiply(weight, input - 128) + 128 * weight;
}

/** The product of every weight with every input of a layer whose operands fit. */
export function wire({ signed, products }: Products, wiring: Wiring, operands: Operands): ProductTable {
  const { weightBits, input } = operands;
  const bare: Multiply = (weight, value) =>
    products[wiring.weightOperand === 'a' ? pairIndex(weight, value) : pairIndex(value, weight)];
  const overflows = !input.signed && input.bits === 8;
  const multiply = !signed ? bySignAndMagnitude(bare) : overflows ? withZeroPoint(bare) : bare;
  const room = (magnitudeBits: number): number =>
    wiring.align === 'top' ? Math.max(0, (signed ? 7 : 8) - magnitudeBits) : 0;
  const [weightShift, inputShift] = [room(weightBits - 1), room(input.bits - (input.signed ? 1 : 0))];

  const firstWeight = -(2 ** (weightBits - 1));
  const [low, high] = input.signed ? [-(2 ** input.bits) / 2, 2 ** input.bits / 2] : [0, 2 ** input.bits];
  const table = new Int32Array(2 ** weightBits * 256).map((_, at) => {
    // A byte that the input never holds repeats one that it does, so that it cannot widen the table.
    const value = Math.min(high - 1, Math.max(low, operand(at, input.signed)));
    return multiply((firstWeight + (at >> 8)) << weightShift, value << inputShift);
  });
  return new ProductTable(table, firstWeight, weightShift + inputShift);
}
