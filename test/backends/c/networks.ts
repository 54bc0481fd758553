// Integer graphs that show an export's mistakes.
import { targetOf } from '../../../src/backends/c/cpus.ts';
import { planFor } from '../../../src/backends/c/plan.ts';
import { InputError } from '../../../src/base/errors.ts';
import { clamp } from '../../../src/base/rounding.ts';
import { sizeOf } from '../../../src/base/shape.ts';
import { activationTensors, compile } from '../../../src/format/compile.ts';
import { INPUT } from '../../../src/graph/graph.ts';
import { Shapes } from '../../../src/graph/shapes.ts';
import { weightShape } from '../../../src/ops/operations.ts';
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

function randomStep({ between, pick }, [height, width, channels], isLast) {
  const kernel = pick([
    [3, 3],
    [3, 3],
    [1, 1],
    [1, 1],
    [between(1, 5), between(1, 5)],
  ]);
  const pads = pick([
    [...kernel, ...kernel].map((extent) => extent >> 1),
    [0, 0, 0, 0].map(() => between(0, 2)),
  ]);
  const window = {
    kernel,
    pads,
    stride: pick([
      [1, 1],
      [1, 1],
      [1, 1],
      [2, 2],
      [2, 1],
    ]),
    dilation: pick([
      [1, 1],
      [1, 1],
      [1, 1],
      [1, 2],
      [2, 1],
    ]),
  };
  const conv = { op: 'conv', ...window, groups: 1, filters: pick([4, 8, 12, 16, 20, 36, 70, between(1, 9)]) };
  const pool = { kernel: [2, 2], stride: [2, 2], pads: [0, 0, 0, 0], ceil: false, countPads: false };
  if (height * width === 1) return { op: 'dense', units: pick([8, 12, 44, between(1, 40)]) };
  if (isLast) return { op: 'reshape', shape: [1, 1, height * width * channels] };
  return pick([
    ...[conv, conv, conv, conv, { ...conv, groups: channels, filters: channels }],
    ...[{ op: 'add' }, { op: 'add' }, { op: 'maxPool', ...pool }, { op: 'averagePool', ...pool }],
    { op: 'pad', pads: [2, 1, 1, 0] },
  ]);
}

/** Three columns at a stride of 1, as Winograd's form needs. */
function plainWindow({ between, pick }) {
  const [kernel, across] = [
    [between(1, 3), 3],
    pick([
      [1, 1],
      [1, 1],
      [0, 0],
      [2, 0],
      [0, 2],
    ]),
  ];
  return { kernel, stride: [between(1, 2), 1], dilation: [1, 1], pads: [1, across[0], 1, across[1]] };
}

/** Weights of a random width and density, with dead inputs, and gains that keep the outputs off their limits. */
function randomProduct({ between, pick, random }, [filters, ...rest], isImported) {
  const [fanIn, inputs] = [sizeOf(rest), rest.at(-1)];
  const [bits, largest] = pick([
    [8, 127],
    [8, 127],
    [8, 128],
    [8, 20],
    [8, 2],
    [4, 8],
    [4, 2],
    ...(isImported ? [] : [[12, 2000]]),
  ]);
  const [density, live] = [pick([1, 1, 1, 0.6, 0.1]), pick([inputs, inputs, Math.ceil(inputs / 3)])];
  const values = new Int32Array(filters * fanIn).map((_, at) =>
    random() < density && (7 * (at % inputs)) % inputs < live
      ? Math.min(between(-largest, largest), 2 ** (bits - 1) - 1)
      : 0,
  );
  const [typical, isShared] = [1.5 / (largest * Math.sqrt(fanIn * density)), random() < 0.3];
  const odd = isImported ? [1e-9] : pick([[0], [-1]]);
  const gain = new Float32Array(filters).map(
    () => typical * (isShared ? 1 : random() < 0.05 ? pick(odd) : 0.3 + random()),
  );
  const bias = new Float32Array(filters).map(() => random() - 0.3);
  return { weights: { bits, values }, gain, bias };
}

