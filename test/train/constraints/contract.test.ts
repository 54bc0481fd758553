// What every kind of constraint promises.
import { describe, expect, it } from 'vitest';
import { readDevice } from '../../../src/device/read.ts';
import { geometryOf } from '../../../src/ops/operations.ts';
import { fixedPointCodebook } from '../../../src/train/constraints/codebook.ts';
import { makeConstraint } from '../../../src/train/constraints/constraint.ts';
import {
  CONSTRAINTS,
  restoreConstraint,
  saveConstraint,
} from '../../../src/train/constraints/constraints.ts';
import { startTraining } from '../../../src/train/constraints/trained-codebook.ts';
import { fitUniform } from '../../../src/train/constraints/uniform.ts';
import { decodeTree, encodeTree } from '../../../src/train/safetensors.ts';
import { dice } from '../../kernels/reference.ts';

const ROWS = 4;
const WEIGHTS = dice('weights')
  .floats(ROWS * 25)
  .map((weight, at) => (at % 7 === 0 ? 0 : weight));
const CODEBOOK = fixedPointCodebook([-0.7, -0.2, 0, 0.4], 8, true);

/** A new kind needs a state here. */
const STATES = {
  'device-products': {
    device: readDevice({ multiplier: 'trunc:3x3' }),
    layer: {
      name: 'dense1',
      id: 0,
      weighted: true,
      operands: { weightBits: 8, input: { bits: 8, signed: true } },
    },
    weightScales: Float32Array.of(1 / 127),
    inputScale: 1 / 127,
  },
  coded: { format: 'fixed', parameters: [], streams: [{ length: 8, bytes: Float32Array.of(5) }] },
  mask: { kept: WEIGHTS.map((_, at) => at % 2) },
  lasso: { strength: 0.1, rows: ROWS },
  rate: { strength: 0.1, scales: Float32Array.of(0.25), picture: [5, 5, 1], age: 0 },
  grid: fitUniform(WEIGHTS, 3, ROWS),
  narrow: { format: { kind: 'fixed', range: 0, fraction: 3 }, truncates: false },
  codebook: CODEBOOK,
  'trained-codebook': startTraining(CODEBOOK),
  'memory-faults': {
    device: readDevice({ memory: { kind: 'flip', rate: 0.1 } }),
    layer: { name: 'dense1', id: 0, weighted: true, outputs: ROWS },
    format: fitUniform(WEIGHTS, 8, 1),
  },
};

function effectOf(constraint) {
  const [out, gradient] = [WEIGHTS.map(() => Number.NaN), WEIGHTS.map(() => 1)];
  if (constraint.apply) constraint.apply(WEIGHTS.slice(), out, 3);
  else out.set(WEIGHTS);
  const block = { geometry: geometryOf({ op: 'dense', units: ROWS }, [1, 1, 25]) };
  const sums = out.subarray(0, ROWS * ROWS);
  constraint.multiply?.({ block, input: WEIGHTS, weights: WEIGHTS, out: sums, firstSample: 0 }, 3);
  constraint.backward?.(WEIGHTS, gradient);
  return { out, gradient, penalty: constraint.penalty?.(WEIGHTS, gradient) ?? 0 };
}

describe.each(CONSTRAINTS)('$name', (kind) => {
  const make = () => makeConstraint(kind, 'dense1', 'weights', structuredClone(STATES[kind.name]));

  it('does something, and the same after a trip through a checkpoint', () => {
    const effect = effectOf(make());
    expect(
      make().freezesWeights || effect.penalty > 0 || effect.out.some((value, at) => value !== WEIGHTS[at]),
    ).toBe(true);
    expect([...effect.out, ...effect.gradient].every(Number.isFinite)).toBe(true);
    expect(effectOf(restoreConstraint(decodeTree(encodeTree(saveConstraint(make())))))).toEqual(effect);
  });

  it('works in place, and keeps pruned weights at zero unless it is a fault', () => {
    const values = WEIGHTS.slice();
    make().apply?.(values, values, 3);
    expect(values).toEqual(make().multiply ? WEIGHTS : effectOf(make()).out);
    expect(kind.role === 'device' || WEIGHTS.every((weight, at) => weight !== 0 || values[at] === 0)).toBe(
      true,
    );
  });

  if (!make().format) return;
  it('gives the integers that its format names', () => {
    const { bits, scales, codebook } = make().format();
    effectOf(make()).out.forEach((value, at) => {
      const integer = value / scales[Math.floor((at * scales.length) / WEIGHTS.length)];
      expect(Number.isInteger(integer) && integer >= -(2 ** (bits - 1)) && integer < 2 ** (bits - 1)).toBe(
        true,
      );
      expect(codebook?.includes(integer) ?? true).toBe(true);
    });
  });
});
