// Kernels that treat each value alone. The input comes first and the output second; they may be one array.
import { defineKernel } from './dispatch.ts';

export const addArrays = defineKernel(
  'addArrays',
  (x: Float32Array, out: Float32Array, other: Float32Array): void => {
    for (let at = 0; at < x.length; at++) out[at] = x[at] + other[at];
  },
);

export const applyMask = defineKernel(
  'applyMask',
  (x: Float32Array, out: Float32Array, mask: Float32Array): void => {
    for (let at = 0; at < x.length; at++) out[at] = mask[at] === 0 ? 0 : x[at];
  },
);

/** The number of ascending `boundaries` that a value reaches, so a tie goes to the upper cell. */
function cellOf(value: number, boundaries: Float32Array): number {
  let cell = 0;
  while (cell < boundaries.length && value >= boundaries[cell]) cell++;
  return cell;
}

/** Clears the gradient wherever `x` is not strictly between the limits. */
export const gateGradient = defineKernel(
  'gateGradient',
  (x: Float32Array, gradient: Float32Array, low: number, high: number): void => {
    for (let at = 0; at < x.length; at++) if (!(x[at] > low && x[at] < high)) gradient[at] = 0;
  },
);

/** Fills `sums` with the total gradient of the values in each cell. */
export const sumByCell = defineKernel(
  'sumByCell',
  (x: Float32Array, gradient: Float32Array, sums: Float32Array, boundaries: Float32Array): void => {
    sums.fill(0);
    for (let at = 0; at < x.length; at++) sums[cellOf(x[at], boundaries)] += gradient[at];
  },
);

export const snapToLevels = defineKernel(
  'snapToLevels',
  (x: Float32Array, out: Float32Array, levels: Float32Array, boundaries: Float32Array): void => {
    for (let at = 0; at < x.length; at++)
      out[at] = Number.isNaN(x[at]) ? x[at] : levels[cellOf(x[at], boundaries)];
  },
);

/** Rounds to `low..high` whole steps. The values are cut into equal rows, one for each of `steps`. */
export const roundToSteps = defineKernel(
  'roundToSteps',
  (x: Float32Array, out: Float32Array, steps: Float32Array, low: number, high: number): void => {
    const rowLength = x.length / steps.length;
    for (let at = 0; at < x.length; at++) {
      const step = steps[Math.floor(at / rowLength)];
      out[at] =
        Math.floor(Math.fround(Math.min(high, Math.max(low, Math.fround(x[at] / step))) + 0.5)) * step;
    }
  },
);

type Update = [
  gradient: Float32Array,
  weights: Float32Array,
  rate: number,
  decay: number,
  momentum: number,
  firstMoment: Float32Array,
];

/** Nesterov momentum, with the decay added to the gradient. */
export const sgdUpdate = defineKernel(
  'sgdUpdate',
  (...[gradient, weights, rate, decay, momentum, velocity]: Update): void => {
    for (let at = 0; at < gradient.length; at++) {
      const decayed = gradient[at] + decay * weights[at];
      velocity[at] = momentum * velocity[at] + decayed;
      weights[at] -= rate * (decayed + momentum * velocity[at]);
    }
  },
);

type SecondMoment = [secondMomentum: number, secondMoment: Float32Array, correction: number, epsilon: number];

/** `decay` is the share that each weight loses, and `rate` includes the first moment's bias correction. */
export const adamUpdate = defineKernel('adamUpdate', (...all: [...Update, ...SecondMoment]): void => {
  const [gradient, weights, rate, decay, momentum, first, secondMomentum, second, correction, epsilon] = all;
  for (let at = 0; at < gradient.length; at++) {
    first[at] = momentum * first[at] + (1 - momentum) * gradient[at];
    second[at] = secondMomentum * second[at] + (1 - secondMomentum) * gradient[at] ** 2;
    weights[at] =
      weights[at] * (1 - decay) - (rate * first[at]) / (Math.sqrt(second[at] * correction) + epsilon);
  }
});
