// Arrays whose values are known at import: weights, and the small sums that exporters do on shapes.
import {
  broadcast,
  broadcastDims,
  dimsOf,
  gather,
  type Layout,
  rowMajor,
  transposed,
} from '../base/layout.ts';

export interface Constant {
  dims: readonly number[];
  /** Row-major. Integers and booleans are kept as doubles, and every other type as float32. */
  values: Float32Array | Float64Array;
}

export function integers(values: readonly number[], dims: readonly number[] = [values.length]): Constant {
  return { dims, values: Float64Array.from(values) };
}

export function floats(values: ArrayLike<number>, dims: readonly number[] = [values.length]): Constant {
  return { dims, values: Float32Array.from(values) };
}

export function holdsIntegers(constant: Constant): boolean {
  return constant.values instanceof Float64Array;
}

export function mapped(constant: Constant, change: (value: number, index: number) => number): Constant {
  return { dims: constant.dims, values: constant.values.map(change) };
}

export function moved(constant: Constant, move: (layout: Layout) => Layout): Constant {
  const layout = move(rowMajor(constant.dims));
  return { dims: dimsOf(layout), values: gather(constant.values, layout) };
}

export function reordered(constant: Constant, order: readonly number[]): Constant {
  return moved(constant, (layout) => transposed(layout, order));
}

export function expanded(constant: Constant, dims: readonly number[]): Constant {
  return moved(constant, (layout) => broadcast(layout, broadcastDims(constant.dims, dims)));
}

/** Element by element, with broadcasting. The result has the type of `a`. */
export function combined(a: Constant, b: Constant, combine: (a: number, b: number) => number): Constant {
  const right = expanded(b, a.dims).values;
  return mapped(expanded(a, b.dims), (left, index) => combine(left, right[index]));
}

/** The value of an IEEE half-precision bit pattern. */
export function halfToNumber(bits: number): number {
  const [sign, exponent, fraction] = [bits & 0x8000 ? -1 : 1, (bits >> 10) & 31, (bits & 1023) / 1024];
  if (exponent === 31) return fraction ? Number.NaN : sign * Number.POSITIVE_INFINITY;
  return sign * (exponent ? (1 + fraction) * 2 ** (exponent - 15) : fraction * 2 ** -14);
}
