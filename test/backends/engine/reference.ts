// docs/arithmetic.md in BigInt, one value at a time. It shares only the derived constants with the engine.

import { sizeOf } from '../../../src/base/shape.ts';
import { compile } from '../../../src/format/compile.ts';
import { INPUT } from '../../../src/graph/graph.ts';
import { Shapes } from '../../../src/graph/shapes.ts';
import { rescaleOf } from '../../../src/program/requantization.ts';
import { softmaxSums } from '../../../src/program/softmax.ts';
import { codeOf } from '../../../src/program/tensor.ts';

const ordered = (values) => values.toSorted((a, b) => Number(a - b));
const limit = (value, low, high) => ordered([low, value, high])[1];
const range = (length) => Array.from({ length }, (_, index) => index);
const total = (terms) => terms.reduce((sum, term) => sum + term, 0n);

/** The tensor's integer for `sum * gain + bias`. Codebooks are searched here, where the engine has thresholds. */
function output(sum, gain, bias, quantization, { low = -Infinity, high = Infinity } = {}) {
  const { multiplier, offset, shift } = rescaleOf(
    gain / quantization.scale,
    bias / quantization.scale,
    quantization.bits,
  );
  const scaled = sum * BigInt(multiplier) + BigInt(offset);
  const [first, last] = [codeOf(low, quantization), codeOf(high, quantization)];
  if (!quantization.codebook) return limit(scaled >> BigInt(shift), BigInt(first), BigInt(last));
  const unrounded = scaled - (1n << BigInt(shift - 1));
  const gap = (entry) => (unrounded - (BigInt(entry) << BigInt(shift))) ** 2n;
  const allowed = quantization.codebook.subarray(first, last + 1);
  return BigInt(allowed.reduce((best, entry) => (gap(entry) <= gap(best) ? entry : best)));
}

/** The cells of a window, as [y, x] in the input and perhaps outside it. */
function windowAt({ kernel, stride, pads, dilation = [1, 1] }, y, x) {
  return range(kernel[0]).flatMap((row) =>
    range(kernel[1]).map((column) => [
      y * stride[0] - pads[0] + row * dilation[0],
      x * stride[1] - pads[1] + column * dilation[1],
    ]),
  );
}

function weightedSum(layer, input, y, x, filter) {
  const cells = layer.op === 'dense' ? [[0, 0]] : windowAt(layer, y, x);
  const inputs = input.shape[2] / (layer.groups ?? 1);
  const first = layer.op === 'dense' ? 0 : Math.floor(filter / (layer.filters / layer.groups)) * inputs;
  const seen = cells.flatMap((cell) =>
    range(inputs).map((channel) => input.at(...cell, first + channel) ?? 0n),
  );
  return total(seen.map((value, term) => value * BigInt(layer.weights.values[filter * seen.length + term])));
}

function average(layer, input, shape, finish, { divisor }) {
  const [height, width] = input.shape;
  const counts = ([y, x]) =>
    layer.countPads
      ? y < height + layer.pads[2] && x < width + layer.pads[3]
      : input.at(y, x, 0) !== undefined;
  const divisors = range(shape[0]).flatMap((y) =>
    range(shape[1]).map((x) => windowAt(layer, y, x).filter(counts).length),
  );
  const weights = divisors.map((own) => Math.round(divisor / own));
  return (y, x, channel) => {
    const sum = total(windowAt(layer, y, x).map((cell) => input.at(...cell, channel) ?? 0n));
    return finish(sum * BigInt(weights[y * shape[1] + x]), input.quantization.scale / divisor);
  };
}

