// Rounding and binary exponents, from operations that give the same bits on every machine.

const word = new DataView(new ArrayBuffer(8));

/** The one rounding rule of netpress. */
export function roundHalfUp(value: number): number {
  return Math.floor(value + 0.5);
}

export function clamp(value: number, low: number, high: number): number {
  return Math.min(Math.max(value, low), high);
}

/** floor(log2 |value|), and -1023 for zero. */
export function exponentOf(value: number): number {
  word.setFloat64(0, value);
  return ((word.getUint16(0) >> 4) & 0x7ff) - 1023;
}

/** 2^exponent, held to the range of normal doubles. */
export function powerOfTwo(exponent: number): number {
  word.setUint32(0, (clamp(exponent, -1022, 1023) + 1023) << 20);
  word.setUint32(4, 0);
  return word.getFloat64(0);
}

export function roundToStep(value: number, step: number): number {
  return roundHalfUp(value / step) * step;
}

/** Keeps `bits` significant bits, the leading one among them. */
export function roundToBits(value: number, bits: number): number {
  return roundToStep(value, powerOfTwo(exponentOf(value) + 1 - bits));
}

export function largestMagnitude(values: Iterable<number>): number {
  let largest = 0;
  for (const value of values) largest = Math.max(largest, Math.abs(value));
  return largest;
}

/** The index of the nearest entry of an ascending list, and the upper one on a tie. */
export function nearestEntry(entries: Int32Array, value: number): number {
  let [first, last] = [0, entries.length - 1];
  while (first < last) {
    const middle = (first + last) >> 1;
    if (2 * value >= entries[middle] + entries[middle + 1]) first = middle + 1;
    else last = middle;
  }
  return first;
}
