// The lossless code for vectors of float32: gains, biases, scales. It finds out how coarse they are.
import { type BitReader, BitWriter, bitsFor } from './bits.ts';
import { ascending, checked, checkIntact, type Field, naturals, whole } from './fields.ts';
import { exponentOf, largestMagnitude, powerOfTwo } from './rounding.ts';

const FRACTION_BITS = 23;
const USUAL_EXPONENT = -6;

const exponent: Field<number> = {
  write: (writer, value) => writer.integer(value - USUAL_EXPONENT, 3),
  read: (reader) => reader.integer(3) + USUAL_EXPONENT,
};
const width = checked(whole(0, 2), (bits) => bits <= FRACTION_BITS, 'a float has too many bits');

/** The exponent of the lowest set bit of a float32 that is not zero. */
function lowestBit(value: number): number {
  const base = exponentOf(value) - FRACTION_BITS;
  const significand = Math.abs(value) / powerOfTwo(base);
  return base + 31 - Math.clz32(significand & -significand);
}

function extreme(pick: typeof Math.min, values: Float32Array, measure: (value: number) => number): number {
  return values.reduce((best, value) => pick(best, measure(value)), measure(values[0]));
}

interface Form {
  fits(values: Float32Array): boolean;
  write(writer: BitWriter, values: Float32Array): void;
  read(reader: BitReader, count: number): Float32Array;
}

/** Sign, exponent and fraction, each only as wide as this vector needs. It has no zero. */
const floating: Form = {
  fits: (values) => !values.includes(0),
  write(writer, values) {
    const signed = values.some((value) => value < 0);
    const lowest = extreme(Math.min, values, exponentOf);
    const exponentBits = bitsFor(extreme(Math.max, values, exponentOf) - lowest + 1);
    const fractionBits = extreme(Math.max, values, (value) => exponentOf(value) - lowestBit(value));
    writer.flag(signed);
    exponent.write(writer, lowest);
    if (values.length > 1) width.write(writer, exponentBits);
    width.write(writer, fractionBits);
    for (const value of values) {
      if (signed) writer.flag(value < 0);
      writer.write(exponentOf(value) - lowest, exponentBits);
      writer.write(Math.abs(value) / powerOfTwo(exponentOf(value) - fractionBits), fractionBits);
    }
  },
  read(reader, count) {
    const signed = reader.flag();
    const lowest = exponent.read(reader);
    const exponentBits = count > 1 ? width.read(reader) : 0;
    const fractionBits = width.read(reader);
    return new Float32Array(count).map(() => {
      const sign = signed && reader.flag() ? -1 : 1;
      const unit = powerOfTwo(lowest + reader.read(exponentBits) - fractionBits);
      return sign * unit * (2 ** fractionBits + reader.read(fractionBits));
    });
  },
};

const equal: Form = {
  fits: (values) => values.every((value) => value !== 0 && value === values[0]),
  write: (writer, values) => floating.write(writer, values.subarray(0, 1)),
  read: (reader, count) => new Float32Array(count).fill(floating.read(reader, 1)[0]),
};

function sharedStep(values: Float32Array): number {
  return extreme(Math.min, values, (value) => (value === 0 ? 127 : lowestBit(value)));
}

/** Whole multiples of one power of two. */
const stepped: Form = {
  fits: (values) => exponentOf(largestMagnitude(values)) - sharedStep(values) < 40,
  write(writer, values) {
    const step = sharedStep(values);
    exponent.write(writer, step);
    const counts = Array.from(values, (value) => value / powerOfTwo(step));
    const codes = counts.map((count) => (count < 0 ? -2 * count - 1 : 2 * count));
    naturals(values.length).write(writer, codes);
  },
  read(reader, count) {
    const step = powerOfTwo(exponent.read(reader));
    const codes = naturals(count).read(reader);
    return Float32Array.from(codes, (code) => (code % 2 === 1 ? -(code + 1) / 2 : code / 2) * step);
  },
};

const FORMS = [equal, stepped, floating];

function drafts(values: Float32Array, positions?: number[]): BitWriter[] {
  const start = (): BitWriter => {
    const writer = new BitWriter();
    writer.flag(positions !== undefined);
    if (positions) ascending.write(writer, positions);
    return writer;
  };
  if (values.length === 0) return [start()];
  return FORMS.filter((form) => form.fits(values)).map((form) => {
    const writer = start();
    writer.natural(FORMS.indexOf(form));
    form.write(writer, values);
    return writer;
  });
}

function readForm(reader: BitReader, count: number): Float32Array {
  const form = FORMS[reader.natural()];
  checkIntact(form !== undefined, 'a vector has an unknown form');
  const values = form.read(reader, count);
  checkIntact(values.every(Number.isFinite), 'a number is not finite');
  return values;
}

/** `count` finite values, in the shortest form: all of them, or only those that are not zero. */
export function floatVector(count: number): Field<Float32Array> {
  return {
    write(writer, values) {
      const candidates = drafts(values);
      if (values.includes(0)) {
        const positions = [...values.keys()].filter((index) => values[index] !== 0);
        const kept = values.filter((value) => value !== 0);
        candidates.push(...drafts(kept, positions));
      }
      writer.append(candidates.reduce((best, next) => (next.length < best.length ? next : best)).finish());
    },
    read(reader) {
      if (!reader.flag()) return readForm(reader, count);
      const positions = ascending.read(reader);
      const values = new Float32Array(count);
      if (positions.length === 0) return values;
      checkIntact(positions[positions.length - 1] < count, 'a position lies outside its vector');
      readForm(reader, positions.length).forEach((value, index) => {
        values[positions[index]] = value;
      });
      return values;
    },
  };
}

export const positiveFloat: Field<number> = checked(
  {
    write: (writer, value) => floating.write(writer, Float32Array.of(value)),
    read: (reader) => floating.read(reader, 1)[0],
  },
  (value: number) => value > 0 && Number.isFinite(value),
  'a scale is not a positive number',
);
