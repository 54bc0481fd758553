import { test } from 'vitest';
import {
  addPriceSlopes,
  addScaledByLine,
  moveTowards,
  sumSquaresByLine,
} from '../../src/kernels/penalties.ts';
import { matchesReference } from './reference.ts';

function draw({ between, floats, random }) {
  const [rows, columns] = [between(1, 9), between(1, 70)];
  const x = floats(rows * columns, 3).map((value) => (random() < 0.3 ? 0 : value));
  const steps = floats(rows).map((value) => 1.2 + value);
  return {
    lines: [rows, columns, x, floats(rows), floats(columns)],
    steps,
    gradient: floats(x.length),
    prices: floats(2 * x.length),
  };
}

const CASES = {
  sumSquaresByLine: ({ lines }) => sumSquaresByLine(...lines),
  addScaledByLine: ({ lines, gradient }) => addScaledByLine(...lines, gradient),
  addPriceSlopes: ({ lines, steps, gradient, prices }) =>
    addPriceSlopes(lines[2], gradient, steps, prices, 0.7, 2),
  moveTowards: ({ lines, gradient }) => moveTowards(lines[2], gradient, 0.3),
};

test.each(Object.keys(CASES))('%s matches its reference', (name) => {
  const run = (dice) => {
    const drawn = draw(dice);
    CASES[name](drawn);
    return [drawn.gradient, ...drawn.lines.slice(3)];
  };
  matchesReference(run, { tolerance: 1e-5 });
});
