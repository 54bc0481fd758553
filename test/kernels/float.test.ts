import { describe, expect, it } from 'vitest';
import { sizeOf } from '../../src/base/shape.ts';
import { affine, affineGradient, channelMoments } from '../../src/kernels/channels.ts';
import { convolve, convolveInputGradient, convolveWeightGradient } from '../../src/kernels/convolution.ts';
import {
  adamUpdate,
  addArrays,
  applyMask,
  gateGradient,
  roundToSteps,
  sgdUpdate,
  snapToLevels,
  sumByCell,
} from '../../src/kernels/elementwise.ts';
import { gatherSamples } from '../../src/kernels/gather.ts';
import { poolDivisors } from '../../src/kernels/geometry.ts';
import { pool, poolGradient } from '../../src/kernels/pooling.ts';
import { geometryOf, weightShape } from '../../src/ops/operations.ts';
import { matchesReference } from './reference.ts';

const unwritten = (length) => new Float32Array(length).fill(Number.NaN);
const outputSize = (g) => g.outHeight * g.outWidth * g.outChannels;

function threePasses(d, layer, shape, batch) {
  const g = geometryOf(layer, shape);
  const x = d.floats(batch * sizeOf(shape));
  const weights = d.floats(sizeOf(weightShape(layer, shape)));
  const dy = d.floats(batch * outputSize(g));
  const [y, dx, dw] = [dy, x, weights].map((array) => unwritten(array.length));
  convolve(g, batch, x, weights, y);
  convolveInputGradient(g, batch, dx, weights, dy);
  convolveWeightGradient(g, batch, x, dw, dy);
  return [y, dx, dw];
}

