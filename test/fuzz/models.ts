// The readers of models. Each parser has `seeds()`, and `attempt(seed, roll, save)`, which spoils one and reads it.
// A slow one takes only a `share` of the rounds.

import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { exportOnnx } from '../../src/backends/onnx/export.ts';
import { exportQdq } from '../../src/backends/onnx/export-qdq.ts';
import { exportTfjs } from '../../src/backends/tfjs/export.ts';
import { exportTflite } from '../../src/backends/tflite/export.ts';
import { refuseDamage } from '../../src/base/bits.ts';
import { packagePath } from '../../src/base/files.ts';
import { upTo } from '../../src/base/lists.ts';
import { sizeOf } from '../../src/base/shape.ts';
import { CODECS } from '../../src/format/codecs/codecs.ts';
import { joinSections, splitSections } from '../../src/format/container.ts';
import { measurePress } from '../../src/format/read.ts';
import { VOTER_BUILDS } from '../../src/format/schedule.ts';
import { withSchedules } from '../../src/format/schedule-fields.ts';
import { writePress } from '../../src/format/write.ts';
import { Shapes } from '../../src/graph/shapes.ts';
import { zooModel } from '../../src/graph/zoo.ts';
import { openModel, openPress } from '../../src/model/open.ts';
import { Packer, packSchema } from '../../src/model/packing.ts';
import { liftModel, lowerModel } from '../../src/train/constraints/lowering.ts';
import { saveModel } from '../../src/train/constraints/model.ts';
import { encodeTree } from '../../src/train/safetensors.ts';
import { randomGraph, randomIntegerGraph, randomSamples } from '../backends/engine/random-networks.ts';
import { GRAPHS, int8, withCodebooks } from '../backends/graphs.ts';
import { smallIntegers } from '../device/support.ts';
import { randomTensor } from '../format/codecs/tensors.ts';
import { spoilBytes, spoilInPlace, spoilMessage, spoilText, spoilTree } from './mutations.ts';

const namedGraphs = () => Object.values(GRAPHS).map((graph) => ({ ...graph, classes: ['a', 'b', 'c'] }));
const floatGraphs = () => [...Object.values(GRAPHS), ...upTo(12).map((seed) => randomGraph(seed))];

/** The limits allow networks that take minutes for one sample. Those are only loaded. */
function isQuick(input, steps) {
  const shapes = new Shapes(input.shape, steps);
  const cost = ({ name, inputs, kernel = [] }) =>
    sizeOf(shapes.of(name)) * sizeOf(kernel) * shapes.of(inputs[0])[2];
  return sizeOf(input.shape) < 1e5 && steps.reduce((sum, step) => sum + cost(step), 0) < 2e7;
}

function runIfQuick(file) {
  const { input, outputs } = file.network;
  if (!isQuick(input, file.graph?.layers ?? file.model.graph.nodes)) return undefined;
  const samples = randomSamples(input.shape, 2);
  if (file.network.run(samples.values).length !== 2 * outputs) throw new Error('the wrong number of outputs');
  return samples;
}

function committedFiles(folder) {
  const names = readdirSync(packagePath(folder), { recursive: true }).filter((name) =>
    name.endsWith('.press'),
  );
  return names.map((name) => readFileSync(packagePath(folder, name))).filter(({ length }) => length < 3000);
}

function pressFiles() {
  const packed = (options) => new Packer(packSchema.parse(options)).pack(smallIntegers('fixed')).content;
  const protections = ['secded:16', 'bch:100:3', 'triple:2', 'none'];
  const pinned = (graph) => ({ ...graph, layers: graph.layers.map((layer) => ({ ...layer, pinned: true })) });
  return [
    ...upTo(32).map((seed) =>
      writePress(randomIntegerGraph(seed), { format: CODECS[seed % CODECS.length].name }),
    ),
    ...namedGraphs().flatMap((graph) => [writePress(withCodebooks(graph)), writePress(pinned(int8(graph)))]),
    ...CODECS.map(({ name }, at) =>
      packed({ format: name, protect: protections[at % 4], restart: 3, clip: true }),
    ),
    ...['tmr', 'ring:4', 'retry:3'].map((redundancy) => {
      const placed = withSchedules(smallIntegers('fixed'), new Map([['conv1', { slots: [5, 0, 2, 3] }]]));
      return new Packer(packSchema.parse({ redundancy })).pack(placed).content;
    }),
    writePress(int8(treesGraph())),
    ...Array(4).fill(writePress(scheduled(smallIntegers('fixed')))),
    ...['test', 'checkpoints'].flatMap(committedFiles),
  ];
}

