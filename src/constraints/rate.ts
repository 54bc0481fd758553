// A loss on the bits that a layer's weights will take, by a simple likeness of the arithmetic codec: the odds of
// a weight being kept follow how full its row and its column are, a sign takes a bit, and levels are geometric.
import { addCostSlopes, countByLine, type Lines } from '../kernels/penalties.ts';
import type { ConstraintKind } from './constraint.ts';

export interface RateState {
  /** The loss that one bit is worth. */
  strength: number;
  /** The step of the layer's grid, for each row. */
  steps: Float32Array;
}

/** Added to the counts of a line, so that few weights say little about it. */
const DOUBT = 1;

function entropy(yes: number, no: number): number {
  const bits = (count: number): number => (count > 0 ? count * Math.log2((yes + no) / count) : 0);
  return bits(yes) + bits(no);
}

/** Turns each line's count into `base` plus the bits that a weight costs there beyond the average. */
function priceLines(counts: Float32Array, mean: number, base: number, strength: number): void {
  for (let line = 0; line < counts.length; line++)
    counts[line] = strength * (base + Math.log2((mean + DOUBT) / (counts[line] + DOUBT)));
}

export const rate: ConstraintKind<RateState> = {
  name: 'rate',
  role: 'mask',
  behaviour: ({ strength, steps }) => ({
    penalty(values, gradient) {
      const [rows, columns] = [steps.length, values.length / steps.length];
      const [byRow, byColumn] = [new Float32Array(rows), new Float32Array(columns)];
      const lines: Lines = [rows, columns, values, byRow, byColumn];
      const levels = countByLine(...lines, steps);
      const kept = byRow.reduce((sum, count) => sum + count, 0);
      const [zeros, beyond] = [values.length - kept, levels - kept];
      const position = Math.log2((zeros + 1) / (kept + 1));
      const [stop, further] = [kept, beyond].map((count) => Math.log2((levels + 2) / (count + 1)));
      priceLines(byRow, kept / rows, position + 1 + stop, strength);
      priceLines(byColumn, kept / columns, 0, strength);
      addCostSlopes(...lines, steps, strength * further, gradient);
      return strength * (entropy(kept, zeros) + kept + entropy(kept, beyond));
    },
  }),
};
