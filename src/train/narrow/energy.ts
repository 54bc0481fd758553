// What one floating-point operation costs, from Tables 4 to 6 of Zhang et al., 2023.
import { type NarrowFormat, widthOf } from './formats.ts';

/** A count, or an energy, for each kind of operation. */
export interface ByOperation {
  add: number;
  multiply: number;
  divide: number;
}

export const ENERGY_SOURCE =
  'Zhang et al., Floating Point Optimization Architecture of Neural Network Training Processor, 2023: 55 nm, 100 MHz';

/** In picojoules, by width. All three formats have 8 exponent bits. */
const PRINTED: readonly (ByOperation & { width: number })[] = [
  { width: 16, add: 0.402, multiply: 0.8751, divide: 0.6236 },
  { width: 24, add: 0.635, multiply: 1.5766, divide: 1.9125 },
  { width: 32, add: 1.023, multiply: 3.3998, divide: 5.019 },
];
const PRINTED_EXPONENT_BITS = 8;

interface Energy {
  picojoules: number;
  /** Whether the format is not one of the table's, so that its figures lie on a line between two widths. */
  interpolated: boolean;
}

/** Undefined for fixed point and for floats narrower than the table, whose cost nobody gives. */
export function energyOf(format: NarrowFormat, counts: ByOperation): Energy | undefined {
  const width = widthOf(format);
  const below = PRINTED.findLast((row) => row.width <= width);
  const above = PRINTED.find((row) => row.width >= width);
  if (format.kind !== 'float' || !below || !above) return undefined;
  const [least, most] = [below, above].map(
    ({ add, multiply, divide }) => counts.add * add + counts.multiply * multiply + counts.divide * divide,
  );
  const along = below === above ? 0 : (width - below.width) / (above.width - below.width);
  return {
    picojoules: least + along * (most - least),
    interpolated: below !== above || format.range !== PRINTED_EXPONENT_BITS,
  };
}