/** Networks as firmware has them, which reach the fast forms: ours, with codebooks, or in an imported arithmetic. */
export function firmwareGraph(seed, { length = 7, side = 12 } = {}) {
  const roll = dice('firmware', seed);
  const { between, pick, random } = roll;
  const rules = [undefined, ['tflite', 'tflite-dense'], undefined, undefined, ['tflite', 'onnx']][seed % 5];
  const format = () => {
    const scale = Math.fround((0.7 + random()) / 50);
    if (rules) return { bits: 9, signed: true, scale, zeroPoint: pick([-128, between(-128, 127)]) };
    const codebook = Int32Array.from({ length: pick([5, 16]) }, (_, at) => 9 * (at - 2));
    const odd =
      seed % 5 === 2
        ? { bits: 8, signed: true, codebook }
        : pick([
            { bits: 12, signed: true },
            { bits: 5, signed: false },
          ]);
    return { ...(random() < 0.3 ? odd : { bits: 8, signed: pick([true, false]) }), scale };
  };
  const shape = [between(side / 2, 2 * side), between(side / 3, side), pick([1, 3, 4, 8])];
  const isPlain = seed % 7 === 0;
  if (isPlain) shape[1] += shape[1] % 2;
  const [shapes, layers] = [new Shapes(shape), []];
  const tensors = [{ name: INPUT, quantization: format() }];
  while (layers.length < length) {
    const last = tensors.at(-1);
    const drawn = randomStep(roll, shapes.of(last.name), layers.length === length - 3);
    const operation = isPlain && drawn.op === 'conv' ? { ...drawn, ...plainWindow(roll) } : drawn;
    const twins = tensors.filter(({ name }) => `${shapes.of(name)}` === `${shapes.of(last.name)}`);
    const inputs = operation.op === 'add' ? [last.name, pick(twins).name] : [last.name];
    const step = { ...operation, inputs, name: `layer ${layers.length}` };
    try {
      shapes.add(step);
    } catch (error) {
      if (error instanceof InputError) continue;
      throw error;
    }
    const moves = ['maxPool', 'pad', 'reshape'].includes(step.op);
    const keepsFormat = moves || (rules && step.op === 'averagePool');
    const layer = { ...step, quantization: keepsFormat ? last.quantization : format() };
    if (step.op === 'conv' || step.op === 'dense') {
      Object.assign(
        layer,
        randomProduct(roll, weightShape(step, shapes.of(last.name)), rules),
        pick([{}, { bounds: { low: 0 } }]),
      );
    }
    const biases =
      layer.gain &&
      Int32Array.from(layer.gain, (gain, at) =>
        clamp(layer.bias[at] / gain / last.quantization.scale, -(2 ** 30), 2 ** 30),
      );
    if (rules && !moves) layer.imported = { rule: layer.gain ? pick(rules) : 'tflite', biases };
    layers.push(layer);
    tensors.push(layer);
  }
  return plainGraph(shape, tensors[0].quantization, layers, { mean: [100], std: [50] });
}

const FAVOURITES = [
  /winograd|depthwise|dense (mixed|bytes)/,
  /nibbles|lists/,
  /streamed$/,
  /predicted|streamed dense/,
  /direct/,
  /lists/,
  /tiled (mixed|bytes|halves)/,
];

/** A plan that leans to other forms with each seed, and for two seeds in three takes the least RAM. */
export function variedPlan(graph, seed, cpu, optimize = seed % 8 === 3 ? 'size' : 'speed') {
  const favourite = FAVOURITES[seed % FAVOURITES.length];
  const prefer = ({ name }) => 2 * favourite.test(name) + !/streamed|direct/.test(name);
  return planFor(
    compile(graph),
    targetOf({ cpu, optimize }),
    { maxRam: seed % 3 === 0 ? undefined : 1 },
    prefer,
  );
}

/** Those that `firmwareGraph` can reach. */
export const FORMS = [
  ...['tiled', 'dense'].flatMap((kind) =>
    ['mixed', 'bytes', 'nibbles', 'halves', 'lists'].map((format) => `${kind} ${format}`),
  ),
  ...['winograd mixed', 'winograd nibbles', 'winograd halves', 'depthwise', 'direct'],
  ...['streamed', 'streamed predicted', 'streamed dense', 'add', 'pad', 'max pool', 'average pool'],
];

/** Networks and plans that between them have every form, pooled or not, and every processor and rounding. */
export function coveringCases() {
  const seeds = {
    'cortex-m4': [0, 3, 27, 40, 51, 62, 91, 122, 131, 231, 294, 357],
    'cortex-m0': [1, 9],
    rv32imc: [5, 11],
    rv32ec: [39, 4],
    portable: [7],
  };
  return Object.entries(seeds).flatMap(([cpu, own]) =>
    own.map((seed) => {
      const graph = firmwareGraph(seed);
      return { graph, plan: variedPlan(graph, seed, cpu) };
    }),
  );
}
