// An 8x8 multiplier, as the table of all its products.
import { InputError } from '../../base/errors.ts';

export const PAIRS = 65536;

export const QUANTITIES = ['power', 'area', 'delay'] as const;
type Quantity = (typeof QUANTITIES)[number];

/** Two costs compare only if their unit and technology are the same. */
export interface Cost {
  value: number;
  unit: string;
  technology: string;
  source: string;
}

/** A cost that nobody gave is absent, never 0. */
export type Costs = Partial<Record<Quantity, Cost>>;

export interface Multiplier {
  name: string;
  /** Whether operands are -128..127 and products are signed. Otherwise operands are 0..255. */
  signed: boolean;
  /** At `(a << 8) | b`, a signed operand by its two's-complement byte. Shared, so never to be changed. */
  products: Uint16Array | Int16Array;
  costs: Costs;
  /** Its paper does not determine the circuit, so this is our reading of it. */
  reconstructed?: boolean;
  /** As its paper prints it. */
  printedMred?: number;
  /** Of a 16x16 design: how four of these products are merged into one. */
  merge?: 'or' | 'add';
}

export type Products = Pick<Multiplier, 'signed' | 'products'>;

export type Multiply = (a: number, b: number) => number;

export function pairIndex(a: number, b: number): number {
  return ((a & 255) << 8) | (b & 255);
}

/** The operand that the low byte of `bits` stands for. */
export function operand(bits: number, signed: boolean): number {
  return signed ? (bits << 24) >> 24 : bits & 255;
}

/** Refuses a product that 16 bits cannot hold. */
export function tabulate(multiply: Multiply, signed = false): Products {
  const products = signed ? new Int16Array(PAIRS) : new Uint16Array(PAIRS);
  for (let at = 0; at < PAIRS; at++) {
    const [a, b] = [operand(at >> 8, signed), operand(at, signed)];
    const product = multiply(a, b);
    products[at] = product;
    if (products[at] === product) continue;
    const range = signed ? 'a signed table holds -32768 to 32767' : 'an unsigned table holds 0 to 65535';
    throw new InputError(`the product of ${a} and ${b} is ${product}, but ${range}, in whole numbers`);
  }
  return { signed, products };
}
