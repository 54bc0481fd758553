import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { IntegerEngine } from '../../../src/backends/engine/integer-engine.ts';
import { exponential, logistic } from '../../../src/base/elementary.ts';
import { writeWhole } from '../../../src/base/files.ts';
import { sizeOf } from '../../../src/base/shape.ts';
import { InputError, loadModel } from '../../../src/engine.ts';
import { writePress } from '../../../src/format/write.ts';
import { PORTABLE } from '../../../src/kernels/dispatch.ts';
import { instructionSets, useInstructionSet } from '../../../src/kernels/native.ts';
import { requantOf, rescaleOf } from '../../../src/program/requantization.ts';
import { accumulatorBits } from '../../../src/program/tensor.ts';
import { scratchFolder } from '../../support.ts';
import { randomIntegerGraph, randomSamples } from './random-networks.ts';
import { referenceActivations } from './reference.ts';

const GRAPHS = Array.from({ length: 40 }, (_, seed) => randomIntegerGraph(seed));
const BYTES = { bits: 8, signed: false, scale: 1 };
const LOGITS = { bits: 16, signed: true, scale: 1 };

function oneUnit(weights, { inputQuantization = BYTES, gain = 1, bias = 0, ...rest } = {}) {
  const input = { shape: [1, 1, weights.values.length], scale: 1, mean: [0], std: [1], channelsFirst: false };
  const affine = { gain: Float32Array.of(gain), bias: Float32Array.of(bias) };
  const layer = {
    op: 'dense',
    units: 1,
    name: 'dense1',
    inputs: ['input'],
    quantization: LOGITS,
    weights,
    ...affine,
    ...rest,
  };
  return { input, inputQuantization, layers: [layer], parameters: 1 };
}

const int8 = (...values) => ({ bits: 8, values: Int32Array.from(values) });

/** The integers on every tensor for the last sample. */
function lastActivations(graph, values, hooks = {}) {
  const activations = new Map([
    ['input', graph.inputQuantization],
    ...graph.layers.map((layer) => [layer.name, layer.quantization]),
  ]);
  const samples = values.length / sizeOf(graph.input.shape);
  const seen = new Map();
  const quantization = (name) => (codes) =>
    seen.set(
      name,
      Array.from(
        codes.subarray(-codes.length / samples),
        (code) => activations.get(name).codebook?.[code] ?? code,
      ),
    );
  new IntegerEngine(graph, (name) => ({ ...hooks, outputs: quantization(name) })).run(values);
  return seen;
}

describe('the integer engine', () => {
  it('gives the bits of the BigInt reference on every tensor and instruction set', () => {
    onTestFinished(() => useInstructionSet(instructionSets()[0]));
    const sets = [PORTABLE, ...instructionSets().reverse()];
    for (const [seed, graph] of GRAPHS.entries()) {
      const { values } = randomSamples(graph.input.shape, 16, seed);
      const last = values.subarray(-sizeOf(graph.input.shape));
      const expected = JSON.stringify([...referenceActivations(graph, last)]);
      const check = (what, ...rest) =>
        expect(JSON.stringify([...lastActivations(graph, ...rest)]), `${seed}, ${what}`).toBe(expected);
      for (const set of sets) {
        useInstructionSet(set);
        check(set, set === PORTABLE ? last : values);
      }
      check('unfused', values, { accumulators: () => {} });
      check('floats', Float32Array.from(last));
    }
  });

  it('runs from any layer to any other, and leaves its snapshots alone', () => {
    for (const graph of GRAPHS.slice(0, 12)) {
      const engine = new IntegerEngine(graph);
      const { values } = randomSamples(graph.input.shape, 3);
      const middle = engine.advance(engine.advance(engine.begin(values), 2), graph.layers.length - 2);
      engine.variant(() => ({ outputs: (codes) => codes.fill(0) })).finish(middle);
      expect(engine.finish(middle)).toEqual(engine.run(values));
    }
  });

  it('tells hooks the number of their first sample, however the batch is cut', () => {
    const accumulators = (sums, firstSample) => sums.set(sums.map((_, sample) => firstSample + sample));
    const engine = new IntegerEngine(oneUnit(int8(1)), () => ({ accumulators }));
    const expected = Float32Array.from({ length: 700 }, (_, sample) => 50 + sample);
    expect(engine.run(new Uint8Array(700), 50)).toEqual(expected);
    expect(engine.finish(engine.begin(new Uint8Array(700), 50))).toEqual(expected);
  });

  it('has accumulators of 32 or 64 bits, which wrap', () => {
    expect([65793, 65794].map((fanIn) => accumulatorBits(fanIn, 8, BYTES))).toEqual([32, 64]);
    const narrow = (sums) => sums.set([sums[0] + 2 ** 31]);
    const wide = (sums) => sums.set([sums[0] + 2n ** 63n]);
    const wideGraph = oneUnit({ bits: 16, values: Int32Array.of(2, 3) }, { inputQuantization: LOGITS });
    const run = (graph, accumulators) =>
      new IntegerEngine(graph, () => ({ accumulators })).run(Uint8Array.of(1, 1))[0];
    expect([run(oneUnit(int8(2, 3))), run(oneUnit(int8(2, 3)), narrow)]).toEqual([5, -32768]);
    expect([run(wideGraph), run(wideGraph, wide)]).toEqual([5, -32768]);
  });

  it('lets a hook replace the product', () => {
    const product = ({ exact, sums, input, weights }) => {
      exact();
      sums[0] -= input[1] * weights.values[1];
    };
    expect(new IntegerEngine(oneUnit(int8(2, 3)), () => ({ product })).run(Uint8Array.of(10, 7))[0]).toBe(20);
  });

  it('makes variants with other weights, and does not read the rest again', () => {
    const graph = oneUnit(int8(2, 3), { quantization: BYTES });
    graph.layers.push({ ...oneUnit(int8(2)).layers[0], name: 'dense2', inputs: ['dense1'] });
    const [engine, input] = [new IntegerEngine(graph), Uint8Array.of(10, 7)];
    expect(engine.run(input)[0]).toBe(82);
    graph.layers[1].weights.values.fill(0);
    expect(engine.variant(undefined, new Map([['dense1', int8(1, 1)]])).run(input)[0]).toBe(34);
    expect(engine.run(input)[0]).toBe(82);
    expect(() => engine.variant(undefined, new Map([['dense3', int8(1)]]))).toThrow(/unknown layer "dense3"/);
  });

  it('rounds halves up, on both sides of zero', () => {
    const run = (gain) => [...new IntegerEngine(oneUnit(int8(1), { gain })).run(Uint8Array.of(1, 3, 5))];
    expect([run(0.5), run(-0.5)]).toEqual([
      [1, 2, 3],
      [0, -1, -2],
    ]);
  });
});