function scheduled(graph) {
  const [voter] = VOTER_BUILDS;
  const schedules = new Map([
    ['conv1', { slots: [3, 0, 9, 1], redundancy: { kind: 'tmr', voter } }],
    ['dense1', { redundancy: { kind: 'ring', degree: 4, voter } }],
    [
      'dense2',
      { slots: [1, 0, 2, 3], redundancy: { kind: 'retry', maxExecutions: 5, speculate: true, voter } },
    ],
  ]);
  return withSchedules(graph, schedules);
}

function treesGraph() {
  const trees = {
    op: 'trees',
    depth: 2,
    tested: [0, 3, 1, 2],
    thresholds: [1, 9, 90, 200, 40, 7],
    zero: 0,
    step: 2 ** -8,
  };
  const nodes = [
    { ...trees, name: 'trees1', inputs: ['input'], tensors: {} },
    {
      op: 'dense',
      units: 2,
      name: 'dense1',
      inputs: ['trees1'],
      tensors: { weights: Float32Array.from(upTo(16)) },
    },
  ];
  return { input: { shape: [1, 1, 4], scale: 1 / 255, mean: [0], std: [1], channelsFirst: false }, nodes };
}

function readPressFile(bytes, save) {
  save('model.press', bytes);
  const file = openPress('model.press', bytes);
  measurePress(bytes);
  if (runIfQuick(file)) liftModel(file.graph);
}

function spoilSections(roll, file) {
  const sections = splitSections(Uint8Array.from(file));
  const name = roll.pick(['network', ...Object.keys(sections)]);
  if (roll.random() < 0.8) spoilInPlace(roll, sections[name]);
  else sections[name] = spoilBytes(roll, sections[name]);
  return joinSections(sections);
}

function codecParser(codec) {
  const tensors = [
    [[6, 3, 3, 4], -7, 7, 0.2],
    [[20, 1, 1, 48], -128, 127, 0.05],
    [[5, 1, 1, 9], 0, 1, 0.6],
    [[9, 1, 2, 7], -32768, 32767, 1],
    [[3, 1, 1, 300], -1, 1, 0],
  ].map((given) => randomTensor(...given));
  const attempt = ({ tensor, encoded }, roll) => {
    const streams = encoded.streams.map((stream) => {
      if (roll.random() < 0.4) return stream;
      const bytes = spoilBytes(roll, stream.bytes);
      return { bytes, length: bytes.length === stream.bytes.length ? stream.length : 8 * bytes.length };
    });
    const odd = (value) => roll.pick([value, value, value + 1, 0, 2 ** roll.between(0, 51)]);
    const parameters =
      roll.random() < 0.2
        ? [...encoded.parameters, 1].map(odd).slice(0, roll.pick([-1, -1, -2, 9]))
        : encoded.parameters;
    const layout = roll.random() < 0.1 ? roll.pick(tensors) : tensor;
    // Under injected faults, decoding goes on through any damage to the streams.
    const onDamage = parameters === encoded.parameters ? roll.pick([refuseDamage, () => {}]) : refuseDamage;
    const symbols = codec.decode({ parameters, streams }, layout, onDamage);
    if (
      symbols.length !== sizeOf(layout.shape) ||
      symbols.some((each) => each < layout.low || each > layout.high)
    )
      throw new Error('the symbols do not fit the tensor');
  };
  return [
    `codec-${codec.name}`,
    { seeds: () => tensors.map((tensor) => ({ tensor, encoded: codec.encode(tensor) })), attempt },
  ];
}

