// The expected figures follow from the layer table of the compressed EEGNet that docs/eeg.md cites.

import { expect, test } from 'vitest';
import { sum } from '../../src/base/lists.ts';
import { sizeOf } from '../../src/base/shape.ts';
import { InputSelection } from '../../src/graph/select-inputs.ts';
import { Shapes } from '../../src/graph/shapes.ts';
import { zooModel } from '../../src/graph/zoo.ts';
import { hasWeights } from '../../src/ops/operations.ts';

const eegnet = (electrodes, samples, classCount) =>
  zooModel('eegnet', { shape: [electrodes, samples, 1], classCount, seed: 1 });
const shapeOf = (graph, name) => new Shapes(graph.input.shape, graph.nodes).of(name);
const products = (graph) =>
  graph.nodes
    .filter(hasWeights)
    .map(({ name, tensors }) => tensors.weights.length * sizeOf(shapeOf(graph, name).slice(0, 2)));

test('16 electrodes, 256 samples and 4 classes give the maps, weights and products of the paper', () => {
  const graph = eegnet(16, 256, 4);
  expect(['conv1', 'averagePool1', 'averagePool2'].map((name) => shapeOf(graph, name))).toEqual([
    [16, 256, 8],
    [1, 64, 16],
    [1, 8, 16],
  ]);
  expect(sum(graph.nodes.map(({ tensors }) => tensors.weights?.length ?? 0))).toBe(1536);
  expect([products(graph)[0], sum(products(graph))]).toEqual([1_048_576, 1_147_392]);
});

test('keeping 16 of 64 electrodes leaves a quarter of the products of the first two layers', () => {
  const graph = eegnet(64, 256, 2);
  const kept = new InputSelection(graph, 0).keep(new Set(Array.from({ length: 16 }, (_, at) => 4 * at)));
  expect([sum(products(graph)), sum(products(kept))]).toEqual([4_489_472, 1_147_136]);
  expect(products(graph).map((count, at) => count / products(kept)[at])).toEqual([4, 4, 1, 1, 1]);
});

test('pooled lengths are floors, and an even kernel has one pad less on the left', () => {
  const graph = eegnet(60, 151, 2);
  expect(['averagePool1', 'averagePool2'].map((name) => shapeOf(graph, name)[1])).toEqual([37, 4]);
  expect(graph.nodes[0].pads).toEqual([0, 15, 0, 16]);
});
