import { describe, expect, it } from 'vitest';
import { IntegerEngine } from '../../src/backends/engine/integer-engine.ts';
import { zooModel } from '../../src/graph/zoo.ts';
import { calibrateActivations } from '../../src/lower/calibrate.ts';
import { Histogram } from '../../src/lower/histogram.ts';
import { lower } from '../../src/lower/lower.ts';
import { dice } from '../kernels/reference.ts';

const shape = [1, 256, 1];
const ramp = {
  shape,
  values: Uint8Array.from({ length: 256 }, (_, pixel) => pixel),
  labels: new Int32Array(1),
};
const model = () => zooModel('lenet-300-100', { shape, classCount: 3, seed: 1 });

describe('calibration', () => {
  it.each([
    [{ scale: 1 / 255, mean: [0], std: [1] }, 8, (pixel) => pixel],
    [{ scale: 1, mean: [128], std: [64] }, 8, (pixel) => pixel - 128],
    [{ scale: 1 / 255, mean: [0.5], std: [0.5] }, 9, (pixel) => 2 * pixel - 255],
  ])('holds pixels exactly under %j at %i bits', (scaling, bits, expected) => {
    const graph = model();
    Object.assign(graph.input, scaling);
    const engine = new IntegerEngine(
      lower(graph, { weights: new Map(), activations: calibrateActivations(graph, ramp, () => bits) }),
    );
    expect([...engine.begin(ramp.values).activations.get('input')]).toEqual([...ramp.values].map(expected));
  });

  it('makes a tensor unsigned where it cannot be negative', () => {
    const signs = [...calibrateActivations(model(), ramp, () => 8)].map(([name, quantization]) => [
      name,
      quantization.signed,
    ]);
    expect(Object.fromEntries(signs)).toEqual({ input: false, dense1: false, dense2: false, dense3: true });
  });

  it('gives a usable scale to a tensor that is always zero', () => {
    const blank = { ...ramp, values: new Uint8Array(256) };
    for (const { scale } of calibrateActivations(model(), blank, () => 8).values())
      expect(scale).toBeGreaterThan(1e-3);
  });

  it('is not led astray by an outlier', () => {
    const histogram = new Histogram();
    histogram.add(dice('uniform').floats(200_000).fill(1e6, 0, 1));
    expect(127 * histogram.bestStep(-128, 127)).toBeCloseTo(1, 1);
  });

  // For 15 evenly spaced levels, the squared error of a unit normal is least at a step of 0.353.
  it('finds the textbook step for a normal distribution', () => {
    const [{ random }, histogram] = [dice('normal'), new Histogram()];
    const normal = () => Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random());
    histogram.add(Float32Array.from({ length: 50_000 }, normal));
    expect(histogram.bestStep(-7, 7)).toBeCloseTo(0.353, 1);
  });
});
