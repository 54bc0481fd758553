// Group lasso (Wen et al., 2016): a loss on the norm of every row and column, which empties the weak ones.
import { addScaledByLine, type Lines, sumSquaresByLine } from '../../kernels/penalties.ts';
import type { ConstraintKind } from './constraint.ts';

interface LassoState {
  strength: number;
  rows: number;
}

/** The norm has no slope at zero, so it is rounded off below this. */
const SMALLEST_NORM = 1e-6;

export const lasso: ConstraintKind<LassoState> = {
  name: 'lasso',
  role: 'mask',
  behaviour: ({ strength, rows }) => ({
    penalty(values, gradient) {
      const columns = values.length / rows;
      const sums = new Float32Array(rows + columns);
      const lines: Lines = [rows, columns, values, sums.subarray(0, rows), sums.subarray(rows)];
      sumSquaresByLine(...lines);
      let norms = 0;
      for (let line = 0; line < sums.length; line++) {
        const norm = Math.sqrt(sums[line]);
        norms += norm;
        sums[line] = strength / Math.max(norm, SMALLEST_NORM);
      }
      addScaledByLine(...lines, gradient);
      return strength * norms;
    },
  }),
};
