// Small workloads for the tests of targets.

import { IntegerEngine } from '../../src/backends/engine/integer-engine.ts';
import { silent } from '../../src/base/progress.ts';
import { sizeOf } from '../../src/base/shape.ts';
import { measurePress, readPress } from '../../src/format/read.ts';
import { writePress } from '../../src/format/write.ts';
import { INPUT } from '../../src/graph/graph.ts';
import { outputDims, weightShape } from '../../src/ops/operations.ts';
import { matrixLayers } from '../../src/targets/matrix.ts';
import { runTarget } from '../../src/targets/results.ts';
import { dice } from '../kernels/reference.ts';

/** Packs the graph, reads it back and traces the raw samples. `sums` are the engine's, for each of `layers`. */
export function workloadOf(integers, raw, { device, ...packing } = {}) {
  const content = writePress(integers, { format: 'fixed', ...packing });
  const graph = readPress(content);
  const layers = matrixLayers(graph.layers, measurePress(content), new IntegerEngine(graph), raw);
  const seen = new Map(layers.map(({ name }) => [name, []]));
  const accumulators = (name) => (sums) => seen.get(name).push(Array.from(sums, Number));
  new IntegerEngine(graph, (name) => ({ accumulators: accumulators(name) })).run(raw);
  const { shape } = graph.input;
  const samples = { shape, values: raw, labels: new Int32Array(raw.length / sizeOf(shape)) };
  const sums = layers.map(({ name }) => Float64Array.from(seen.get(name).flat()));
  return { graph, layers, device, prices: {}, seed: 1, progress: silent, split: async () => samples, sums };
}

export function conv(filters, kernel, { stride = 1, pad = 0, dilation = 1, groups = 1 } = {}) {
  const pair = (value) => (Array.isArray(value) ? value : [value, value]);
  const pads = Array.isArray(pad) ? pad : [pad, pad, pad, pad];
  return {
    op: 'conv',
    filters,
    kernel: pair(kernel),
    stride: pair(stride),
    pads,
    dilation: pair(dilation),
    groups,
  };
}

export const dense = (units) => ({ op: 'dense', units });

/**
 * A chain of `conv` and `dense` operations with ReLUs. `weights` (one list for each) and `input` are integers, or
 * random with the given share of zeros. With `codebooks`, weights and tensors have 16 entries.
 */
export function chain(inputShape, operations, settings = {}) {
  const {
    weights = [],
    input,
    samples = 1,
    zeros = 0,
    codebooks = false,
    bits = 8,
    seed = 1,
    ...rest
  } = settings;
  const { between, random } = dice('chain', seed);
  const entries = (first) => Int32Array.from({ length: 16 }, (_, at) => 7 * (at + first));
  const quantization = { bits: 8, signed: false, scale: 1, ...(codebooks && { codebook: entries(0) }) };
  const draw = (count, low, high, step = 1) =>
    Int32Array.from({ length: count }, () => (random() < zeros ? 0 : step * (between(low, high) || 1)));
  let shape = inputShape;
  const layers = operations.map((operation, index) => {
    const extents = weightShape(operation, shape);
    const [count, reach] = [sizeOf(extents), 2 ** (bits - 1)];
    const drawn = codebooks ? draw(count, -8, 7, 7) : draw(count, -reach, reach - 1);
    shape = outputDims(operation, [shape]);
    return {
      ...operation,
      name: `layer${index + 1}`,
      inputs: [index === 0 ? INPUT : `layer${index}`],
      quantization,
      bounds: { low: 0 },
      weights: {
        bits,
        values: Int32Array.from(weights[index] ?? drawn),
        ...(codebooks && { codebook: entries(-8) }),
      },
      gain: new Float32Array(extents[0]).fill(2 / (reach * Math.sqrt(count / extents[0]))),
      bias: new Float32Array(extents[0]),
    };
  });
  const scaling = { shape: inputShape, scale: 1, mean: [0], std: [1], channelsFirst: false };
  const raw = Uint8Array.from(input ?? draw(samples * sizeOf(inputShape), 1, codebooks ? 105 : 255));
  return workloadOf({ input: scaling, inputQuantization: quantization, layers, parameters: 1 }, raw, rest);
}

/** What `simulate` would report, with these options in place of the defaults. */
export function simulated(target, workload, options = {}, prices = {}) {
  return runTarget(target, { ...workload, prices }, target.options.parse(options));
}