describe('float kernels match their reference kernels', () => {
  const pair = (d, low, high) => [d.between(low, high), d.between(low, high)];
  const pads = (d, most) => [...pair(d, 0, most), ...pair(d, 0, most)];

  it('convolutions of any geometry', () => {
    matchesReference(
      (d) => {
        const groups = d.pick([1, 1, 1, 2, 3, 19]);
        const [inputs, outputs] =
          groups === 19 ? [1, d.between(1, 2)] : [d.between(1, 18), d.between(1, 70 / groups)];
        const window = {
          kernel: pair(d, 1, 4),
          stride: pair(d, 1, 3),
          dilation: pair(d, 1, 2),
          pads: pads(d, 3),
        };
        const layer = { op: 'conv', filters: groups * outputs, groups, ...window };
        return threePasses(d, layer, [...pair(d, 7, 11), groups * inputs], d.pick([1, 2, 11]));
      },
      { cases: 40, tolerance: 1e-5 },
    );
  });

  it('3x3 convolutions that take the Winograd path', () => {
    matchesReference(
      (d) => {
        const window = { kernel: [3, 3], stride: [1, 1], dilation: [1, 1], pads: pads(d, 3) };
        const layer = { op: 'conv', filters: d.pick([16, 32, 48]), groups: 1, ...window };
        return threePasses(d, layer, [...pair(d, 6, 11), d.pick([16, 32])], d.pick([1, 3, 41]));
      },
      { cases: 6, tolerance: 5e-5 },
    );
  });

  it('dense layers', () => {
    matchesReference(
      (d) =>
        threePasses(d, { op: 'dense', units: d.between(1, 90) }, [1, 1, d.between(1, 130)], d.between(1, 20)),
      { tolerance: 1e-5 },
    );
  });

  it('pools, ties included', () => {
    matchesReference(
      (d) => {
        const op = d.pick(['maxPool', 'averagePool']);
        const layer = {
          op,
          kernel: pair(d, 2, 3),
          stride: pair(d, 1, 3),
          pads: pads(d, 1),
          ceil: d.pick([true, false]),
        };
        const shape = [...pair(d, 3, 8), d.between(1, 37)];
        const [g, batch] = [geometryOf(layer, shape), d.between(1, 3)];
        const divisors = op === 'averagePool' ? poolDivisors(g, d.pick([true, false])) : undefined;
        const x = d.floats(batch * sizeOf(shape), 3).map(Math.round);
        const [y, dx] = [unwritten(batch * outputSize(g)), unwritten(x.length)];
        pool(g, batch, divisors, x, y);
        poolGradient(g, batch, divisors, x, d.floats(y.length), dx);
        return [y, dx];
      },
      { tolerance: 1e-6 },
    );
  });

  it('per-channel passes', () => {
    matchesReference(
      (d) => {
        const [rows, channels] = pair(d, 1, 70).map((extent, axis) => (axis === 0 ? extent * 5 : extent));
        const [x, dy] = [d.floats(rows * channels), d.floats(rows * channels)];
        const [gain, bias, center, slope, offset] = Array.from({ length: 5 }, () => d.floats(channels));
        const limits = d.pick([
          [0, Infinity],
          [0, 0.6],
          [-Infinity, Infinity],
        ]);
        const [y, dx] = [unwritten(x.length), unwritten(x.length)];
        const [moments, sums, alone] = Array.from({ length: 3 }, () =>
          new Float64Array(2 * channels).fill(7),
        );
        channelMoments(rows, channels, x, center, moments);
        affine(rows, channels, x, gain, bias, ...limits, y);
        affineGradient(rows, channels, x, gain, bias, ...limits, dy, center, slope, offset, sums, dx);
        affineGradient(rows, channels, x, gain, bias, ...limits, dy, center, slope, offset, alone, undefined);
        return [moments, y, dx, sums, alone];
      },
      { tolerance: 1e-5 },
    );
  });

  it('sums, masks and rounding, exactly', () => {
    matchesReference((d) => {
      const rows = d.between(1, 9);
      const x = d.floats(rows * d.between(1, 3000), 2);
      const [sum, masked, snapped, rounded] = Array.from({ length: 4 }, () => unwritten(x.length));
      const levels = d.floats(d.between(1, 20)).sort();
      addArrays(x, sum, d.floats(x.length));
      applyMask(x, masked, d.floats(x.length).map(Math.round));
      snapToLevels(
        x,
        snapped,
        levels,
        levels.slice(1).map((level, index) => (level + levels[index]) / 2),
      );
      roundToSteps(x, rounded, d.floats(rows, 0.2).map(Math.abs), -8, 7);
      const gated = d.floats(x.length, 9).map(Math.round);
      const cellSums = unwritten(levels.length + 1);
      sumByCell(x, gated, cellSums, levels);
      gateGradient(x, gated, -1, 0.5);
      return [sum, masked, snapped, rounded, cellSums, gated];
    });
  });

  it('optimizer updates', () => {
    matchesReference(
      (d) => {
        const gradient = d.floats(d.between(1, 20000));
        const [sgd, velocity, adam, first] = Array.from({ length: 4 }, () => d.floats(gradient.length));
        const second = d.floats(gradient.length).map(Math.abs);
        sgdUpdate(gradient, sgd, 0.1, 0.01, 0.9, velocity);
        adamUpdate(gradient, adam, 0.01, 0.001, 0.9, first, 0.99, second, 1.5, 1e-8);
        return [sgd, velocity, adam, first, second];
      },
      { cases: 5, tolerance: 1e-5 },
    );
  });

  it('batch assembly', () => {
    matchesReference(
      (d) => {
        const shape = [...pair(d, 1, 21), d.between(1, 3)];
        const floats = d.floats(4 * sizeOf(shape), 255).map(Math.abs);
        const picks = Array.from({ length: 5 }, () => [d.between(0, 3), ...pair(d, -5, 5), d.between(0, 1)]);
        const [gain, bias, fill] = Array.from({ length: 3 }, () => d.floats(shape[2]));
        const out = unwritten(5 * sizeOf(shape));
        const raw = d.pick([floats, Uint8Array.from(floats)]);
        gatherSamples(
          ...shape,
          raw,
          Int32Array.from(picks.flat()),
          gain,
          bias,
          d.pick([fill, undefined]),
          out,
        );
        return [out];
      },
      { cases: 40, tolerance: 1e-6 },
    );
  });
});

it('refuses arrays that are too short or of the wrong kind', () => {
  const g = geometryOf({ op: 'dense', units: 3 }, [1, 1, 4]);
  const [x, weights, y] = [4, 12, 3].map((length) => new Float32Array(length));
  expect(() => convolve(g, 2, x, weights, y)).toThrow(/convolve, at argument 3: the array is too short/);
  expect(() => convolve(g, 1, x, new Int32Array(12), y)).toThrow(/wrong kind/);
  expect(() => convolve(g, -1, x, weights, y)).toThrow(/not a size/);
});
