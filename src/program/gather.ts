// Where each output of a pad or a selection comes from.
import type { Pads, Shape } from '../base/shape.ts';
import { sizeOf } from '../base/shape.ts';

export type Axis = 0 | 1 | 2;

/** For each output, its place in the input, or -1 for a zero. */
export function gatherSources(
  move: { pads: Pads } | { axis: Axis; indices: readonly number[] },
  input: Shape,
  output: Shape,
): Int32Array {
  const along = (axis: Axis, position: number): number => {
    if ('indices' in move) return axis === move.axis ? move.indices[position] : position;
    return axis === 2 ? position : position - move.pads[axis];
  };
  return new Int32Array(sizeOf(output)).map((_, at) => {
    const pixel = Math.floor(at / output[2]);
    const [y, x] = [along(0, Math.floor(pixel / output[1])), along(1, pixel % output[1])];
    const inside = y >= 0 && y < input[0] && x >= 0 && x < input[1];
    return inside ? (y * input[1] + x) * input[2] + along(2, at % output[2]) : -1;
  });
}
