// The number formats in which a device may train: float(e,m) and fixed(I,F), each with a sign bit besides.
import { demand, InputError, unknownName } from '../../base/errors.ts';
import type { Levels } from '../../kernels/rounding.ts';

export interface NarrowFormat {
  kind: 'float' | 'fixed';
  /** The bits of the exponent, or of the integer part. */
  range: number;
  fraction: number;
}

const NAMED = new Map([
  ['half', 'float(5,10)'],
  ['custom16', 'float(6,9)'],
  ['bf16', 'float(8,7)'],
  ['custom24', 'float(8,15)'],
  ['single', 'float(8,23)'],
]);

/** Values are kept in float32, which holds every integer of this many bits. */
const MOST_FIXED_BITS = 24;

export function parseFormat(text: string): NarrowFormat {
  const spelled = text.replace(/\s/g, '').toLowerCase();
  const found = /^(float|fixed)\((\d+),(\d+)\)$/.exec(NAMED.get(spelled) ?? spelled);
  if (!found)
    throw new InputError(unknownName('format', text, [...NAMED.keys(), 'float(e,m)', 'fixed(I,F)']));
  const [range, fraction] = [Number(found[2]), Number(found[3])];
  if (found[1] === 'fixed') {
    demand(
      range + fraction >= 1 && range + fraction <= MOST_FIXED_BITS,
      `${spelled}: the integer and fraction bits must add up to between 1 and ${MOST_FIXED_BITS}`,
    );
    return { kind: 'fixed', range, fraction };
  }
  demand(
    range >= 2 && range <= 8 && fraction >= 1 && fraction <= 23,
    `${spelled}: a float takes 2 to 8 exponent bits and 1 to 23 fraction bits`,
  );
  return { kind: 'float', range, fraction };
}

export function formatName({ kind, range, fraction }: NarrowFormat): string {
  return `${kind}(${range},${fraction})`;
}

export function widthOf({ range, fraction }: NarrowFormat): number {
  return 1 + range + fraction;
}

/** A float has the normal numbers of IEEE 754 and no others; fixed point is two's complement. */
export function levelsOf({ kind, range, fraction }: NarrowFormat): Levels {
  const unit = 2 ** -fraction;
  if (kind === 'fixed')
    return {
      relativeUnit: 0,
      absoluteUnit: unit,
      smallest: unit,
      low: -(2 ** range),
      high: 2 ** range - unit,
    };
  const bias = 2 ** (range - 1) - 1;
  const high = (2 - unit) * 2 ** bias;
  return { relativeUnit: unit, absoluteUnit: 0, smallest: 2 ** (1 - bias), low: -high, high };
}