/** A function from a place in the layer's output to its integer. */
function ruleOf(layer, inputs, shape, constants) {
  const [a, b] = inputs;
  const finish = (sum, unit, channel) =>
    output(
      sum,
      (layer.gain?.[channel] ?? 1) * unit,
      layer.bias?.[channel] ?? 0,
      layer.quantization,
      layer.bounds,
    );
  const second = (y, x, channel) => b.at(y % b.shape[0], x % b.shape[1], channel);
  const flat = (y, x, channel) => (y * shape[1] + x) * shape[2] + channel;
  switch (layer.op) {
    case 'conv':
    case 'dense':
      return (y, x, channel) => finish(weightedSum(layer, a, y, x, channel), a.quantization.scale, channel);
    case 'batchNorm':
    case 'clamp':
      return (y, x, channel) => finish(a.at(y, x, channel), a.quantization.scale, channel);
    case 'add': {
      const { multipliers, shift } = constants;
      const [forA, forB] = multipliers.map(BigInt);
      return (...place) =>
        finish(a.at(...place) * forA + second(...place) * forB, layer.quantization.scale / 2 ** shift);
    }
    case 'multiply':
      return (...place) =>
        finish(a.at(...place) * second(...place), a.quantization.scale * b.quantization.scale);
    case 'concat': {
      const origins = inputs.flatMap((input) => range(input.shape[2]).map((channel) => ({ input, channel })));
      return (y, x, at) =>
        finish(origins[at].input.at(y, x, origins[at].channel), origins[at].input.quantization.scale);
    }
    case 'averagePool':
      return average(layer, a, shape, finish, constants);
    case 'maxPool':
      return (y, x, channel) =>
        ordered(windowAt(layer, y, x).flatMap((cell) => a.at(...cell, channel) ?? [])).at(-1);
    case 'reshape':
    case 'unflatten':
      return (...place) => a.values[flat(...place)];
    case 'pad':
      return (y, x, channel) => a.at(y - layer.pads[0], x - layer.pads[1], channel) ?? 0n;
    case 'select':
      return (...place) => a.at(...place.with(layer.axis, layer.indices[place[layer.axis]]));
    case 'softmax': {
      const sums = new Float64Array(a.values.length);
      softmaxSums(constants, shape[2], Int32Array.from(a.values, Number), sums);
      return (...place) => finish(BigInt(sums[flat(...place)]), (layer.log ? Math.LN2 : 1) / 2 ** 22);
    }
    default: {
      const { table, first } = constants;
      return (...place) => {
        const value = Number(a.at(...place));
        const code = table[a.quantization.codebook?.indexOf(value) ?? value - first];
        return BigInt(layer.quantization.codebook?.[code] ?? code);
      };
    }
  }
}

function tensor(quantization, shape, rule) {
  const [height, width, channels] = shape;
  const values = range(sizeOf(shape)).map((at) =>
    rule(Math.floor(at / channels / width), Math.floor(at / channels) % width, at % channels),
  );
  const at = (y, x, channel) =>
    y >= 0 && y < height && x >= 0 && x < width ? values[(y * width + x) * channels + channel] : undefined;
  return { quantization, shape, values, at };
}

function scaledInput({ input, inputQuantization }, { channels, low, high }, pixels) {
  return tensor(inputQuantization, input.shape, (y, x, channel) => {
    const { multiplier, offset, shift } = channels[channel % channels.length];
    const pixel = BigInt(pixels[(y * input.shape[1] + x) * input.shape[2] + channel]);
    const scaled = limit(
      (pixel * BigInt(multiplier) + BigInt(offset)) >> BigInt(shift),
      BigInt(low),
      BigInt(high),
    );
    return inputQuantization.codebook
      ? output(scaled, inputQuantization.scale / 2, 0, inputQuantization)
      : scaled;
  });
}

/** The integers on every tensor for one sample, by name. */
export function referenceActivations(graph, pixels) {
  const shapes = new Shapes(graph.input.shape, graph.layers);
  const { input, instructions } = compile(graph);
  const tensors = new Map([[INPUT, scaledInput(graph, input.rescale, pixels)]]);
  for (const [at, layer] of graph.layers.entries()) {
    const [inputs, shape] = [layer.inputs.map((name) => tensors.get(name)), shapes.of(layer.name)];
    tensors.set(
      layer.name,
      tensor(layer.quantization, shape, ruleOf(layer, inputs, shape, instructions[at])),
    );
  }
  return new Map([...tensors].map(([name, { values }]) => [name, values.map(Number)]));
}
