// Integer graphs that show an export's mistakes.
import { activationTensors } from '../../../src/format/compile.ts';
import { INPUT } from '../../../src/graph/graph.ts';
import { dice } from '../../kernels/reference.ts';

export const WORDS = { bits: 16, signed: true, scale: 1 };

/** Puts the integers of every tensor among the logits, since a later layer could hide a wrong one. */
export function exposed(graph) {
  const flat = activationTensors(graph).map(({ name, quantization, size }) => ({
    op: 'reshape',
    name: `${name} flat`,
    inputs: [name],
    shape: [1, 1, size],
    quantization: { ...quantization, scale: 1 },
  }));
  const all = { op: 'concat', name: 'all', inputs: flat.map(({ name }) => name), quantization: WORDS };
  return { ...graph, layers: [...graph.layers, ...flat, all] };
}

export function plainGraph(shape, inputQuantization, layers, scaling = {}) {
  const input = { shape, scale: 1, mean: [0], std: [1], channelsFirst: false, ...scaling };
  return { input, inputQuantization, layers, parameters: 0 };
}

export function denseLayer(name, weights, gains, { from = INPUT, quantization = WORDS } = {}) {
  const [gain, bias] = [Float32Array.from(gains), new Float32Array(gains.length)];
  return { op: 'dense', name, inputs: [from], units: gains.length, quantization, weights, gain, bias };
}

/** Each weight is kept with the chance `density`, and is then any other entry of the codebook than 0. */
export function prunedWeights(length, density, codebook) {
  const { random, pick } = dice('pruned', length);
  const entries = codebook.filter((entry) => entry !== 0);
  const values = Int32Array.from({ length }, () => (random() < density ? pick(entries) : 0));
  return { bits: 8, codebook, values };
}
