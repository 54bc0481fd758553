import { describe, expect, it } from 'vitest';
import { IntegerEngine } from '../../src/backends/engine/integer-engine.ts';
import { FloatEngine } from '../../src/backends/float/float-engine.ts';
import { lift } from '../../src/format/lift.ts';
import { readPress } from '../../src/format/read.ts';
import { writePress } from '../../src/format/write.ts';
import { withoutFinalSoftmax } from '../../src/graph/graph.ts';
import { zooModel } from '../../src/graph/zoo.ts';
import { calibrateActivations } from '../../src/lower/calibrate.ts';
import { lower } from '../../src/lower/lower.ts';
import {
  float32Format,
  randomGraph,
  randomIntegerGraph,
  randomSamples,
} from '../backends/engine/random-networks.ts';
import { relativeError } from '../kernels/reference.ts';

const noFormats = () => ({ weights: new Map(), activations: new Map() });

describe('lower', () => {
  it('follows the float engine at 16 bits, on random graphs', () => {
    for (let seed = 0; seed < 25; seed++) {
      const graph = randomGraph(seed);
      const samples = randomSamples(graph.input.shape, 4);
      const weighted = graph.nodes.filter((node) => node.tensors.weights);
      const weights = new Map(weighted.map((node) => [node.name, float32Format(node.tensors.weights)]));
      const integers = lower(graph, { weights, activations: calibrateActivations(graph, samples, () => 16) });
      const expected = new FloatEngine(withoutFinalSoftmax(graph)).run(samples.values);
      expect(
        relativeError(new IntegerEngine(integers).run(samples.values), expected),
        `seed ${seed}`,
      ).toBeLessThan(0.004);
    }
  });

  it('makes int8 with 16-bit logits from no formats at all', () => {
    const graph = zooModel('resnet-8', { shape: [16, 16, 3], classCount: 10, seed: 1 });
    const calibration = randomSamples(graph.input.shape, 8);
    const integers = lower(graph, noFormats(), { calibration });
    expect(integers.layers.map((layer) => layer.quantization.bits).join()).toMatch(/^(8,)+16$/);
    const expected = new FloatEngine(withoutFinalSoftmax(graph)).run(calibration.values);
    expect(relativeError(new IntegerEngine(integers).run(calibration.values), expected)).toBeLessThan(0.05);
  });

  it('refuses a missing range, a codebook without zero, and weights that are not finite', () => {
    const graph = zooModel('lenet-300-100', { shape: [2, 2, 1], classCount: 2, seed: 1 });
    expect(() => lower(graph, noFormats())).toThrow(/no data to calibrate on/);
    const weights = new Map([
      ['dense1', { bits: 8, scales: Float32Array.of(1), codebook: Int32Array.of(-1, 1) }],
    ]);
    expect(() => lower(graph, { ...noFormats(), weights })).toThrow(/codebook of "dense1" must/);
    graph.nodes.find((node) => node.tensors.weights).tensors.weights[3] = Number.NaN;
    expect(() => lower(graph, noFormats())).toThrow(/"dense1" holds numbers that are not finite/);
  });
});

describe('lift', () => {
  it('lowers again to the same bytes', () => {
    for (let seed = 0; seed < 30; seed++) {
      const bytes = writePress(randomIntegerGraph(seed), { format: 'fixed' });
      const { graph, formats } = lift(readPress(bytes));
      const again = writePress(lower(graph, formats, { normStatistics: true }), { format: 'fixed' });
      expect(readPress(again), `seed ${seed}`).toEqual(readPress(bytes));
      expect(again, `seed ${seed}`).toEqual(bytes);
    }
  });

  it('gives real batch norms only if the file has their statistics', () => {
    const graph = zooModel('resnet-8', { shape: [8, 8, 3], classCount: 10, seed: 1 });
    const calibration = randomSamples(graph.input.shape, 2);
    for (const normStatistics of [true, false]) {
      const lifted = lift(
        readPress(
          writePress(lower(graph, noFormats(), { calibration, normStatistics }), { format: 'fixed' }),
        ),
      );
      expect(lifted.graph.nodes.find((node) => node.op === 'batchNorm').frozen).toBe(!normStatistics);
    }
  });
});
