// The small codes that a .press file is made of. Each is defined once, for writing and for reading.
import { BitReader, BitWriter, refuseDamage } from './bits.ts';
import { exponentOf } from './rounding.ts';

export interface Field<T> {
  write(writer: BitWriter, value: T): void;
  read(reader: BitReader): T;
}

export function checkIntact(condition: boolean, problem: string): asserts condition {
  if (!condition) refuseDamage(problem);
}

export const flag: Field<boolean> = {
  write: (writer, value) => writer.flag(value),
  read: (reader) => reader.flag(),
};

/** A whole number from `least` up, as an exp-Golomb code. */
export function whole(least = 0, order = 0): Field<number> {
  return {
    write: (writer, value) => writer.natural(value - least, order),
    read: (reader) => reader.natural(order) + least,
  };
}

/** A value that takes no bits. */
export function constant<T>(value: T): Field<T> {
  return { write: () => {}, read: () => value };
}

export function checked<T>(field: Field<T>, isValid: (value: T) => boolean, problem: string): Field<T> {
  return {
    write: field.write,
    read(reader) {
      const value = field.read(reader);
      checkIntact(isValid(value), problem);
      return value;
    },
  };
}

/** One bit for the usual value, and one bit more for any other. */
export function usually<T, U>(usual: U, field: Field<T>): Field<T | U> {
  return {
    write(writer, value) {
      const differs = JSON.stringify(value) !== JSON.stringify(usual);
      writer.flag(differs);
      if (differs) field.write(writer, value as T);
    },
    read: (reader) => (reader.flag() ? field.read(reader) : structuredClone(usual)),
  };
}

export function optional<T>(field: Field<T>): Field<T | undefined> {
  return usually(undefined, field);
}

export function repeated<T>(count: number, field: Field<T>): Field<readonly T[]> {
  return {
    write(writer, values) {
      for (const value of values) field.write(writer, value);
    },
    read(reader) {
      checkIntact(count <= reader.remaining, 'a list is longer than the file');
      return Array.from({ length: count }, () => field.read(reader));
    },
  };
}

export function list<T>(field: Field<T>, least = 0): Field<readonly T[]> {
  const length = whole(least);
  return {
    write(writer, values) {
      length.write(writer, values.length);
      repeated(values.length, field).write(writer, values);
    },
    read: (reader) => repeated(length.read(reader), field).read(reader),
  };
}

/** The fields in the order in which they are listed. Those that read as undefined are left out. */
export function record<T extends object>(fields: { [Key in keyof T]-?: Field<T[Key]> }): Field<T> {
  const entries = Object.entries(fields) as [keyof T, Field<unknown>][];
  return {
    write(writer, value) {
      for (const [key, field] of entries) field.write(writer, value[key]);
    },
    read(reader) {
      const values = entries.map(([key, field]) => [key, field.read(reader)]);
      return Object.fromEntries(values.filter(([, value]) => value !== undefined)) as T;
    },
  };
}

/** Stores a T in the form of an S. */
export function converted<T, S>(field: Field<S>, to: (value: T) => S, from: (stored: S) => T): Field<T> {
  return {
    write: (writer, value) => field.write(writer, to(value)),
    read: (reader) => from(field.read(reader)),
  };
}

export const byte: Field<number> = {
  write: (writer, value) => writer.write(value, 8),
  read: (reader) => reader.read(8),
};

export const text: Field<string> = converted(
  list(byte),
  (value: string) => [...new TextEncoder().encode(value)],
  (bytes) => new TextDecoder('utf-8', { ignoreBOM: true }).decode(Uint8Array.from(bytes)),
);

const MOST_ORDER = 31;

function cheapestOrder(values: readonly number[]): number {
  const cost = (order: number): number =>
    values.reduce((bits, value) => bits + 2 * exponentOf(value + 2 ** order) + 1 - order, 0);
  const costs = Array.from({ length: MOST_ORDER + 1 }, (_, order) => cost(order));
  return costs.indexOf(Math.min(...costs));
}

/** A known number of naturals, in the exp-Golomb order that suits them best. */
export function naturals(count: number): Field<readonly number[]> {
  if (count === 0) return constant([]);
  const order = checked(whole(0, 1), (value) => value <= MOST_ORDER, 'a code has too high an order');
  return {
    write(writer, values) {
      const best = cheapestOrder(values);
      order.write(writer, best);
      for (const value of values) writer.natural(value, best);
    },
    read: (reader) => repeated(count, whole(0, order.read(reader))).read(reader),
  };
}

/** Distinct ascending naturals, as the gaps between them. */
export const ascending: Field<readonly number[]> = {
  write(writer, values) {
    writer.natural(values.length);
    const gaps = values.map((value, index) => value - (values[index - 1] ?? -1) - 1);
    naturals(values.length).write(writer, gaps);
  },
  read(reader) {
    const gaps = naturals(reader.natural()).read(reader);
    let last = -1;
    return gaps.map((gap) => (last += gap + 1));
  },
};

const LONGEST_DECIMAL = 12;

function writeReal(writer: BitWriter, value: number): void {
  const [significand, exponent] = value.toExponential().split('e');
  const digits = significand.replace('.', '');
  writer.flag(digits.length <= LONGEST_DECIMAL);
  if (digits.length <= LONGEST_DECIMAL) {
    writer.integer(Number(digits));
    writer.integer(Number(exponent) - (significand.split('.')[1]?.length ?? 0));
    return;
  }
  const divisor = Math.round(1 / value);
  const isReciprocal = divisor > 0 && divisor < 2 ** 32 && 1 / divisor === value;
  writer.flag(isReciprocal);
  if (isReciprocal) {
    writer.natural(divisor, 8);
    return;
  }
  const bytes = new Uint8Array(8);
  new DataView(bytes.buffer).setFloat64(0, value);
  repeated(8, byte).write(writer, [...bytes]);
}

function readReal(reader: BitReader): number {
  const isDecimal = reader.flag();
  if (isDecimal) return Number(`${reader.integer()}e${reader.integer()}`);
  const isReciprocal = reader.flag();
  return isReciprocal ? 1 / reader.natural(8) : new DataView(reader.take(64).bytes.buffer).getFloat64(0);
}

/** Any finite double, exactly, and short for what people type: 0.1307, 6, 1/255. */
export const real = checked({ write: writeReal, read: readReal }, Number.isFinite, 'a number is not finite');

/** Whether a value from outside is one that the field can hold. */
export function holds(field: Field<unknown>, value: unknown): boolean {
  try {
    const writer = new BitWriter();
    field.write(writer, value);
    // A list checks that the stream has a bit left for each item, also for one that takes none.
    writer.write(0, 8);
    return JSON.stringify(field.read(new BitReader(writer.finish()))) === JSON.stringify(value);
  } catch {
    return false;
  }
}

export function each<T>(
  field: Field<readonly T[]>,
  isValid: (value: T) => boolean,
  problem: string,
): Field<readonly T[]> {
  return checked(field, (values) => values.every(isValid), problem);
}
