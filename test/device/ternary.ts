import { readPress } from '../../src/format/read.ts';
import { writePress } from '../../src/format/write.ts';
import { lower } from '../../src/lower/lower.ts';
import { randomSamples } from '../backends/engine/random-networks.ts';
import { SHAPE, smallGraph } from './support.ts';

/** The small network with weights of -magnitude, 0 and magnitude in every layer. */
export function ternaryIntegers({ magnitude = 5, bits = 4, activations = new Map(), format = 'fixed' } = {}) {
  const [graph, weights] = [smallGraph(), new Map()];
  for (const { name, tensors } of graph.nodes.filter((node) => node.tensors.weights)) {
    tensors.weights = tensors.weights.map((weight) => (Math.abs(weight) < 0.1 ? 0 : Math.sign(weight) / 4));
    weights.set(name, { bits, scales: Float32Array.of(0.25 / magnitude) });
  }
  const lowered = lower(graph, { weights, activations }, { calibration: randomSamples(SHAPE, 16) });
  return readPress(writePress(lowered, { format }));
}
