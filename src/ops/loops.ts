// Plain loops, for the operations that are too rare or too small to have a kernel.
import type { FloatForm } from './operation.ts';

export function filled(out: Float32Array, value: (at: number) => number): Float32Array {
  for (let at = 0; at < out.length; at++) out[at] = value(at);
  return out;
}

/** Adds `value(at)` for each of `count` positions into `place(at)` of `out`. A negative place is dropped. */
export function scattered(
  out: Float32Array,
  count: number,
  place: (at: number) => number,
  value: (at: number) => number,
): Float32Array {
  out.fill(0);
  for (let at = 0; at < count; at++) {
    const target = place(at);
    if (target >= 0) out[target] += value(at);
  }
  return out;
}

/** For an operation that rearranges one input. `sources` says where each value of a sample comes from, or -1 for a zero. */
export function gathering(sources: Int32Array, inputSize: number): FloatForm {
  const size = sources.length;
  const place = (at: number): number =>
    sources[at % size] < 0 ? -1 : Math.floor(at / size) * inputSize + sources[at % size];
  return {
    forward: ([x], out) => filled(out, (at) => (sources[at % size] < 0 ? 0 : x[place(at)])),
    gradients: ({ operands: [x], dy, take }) => [scattered(take(x.length), dy.length, place, (at) => dy[at])],
  };
}
