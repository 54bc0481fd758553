// Functions from the four basic operations, which IEEE 754 fixes to the bit. Math.exp is not fixed.
import { powerOfTwo, roundHalfUp } from './rounding.ts';

const TAYLOR_TERMS = 16;

/** e^x for x <= 0. */
export function exponential(x: number): number {
  if (x < -700) return 0;
  const doublings = roundHalfUp(x / Math.LN2);
  const rest = x - doublings * Math.LN2;
  let sum = 1;
  for (let term = TAYLOR_TERMS; term >= 1; term--) sum = 1 + (sum * rest) / term;
  return sum * powerOfTwo(doublings);
}

export function logistic(x: number): number {
  const small = exponential(-Math.abs(x));
  return (x < 0 ? small : 1) / (1 + small);
}

/** The error function, by a series whose terms are all positive (Abramowitz and Stegun, 7.1.6). */
export function errorFunction(x: number): number {
  if (Math.abs(x) > 6) return Math.sign(x);
  let sum = 0;
  for (let term = x, odd = 3; sum + term !== sum && odd < 400; odd += 2) {
    sum += term;
    term *= (2 * x * x) / odd;
  }
  return (2 / Math.sqrt(Math.PI)) * exponential(-x * x) * sum;
}
