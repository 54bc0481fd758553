import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as tf from '@tensorflow/tfjs-core';
import { input, layers, model, sequential } from '@tensorflow/tfjs-layers';
import { describe, expect, test } from 'vitest';
import { importLayersModel, importTfjs } from '../../../src/import/tfjs/import.ts';
import { scratchFolder } from '../../support.ts';
import { expectClose, opsOf, random, runGraph } from '../support.ts';

function saved(json, files = {}) {
  const folder = scratchFolder();
  for (const [name, bytes] of Object.entries(files)) writeFileSync(join(folder, name), bytes);
  writeFileSync(join(folder, 'model.json'), typeof json === 'string' ? json : JSON.stringify(json));
  return join(folder, 'model.json');
}

/** Saves as TF.js does, in two shards that cut through a weight. */
async function savedModel(network) {
  let path = '';
  const save = async ({ modelTopology, weightSpecs, weightData }) => {
    const bytes = new Uint8Array(weightData);
    const weightsManifest = [{ paths: ['./a.bin', 'b.bin'], weights: weightSpecs }];
    path = saved(
      { modelTopology, weightsManifest },
      { 'a.bin': bytes.subarray(0, 6), 'b.bin': bytes.subarray(6) },
    );
  };
  await network.save(tf.io.withSaveHandler(save));
  return path;
}

async function check(network) {
  for (const { name, shape, val } of network.weights)
    val.assign(random(shape, name.includes('variance') ? 0.5 : -1));
  const batch = random([2, ...network.inputs[0].shape.slice(1)]);
  const graph = importTfjs(await savedModel(network), { scale: 1 });
  expectClose(runGraph(graph, batch), network.predict(batch).dataSync());
  expect(importLayersModel(network, { scale: 1 })).toEqual(graph);
  return graph;
}

const stack = (inputShape, ...rest) => sequential({ layers: [layers.inputLayer({ inputShape }), ...rest] });

test('a sequential image model keeps its names, and its rescaling folds into the input', async () => {
  const network = sequential({
    layers: [
      layers.rescaling({ scale: 1 / 127.5, offset: -1, inputShape: [9, 10, 3] }),
      layers.zeroPadding2d({
        padding: [
          [0, 1],
          [2, 0],
        ],
      }),
      layers.conv2d({
        name: 'stem',
        filters: 4,
        kernelSize: [3, 2],
        strides: 2,
        padding: 'same',
        activation: 'relu6',
      }),
      layers.batchNormalization({ scale: false }),
      layers.averagePooling2d({ poolSize: 3, strides: 2, padding: 'same' }),
      layers.flatten(),
      layers.dropout({ rate: 0.25 }),
      layers.dense({ name: 'head', units: 3, activation: 'softmax' }),
    ],
  });
  const graph = await check(network);
  expect(opsOf(graph)).toBe('conv clamp batchNorm averagePool dropout reshape dense softmax');
  expect(graph.nodes.filter((node) => node.tensors.weights).map((node) => node.name)).toEqual([
    'stem',
    'head',
  ]);
  expect(importLayersModel(network).input).toEqual(graph.input);
});

test('a functional model with depthwise layers, a gate and a shared layer', async () => {
  const image = input({ shape: [6, 5, 2] });
  const shared = layers.depthwiseConv2d({ kernelSize: 3, padding: 'same', activation: 'elu' });
  const wide = layers.separableConv2d({ filters: 2, kernelSize: 2, depthMultiplier: 2, padding: 'same' });
  const sum = layers.add().apply([image, shared.apply(wide.apply(shared.apply(image)))]);
  const pooled = layers
    .reshape({ targetShape: [1, 1, 2] })
    .apply(layers.globalAveragePooling2d({}).apply(sum));
  const gated = layers
    .multiply()
    .apply([sum, layers.dense({ units: 2, activation: 'hardSigmoid' }).apply(pooled)]);
  const joined = layers.concatenate().apply([gated, layers.average().apply([sum, image])]);
  await check(model({ inputs: image, outputs: layers.globalMaxPooling2d({}).apply(joined) }));
});

test('models inside models', async () => {
  const features = input({ shape: [4] });
  const inner = stack([4], layers.dense({ units: 4, activation: 'tanh' }));
  const outer = model({ inputs: features, outputs: layers.add().apply([features, inner.apply(features)]) });
  await check(sequential({ layers: [outer, layers.dense({ units: 2, useBias: false })] }));
});

