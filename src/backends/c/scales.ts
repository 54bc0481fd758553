// Every rescaling that the C does inline, as one function of exact integers, and the ways to rewrite it.
import type { FixedStep, Rounding } from '../../kernels/fixed-point.ts';

/** `(t * multiplier + offset - (t < 0 ? tie : 0)) >> shift`, where t is the sum plus `bias`. */
export interface Scale {
  bias: bigint;
  multiplier: bigint;
  offset: bigint;
  tie: bigint;
  shift: bigint;
}

const WORD = 2n ** 31n;
const LONG = 2n ** 63n;

const magnitude = (value: bigint): bigint => (value < 0n ? -value : value);

export function plainScale({
  multiplier,
  offset,
  shift,
}: Record<'multiplier' | 'offset' | 'shift', number>): Scale {
  return { bias: 0n, multiplier: BigInt(multiplier), offset: BigInt(offset), tie: 0n, shift: BigInt(shift) };
}

/** Two roundings in a row are one, with both halves in the offset. */
export function importedScale(step: FixedStep, rounding: Exclude<Rounding, 'float32'>): Scale {
  const [bias, multiplier, shift] = [step.bias, step.multiplier, step.shift].map(BigInt);
  const half = 1n << (shift - 1n);
  if (rounding === 'away') return { bias, multiplier, shift, offset: half, tie: 1n };
  return shift > 31n
    ? { bias, multiplier, shift, offset: half + WORD / 2n, tie: WORD }
    : { bias, multiplier, shift, offset: half, tie: 0n };
}

export function applyScale(sum: bigint, { bias, multiplier, offset, tie, shift }: Scale): bigint {
  return ((sum + bias) * multiplier + offset - (sum + bias < 0n ? tie : 0n)) >> shift;
}

export function adding(scale: Scale, addend: number): Scale {
  return { ...scale, offset: scale.offset + (BigInt(addend) << scale.shift) };
}

/** Only for a scale without a tie. */
export function withoutBias(scale: Scale): Scale {
  return { ...scale, bias: 0n, offset: scale.offset + scale.bias * scale.multiplier };
}

/** The same function, for t times 2^`lift`, and with the multiplier times 2^`up`. */
function rescaled({ bias, multiplier, offset, tie, shift }: Scale, up: bigint, lift = 0n): Scale {
  const both = up + lift;
  return {
    bias,
    multiplier: multiplier << up,
    offset: offset << both,
    tie: tie > 1n ? tie << both : tie,
    shift: shift + both,
  };
}

/** With the smallest multiplier that gives the same results. */
export function reduced(scale: Scale): Scale {
  const canHalve = scale.shift > 0n && scale.multiplier % 2n === 0n && scale.tie === 0n;
  return canHalve ? reduced(rescaled(scale, -1n)) : scale;
}

function largestTotal({ bias, multiplier, offset, tie }: Scale, reach: bigint, lift = 0n): bigint {
  return ((reach + magnitude(bias)) << lift) * magnitude(multiplier) + magnitude(offset) + tie;
}

export function fitsWord(scale: Scale, reach: bigint): boolean {
  return largestTotal(scale, reach) < WORD && fitsLong(scale, reach) && scale.shift < 32n && scale.tie === 0n;
}

/** Whether t and the multiplier fit a word each, and all else two. */
export function fitsLong(scale: Scale, reach: bigint, lift = 0n): boolean {
  const fitsWords =
    (reach + magnitude(scale.bias)) << lift < WORD && magnitude(scale.multiplier) < WORD && scale.tie <= WORD;
  return fitsWords && largestTotal(scale, reach, lift) < LONG && scale.shift < 64n;
}

/** For t times 2^`lift`: with shifts of at least `least`, and one for all channels if there is room for that. */
export function aligned(
  scales: readonly Scale[],
  reach: bigint,
  least: bigint,
  lift = 0n,
): Scale[] | undefined {
  const lifted = scales.map((scale) => rescaled(scale, 0n, lift));
  const common = BigInt(Math.max(Number(least), ...lifted.map(({ shift }) => Number(shift))));
  return [common, least]
    .map((wanted) => lifted.map((scale) => rescaled(scale, scale.shift < wanted ? wanted - scale.shift : 0n)))
    .find((each) => each.every((scale) => fitsLong(scale, reach, lift)));
}
