// Seeded random DAGs with every operation, in float and lowered with every kind of format.

import { InputError } from '../../../src/base/errors.ts';
import { exponentOf, largestMagnitude, powerOfTwo } from '../../../src/base/rounding.ts';
import { sizeOf } from '../../../src/base/shape.ts';
import { FLOAT_BITS } from '../../../src/format/number-formats.ts';
import { defaultNames, INPUT } from '../../../src/graph/graph.ts';
import { Shapes } from '../../../src/graph/shapes.ts';
import { calibrateActivations } from '../../../src/lower/calibrate.ts';
import { lower } from '../../../src/lower/lower.ts';
import { int8Format } from '../../../src/lower/weights.ts';
import { weightShape } from '../../../src/ops/operations.ts';
import { integerRange } from '../../../src/program/tensor.ts';
import { dice } from '../../kernels/reference.ts';

function randomOperation({ between, pick }, [height, width, channels]) {
  const pair = (most) => [between(1, most), between(1, most)];
  const pads = () => [0, 0, 0, 0].map(() => between(0, 1));
  const window = () => ({ kernel: pair(3), stride: pair(2), pads: pads() });
  const pool = (op) => ({ op, ...window(), ceil: pick([true, false]), countPads: pick([true, false]) });
  const groups = pick([1, 1, channels, channels % 2 === 0 ? 2 : 1]);
  const conv = {
    op: 'conv',
    ...window(),
    dilation: pair(2),
    groups,
    filters: groups * between(1, groups > 2 ? 2 : 9),
  };
  const norm = { op: 'batchNorm', epsilon: 1e-3, frozen: false };
  const axis = between(0, 2);
  const indices = [0, 0, 0].map(() => between(0, [height, width, channels][axis] - 1));
  return pick([
    conv,
    conv,
    conv,
    { op: 'dense', units: between(1, 20) },
    norm,
    norm,
    { op: 'clamp', low: 0 },
    { op: 'clamp', low: -0.3, high: 0.7 },
    pool('maxPool'),
    pool('averagePool'),
    { op: 'add' },
    { op: 'add' },
    { op: 'multiply' },
    { op: 'concat' },
    pick([{ op: 'elu', alpha: 0.8 }, { op: 'sigmoid' }, { op: 'tanh' }]),
    {
      op: 'reshape',
      shape: pick([
        [1, 1, height * width * channels],
        [width, height, channels],
      ]),
    },
    { op: 'pad', pads: pads() },
    { op: 'select', axis, indices },
    { op: 'dropout', rate: 0.5 },
    { op: 'softmax', log: pick([true, false]) },
  ]);
}

function randomTensors({ floats, pick, random }, step, input) {
  if (step.op === 'batchNorm') {
    const vector = () => floats(input[2]);
    const gamma = vector().map((value) => (random() < 0.1 ? 0 : value));
    return {
      gamma,
      beta: vector(),
      mean: vector(),
      variance: vector().map((value) => 0.2 + Math.abs(value)),
    };
  }
  if (step.op !== 'conv' && step.op !== 'dense') return {};
  const shape = weightShape(step, input);
  const density = pick([1, 1, 0.1, 0.1, 0]);
  const weights = floats(sizeOf(shape), 2 / Math.sqrt(sizeOf(shape.slice(1))));
  return {
    weights: weights.map((value) => (random() < density ? value : 0)),
    ...pick([{}, { bias: floats(shape[0]) }]),
  };
}

export function randomGraph(seed, length = 9) {
  const roll = dice('graph', seed);
  const shape = [roll.between(1, 7), roll.between(3, 7), roll.between(1, 5)];
  const scaling = roll.pick([
    { scale: 1 / 255, mean: [0], std: [1] },
    { scale: 1, mean: [128], std: [64] },
    { scale: Math.PI / 800, mean: [...roll.floats(shape[2], 0.5)], std: [0.3081] },
  ]);
  const [shapes, nextName, nodes, names] = [new Shapes(shape), defaultNames(), [], [INPUT]];
  while (nodes.length < length) {
    const first = names.at(-1);
    const operation = randomOperation(roll, shapes.of(first));
    const inputs = ['add', 'multiply', 'concat'].includes(operation.op) ? [first, roll.pick(names)] : [first];
    const step = { ...operation, inputs, name: nextName(operation.op) };
    try {
      shapes.add(step);
    } catch (error) {
      if (error instanceof InputError) continue;
      throw error;
    }
    nodes.push({ ...step, tensors: randomTensors(roll, step, shapes.of(first)) });
    names.push(step.name);
  }
  return { input: { shape, ...scaling, channelsFirst: false }, nodes };
}

export function randomSamples(shape, count, seed = 0) {
  const { between } = dice('samples', seed);
  const values = Uint8Array.from({ length: count * sizeOf(shape) }, () => between(0, 255));
  return { shape, values, labels: new Int32Array(count) };
}

function randomCodebook({ between }, format) {
  const entries = Array.from({ length: between(1, 20) }, () => between(...integerRange(format)));
  return Int32Array.from(new Set([0, ...entries])).sort();
}

function randomWeightFormat(roll, { tensors: { weights }, filters, units: channels = filters }) {
  const bits = roll.pick([2, 5, 8, 8, 8, 16]);
  const format = {
    bits,
    scales: Float32Array.of(Math.max(1e-3, ...weights.map(Math.abs)) / 2 ** (bits - 1)),
  };
  const shared = { ...format, codebook: randomCodebook(roll, { bits, signed: true }) };
  return roll.pick([format, shared, shared, float32Format(weights), int8Format(weights, channels)]);
}

export function randomIntegerGraph(seed) {
  const [graph, roll] = [randomGraph(seed), dice('formats', seed)];
  const activations = calibrateActivations(graph, randomSamples(graph.input.shape, 4), () =>
    roll.pick([3, 8, 8, 8, 8, 11, 16]),
  );
  const sharedShare = roll.pick([0, 0.3, 1]);
  for (const quantization of activations.values())
    if (roll.random() < sharedShare) quantization.codebook = randomCodebook(roll, quantization);
  const weighted = graph.nodes.filter((node) => node.tensors.weights);
  const weights = new Map(weighted.map((node) => [node.name, randomWeightFormat(roll, node)]));
  const precision = roll.pick([{}, { gainBits: 3, biasBits: 6 }]);
  return lower(graph, { weights, activations }, { ...precision, normStatistics: roll.pick([true, false]) });
}

/** Keeps the weights as they are, but for a power of two that makes the largest fill 16 bits. */
export function float32Format(weights) {
  const scale = powerOfTwo(exponentOf(largestMagnitude(weights) || 1) - 14);
  return { bits: FLOAT_BITS, scales: Float32Array.of(scale) };
}
