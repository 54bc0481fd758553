import { test } from 'vitest';
import {
  addCostSlopes,
  addScaledByLine,
  countByLine,
  moveTowards,
  sumSquaresByLine,
} from '../../src/kernels/penalties.ts';
import { matchesTwin } from './twins.ts';

function draw({ between, floats, random }) {
  const [rows, columns] = [between(1, 9), between(1, 70)];
  const x = floats(rows * columns, 3).map((value) => (random() < 0.3 ? 0 : value));
  const steps = floats(rows).map((value) => 1.2 + value);
  return { lines: [rows, columns, x, floats(rows), floats(columns)], steps, gradient: floats(x.length) };
}

const CASES = {
  sumSquaresByLine: ({ lines }) => sumSquaresByLine(...lines),
  addScaledByLine: ({ lines, gradient }) => addScaledByLine(...lines, gradient),
  countByLine: ({ lines, steps }) => countByLine(...lines, steps),
  addCostSlopes: ({ lines, steps, gradient }) => addCostSlopes(...lines, steps, 0.7, gradient),
  moveTowards: ({ lines, gradient }) => moveTowards(lines[2], gradient, 0.3),
};

test.each(Object.keys(CASES))(
  '%s matches its twin',
  (name) => {
    const run = (dice) => {
      const drawn = draw(dice);
      const result = CASES[name](drawn);
      return [[result ?? 0], drawn.gradient, ...drawn.lines.slice(3)];
    };
    matchesTwin(run, { tolerance: 1e-5 });
  },
  120_000,
);
