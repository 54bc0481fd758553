import { accumulator } from './accumulator.ts';
import { analog } from './analog.ts';
import { array } from './array/array.ts';
import { memory } from './memory/memory.ts';
import { multiplier } from './multipliers/part.ts';
import type { DevicePart } from './part.ts';

/** A part that changes sums comes after the multiplier, whose sums it then gets as the exact ones. */
export const PARTS = [
  memory,
  multiplier,
  accumulator,
  analog,
  array,
] as const satisfies readonly DevicePart[];
