// Small graphs that between them use every operation in every awkward way, for the export checks.
import { randomStream } from '../../src/base/random.ts';
import { sizeOf } from '../../src/base/shape.ts';
import { lift } from '../../src/format/lift.ts';
import { GraphBuilder } from '../../src/graph/builder.ts';
import { lower } from '../../src/lower/lower.ts';

function build(input, describe) {
  const builder = new GraphBuilder(
    { scale: 1 / 255, mean: [0.5], std: [0.25], channelsFirst: false, ...input },
    1,
  );
  describe(builder);
  const random = randomStream(1, 'norms');
  for (const { tensors } of builder.graph.nodes) {
    tensors.weights = tensors.weights?.map((weight) => 2 * weight);
    for (const role of ['bias', 'beta', 'mean']) tensors[role] = tensors[role]?.map(() => random() - 0.5);
    tensors.variance = tensors.variance?.map(() => 0.5 + random());
    tensors.gamma = tensors.gamma?.map((_, channel) => (channel % 3 === 1 ? -0.5 : 0.5) * (1 + random()));
    for (const role of Object.keys(tensors)) if (!tensors[role]) delete tensors[role];
  }
  return builder.graph;
}

export const GRAPHS = {
  residual: build({ shape: [9, 8, 3], mean: [0.4, 0.5, 0.6], channelsFirst: true }, (net) => {
    net.conv({
      name: 'stem',
      filters: 4,
      kernel: [3, 2],
      padding: [2, 0, 1, 1],
      dilation: [2, 1],
      bias: false,
    });
    net.batchNorm();
    const stem = net.relu();
    const filtered = net.conv({ filters: 4, groups: 4, kernel: 3, padding: 'same' });
    net.add({ op: 'add' }, { from: [stem, filtered] });
    const sum = net.add({ op: 'clamp', low: 0, high: 1.5 });
    net.globalPool('averagePool');
    net.dense(4);
    const gate = net.add({ op: 'sigmoid' });
    const gated = net.add({ op: 'multiply' }, { from: [sum, gate] });
    net.add({ op: 'concat' }, { from: [gated, stem, gated] });
    net.pool('maxPool', { kernel: 3, stride: 2, padding: 'same' });
    net.flatten();
    net.add({ op: 'dropout', rate: 0.25 });
    net.dense(5, { name: 'head' });
  }),
  windows: build({ shape: [14, 13, 2] }, (net) => {
    net.conv({ filters: 4, groups: 2, kernel: 2, dilation: 2, padding: 1 });
    net.add({ op: 'elu', alpha: 0.5 });
    net.pool('averagePool', { kernel: 3, stride: 2, padding: 1, ceil: true, countPads: true });
    net.conv({ filters: 6, groups: 2, kernel: 2, dilation: [1, 2], stride: [1, 2], padding: 2 });
    net.pool('maxPool', { kernel: [3, 2], stride: [2, 1], padding: [1, 1], ceil: true });
    net.add({ op: 'clamp', low: -0.5, high: 0.7 });
    net.pool('averagePool', { kernel: 2, stride: 2, padding: [1, 0, 0, 0], ceil: true });
    net.pool('averagePool', { kernel: 3, stride: 1, padding: 1, countPads: true });
  }),
  moves: build({ shape: [1, 10, 3], scale: 0.01 }, (net) => {
    net.add({ op: 'pad', pads: [1, 0, 1, 2] });
    net.add({ op: 'select', axis: 1, indices: [0, 1, 2, 5, 5, 11] });
    net.add({ op: 'select', axis: 2, indices: [2, 0] });
    net.add({ op: 'select', axis: 0, indices: [1, 2] });
    net.add({ op: 'batchNorm', epsilon: 1e-3, frozen: true });
    const image = net.add({ op: 'reshape', shape: [2, 2, 6] });
    const vector = net.conv({ filters: 6, kernel: 2 });
    net.add({ op: 'add' }, { from: [image, vector] });
    net.add({ op: 'tanh' });
    net.add({ op: 'clamp', high: 0.5 });
    net.flatten();
    net.conv({ filters: 3, kernel: 1 });
  }),
  attention: build({ shape: [1, 1, 6], channelsFirst: true }, (net) => {
    net.dense(8);
    net.add({ op: 'reshape', shape: [1, 2, 4] });
    net.add({ op: 'softmax', log: false });
    net.flatten();
    net.dense(4);
    net.add({ op: 'softmax', log: true });
    net.dense(3);
  }),
};

export function pixels({ input: { shape } }, count) {
  const random = randomStream(1, 'pixels');
  const values = new Uint8Array(count * sizeOf(shape)).map(() => 256 * random());
  return { shape, values, labels: new Int32Array(count) };
}

export function int8(graph, calibration = pixels(graph, 32)) {
  return lower(graph, { weights: new Map(), activations: new Map() }, { calibration });
}

/** Uneven codebooks on every tensor but the last, and 12-bit ones for the weights. */
export function withCodebooks(graph, calibration = pixels(graph, 32)) {
  const lifted = lift(int8(graph, calibration));
  const { activations, weights } = lifted.formats;
  const entries = [-120, -70, -41, -20, -7, 0, 3, 10, 22, 37, 55, 80, 101, 127];
  for (const [name, quantization] of [...activations].slice(0, -1)) {
    const codebook = Int32Array.from(entries, (entry) => (quantization.signed ? entry : 2 * entry));
    activations.set(name, {
      ...quantization,
      codebook: codebook.filter((entry) => quantization.signed || entry >= 0),
    });
  }
  for (const [name, { scales }] of weights) {
    const codebook = Int32Array.from(entries, (entry) => 16 * entry + Math.sign(entry));
    weights.set(name, { bits: 12, scales: scales.map((scale) => scale / 16), codebook });
  }
  return lower(lifted.graph, lifted.formats);
}