async function readFloatModel(path) {
  const file = await openModel(path);
  const calibration = runIfQuick(file);
  if (calibration) writePress(lowerModel(file.model, { calibration }), { format: 'fixed' });
}

function savedModels() {
  const quantized = namedGraphs().flatMap((graph) => [
    liftModel(withCodebooks(graph)),
    liftModel(int8(graph)),
  ]);
  const sparse = upTo(8).map((seed) => liftModel(randomIntegerGraph(seed)));
  return [...quantized, ...sparse, { graph: treesGraph(), constraints: [] }].map(saveModel);
}

/** Spoils the header of a checkpoint, and leaves its digest right. */
function spoilHeader(roll, saved) {
  const bytes = Buffer.from(encodeTree(saved));
  const start = 8 + bytes.readUInt32LE();
  const header = spoilTree(roll, JSON.parse(bytes.toString('utf8', 8, start)));
  if (typeof header.__metadata__?.tree === 'string')
    header.__metadata__.sha256 = createHash('sha256')
      .update(header.__metadata__.tree)
      .update(bytes.subarray(start))
      .digest('hex');
  const json = Buffer.from(JSON.stringify(header));
  bytes.writeUInt32LE(json.length);
  return Buffer.concat([bytes.subarray(0, 8), json, bytes.subarray(start)]);
}

function spoilCheckpoint(roll, saved) {
  const choice = roll.random();
  if (choice < 0.1) return spoilBytes(roll, encodeTree(saved));
  return choice < 0.2 ? spoilHeader(roll, saved) : encodeTree(spoilTree(roll, saved));
}

function spoilJson(roll, bytes) {
  const text = Buffer.from(bytes).toString();
  return roll.random() < 0.1 ? spoilText(roll, text) : JSON.stringify(spoilTree(roll, JSON.parse(text)));
}

const smallResidual = () => zooModel('resnet-8', { shape: [8, 8, 3], classCount: 3, seed: 1 });

async function readAnyModel(path) {
  const { network } = await openModel(path);
  network.run(new Uint8Array(sizeOf(network.input.shape)));
}

export const MODEL_PARSERS = {
  press: { seeds: pressFiles, attempt: (file, roll, save) => readPressFile(spoilBytes(roll, file), save) },
  'press-with-crc': {
    seeds: pressFiles,
    attempt: (file, roll, save) => readPressFile(spoilSections(roll, file), save),
  },
  ...Object.fromEntries(CODECS.map(codecParser)),
  checkpoint: {
    seeds: savedModels,
    attempt: (saved, roll, save) => readFloatModel(save('model.safetensors', spoilCheckpoint(roll, saved))),
  },
  onnx: {
    seeds: () =>
      [...floatGraphs(), ...namedGraphs().map((graph) => int8(graph))].map(
        (graph) => exportOnnx(graph).files[0].bytes,
      ),
    attempt: (bytes, roll, save) =>
      readFloatModel(
        save('model.onnx', roll.pick([spoilBytes, spoilMessage, spoilMessage, spoilMessage])(roll, bytes)),
      ),
  },
  ...Object.fromEntries(
    Object.entries({ tflite: exportTflite, 'onnx-qdq': exportQdq }).map(([name, write]) => [
      name,
      {
        seeds: () => [write(int8(smallResidual())).files[0]],
        attempt: (file, roll, save) => readAnyModel(save(file.name, spoilBytes(roll, file.bytes))),
      },
    ]),
  ),
  hdf5: {
    seeds: () => [readFileSync(packagePath('test', 'import', 'keras', 'small.h5'))],
    attempt: (bytes, roll, save) => readAnyModel(save('model.h5', spoilBytes(roll, bytes))),
  },
  tfjs: {
    seeds: () => floatGraphs().map((graph) => exportTfjs(graph).files),
    attempt(files, roll, save) {
      const weights = files.filter(({ name }) => name !== 'model.json');
      for (const { name, bytes } of weights)
        save(name, roll.random() < 0.1 ? spoilBytes(roll, bytes) : bytes);
      return readFloatModel(
        save('model.json', spoilJson(roll, files.find((file) => !weights.includes(file)).bytes)),
      );
    },
  },
};