test.each([
  [
    'sequences',
    () =>
      stack(
        [12, 3],
        layers.conv1d({ filters: 4, kernelSize: 3, dilationRate: 2 }),
        layers.maxPooling1d({ poolSize: 2 }),
        layers.leakyReLU(),
        layers.globalAveragePooling1d(),
      ),
  ],
  [
    'channels first',
    () =>
      stack(
        [2, 5, 6],
        layers.maxPooling2d({ poolSize: 2, dataFormat: 'channelsFirst' }),
        layers.flatten({ dataFormat: 'channelsFirst' }),
        layers.dense({ units: 2 }),
      ),
  ],
  [
    'moves',
    () =>
      stack(
        [5, 6, 2],
        layers.cropping2D({
          cropping: [
            [1, 0],
            [2, 1],
          ],
        }),
        layers.upSampling2d({ size: [2, 1] }),
        layers.permute({ dims: [3, 1, 2] }),
        layers.reshape({ targetShape: [-1, 4] }),
        layers.dense({ units: 2 }),
      ),
  ],
  [
    'activations',
    () =>
      stack(
        [6],
        layers.dense({ units: 6, activation: 'swish' }),
        layers.prelu(),
        layers.activation({ activation: 'selu' }),
        layers.gaussianNoise({ stddev: 1 }),
        layers.elu(),
        layers.reLU({ maxValue: 0.5 }),
        layers.softmax(),
      ),
  ],
])('%s', async (_, build) => {
  await check(build());
});

describe('files from the Python converter', () => {
  const tensor = (name) => ({
    class_name: '__keras_tensor__',
    config: { shape: [null, 2], keras_history: [name, 0, 0] },
  });
  const layer = (class_name, name, config, from) => ({
    class_name,
    name,
    config: { name, ...config },
    inbound_nodes: from ? [{ args: [tensor(from)], kwargs: {} }] : [],
  });
  const file = (weights, paths = ['w.bin']) => ({
    modelTopology: {
      keras_version: '3.4.1',
      model_config: {
        class_name: 'Functional',
        config: {
          name: 'net',
          layers: [
            layer('InputLayer', 'in', { batch_shape: [null, 2] }),
            layer('Normalization', 'norm', { axis: [-1], mean: [1, 2], variance: [4, 16] }, 'in'),
            layer('Dense', 'out', { units: 1, use_bias: false, activation: 'linear' }, 'norm'),
          ],
          input_layers: ['in', 0, 0],
          output_layers: [['out', 0, 0]],
        },
      },
    },
    weightsManifest: [
      { paths, weights: [{ name: 'net/out/kernel', shape: [2, 1], dtype: 'float32', ...weights }] },
    ],
  });

  test.each([
    [{}, Float32Array.of(1.5, -2)],
    [{ name: 'kernel:0' }, Float32Array.of(1.5, -2)],
    [{ quantization: { dtype: 'float16' } }, Uint16Array.of(0x3e00, 0xc000)],
    [{ quantization: { dtype: 'uint8', scale: 0.5, min: -2 } }, Uint8Array.of(7, 0)],
  ])('Keras 3, with weights as %j', (weights, bytes) => {
    const graph = importTfjs(saved(file(weights), { 'w.bin': bytes }));
    expect(graph.input).toMatchObject({ scale: 1, mean: [1, 2], std: [2, 4] });
    expect(graph.nodes).toMatchObject([{ name: 'out', tensors: { weights: Float32Array.of(1.5, -2) } }]);
  });

  test.each([
    ['{"modelTopology": ', /model\.json: it is not JSON/],
    [{ format: 'graph-model', modelTopology: { node: [] } }, /graph model/],
    [{ name: 'a package' }, /modelTopology cannot be read/],
    [file({ shape: [1e9, 1e9] }), /w\.bin is cut short/],
    [file({ name: 'other/kernel' }), /Dense "out": its kernel is not among the weights/],
    [file({}, ['../w.bin']), /outside the model's folder/],
  ])('bad file %# is refused', (json, message) => {
    expect(() => importTfjs(saved(json, { 'w.bin': new Uint8Array(8) }))).toThrow(message);
  });
});

test('every unsupported layer is in one message', () => {
  const network = stack(
    [3, 2],
    layers.simpleRNN({ name: 'memory', units: 2, recurrentInitializer: 'zeros' }),
    layers.dense({ name: 'soft', units: 2, activation: 'softplus' }),
  );
  expect(() => importLayersModel(network)).toThrow(
    'unsupported layers: SimpleRNN ("memory"); activation softplus ("soft")',
  );
});

test('a depthwise layer that TF.js made has no dilation, as in TF.js, and one from Keras has', () => {
  const depthwise = layers.depthwiseConv2d({
    kernelSize: 2,
    dilationRate: 2,
    padding: 'same',
    inputShape: [5, 5, 2],
  });
  const [network, batch] = [sequential({ layers: [depthwise] }), random([2, 5, 5, 2])];
  expectClose(runGraph(importLayersModel(network, { scale: 1 }), batch), network.predict(batch).dataSync());
  const keras = {
    weights: network.weights,
    toJSON: () => ({ ...network.toJSON(null, false), keras_version: '2.15.0' }),
  };
  expect(importLayersModel(keras).nodes[0].dilation).toEqual([2, 2]);
});