// The worked example for the engine of Mishkin's dissertation, recomputed.
describe('the index engine', () => {
  const quantization = { ...BYTES, codebook: Int32Array.of(0, 1, 4, 9) };
  const weights = { ...int8(2, -3, 5, -1), codebook: Int32Array.of(-3, -1, 0, 2, 5) };
  const input = Uint8Array.of(9, 1, 4, 0);

  it('sums to 35', () => {
    expect(new IntegerEngine(oneUnit(weights, { inputQuantization: quantization })).run(input)[0]).toBe(35);
  });

  it.each([
    [0.125, -1, 1, [12, 28, 60]],
    [-0.125, 7, -1, [52, 36, 4]],
  ])('has the thresholds for gain %f and bias %f', (gain, bias, sign, thresholds) => {
    const levels = thresholds.map((threshold) => sign * threshold);
    expect(requantOf([gain], [bias], quantization, { low: 0 }).channels).toEqual([{ sign, levels }]);
    const engine = new IntegerEngine(
      oneUnit(weights, { inputQuantization: quantization, quantization, gain, bias, bounds: { low: 0 } }),
    );
    expect([...engine.advance(engine.begin(input), 1).activations.get('dense1')]).toEqual([2]);
  });

  it('sends ties to the upper cell, also with no gain', () => {
    const run = (options, ...pixels) => [
      ...new IntegerEngine(oneUnit(int8(1), options)).run(Float32Array.from(pixels)),
    ];
    expect(run({ quantization, gain: 0.5 }, 4, 5)).toEqual([1, 4]);
    expect(run({ quantization, gain: 0, bias: 2.5 }, 0, 255)).toEqual([4, 4]);
    expect(run({ inputQuantization: quantization }, 2.49, 2.5, -7, 1e9)).toEqual([1, 4, 0, 9]);
  });
});

describe('derived constants', () => {
  it('keep 24 bits of a ratio, within what a double holds', () => {
    expect(rescaleOf(1 / 3, 0, 8)).toEqual({ multiplier: 11184811, offset: 2 ** 24, shift: 25 });
    expect(rescaleOf(2 ** -40, 0, 8)).toEqual({ multiplier: 4, offset: 2 ** 41, shift: 42 });
    expect(rescaleOf(-1e30, 1e30, 8)).toEqual({ multiplier: -(2 ** 24), offset: 2 ** 50, shift: 1 });
  });

  it("follow the platform's curves", () => {
    for (let x = -800; x < 800; x += Math.abs(x) > 20 ? 19 : 0.173) {
      expect(logistic(x)).toBeCloseTo(1 / (1 + Math.exp(-x)), 13);
      expect(exponential(-Math.abs(x))).toBeCloseTo(Math.exp(-Math.abs(x)), 13);
    }
  });
});

describe('netpress/engine', () => {
  it('runs a file from its path or its bytes', () => {
    const [path, bytes] = [join(scratchFolder(), 'model.press'), writePress(oneUnit(int8(2, -3)))];
    writeWhole(path, bytes);
    expect([...loadModel(path).run([10, 1, 0, 2])]).toEqual([17, -6]);
    expect(() => loadModel(bytes).run([1, 2, 3])).toThrow(/3 values are not a whole number of 1x1x2 inputs/);
    writeWhole(path, 'weights');
    expect(() => loadModel(path)).toThrow(new InputError(`${path}: this is not a .press file`));
  });
});
