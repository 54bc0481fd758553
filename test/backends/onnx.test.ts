import { expect, test } from 'vitest';
import { IntegerEngine } from '../../src/backends/engine/integer-engine.ts';
import { FloatEngine } from '../../src/backends/float/float-engine.ts';
import { exportOnnx } from '../../src/backends/onnx/export.ts';
import { TENSOR } from '../../src/backends/onnx/schema.ts';
import { importOnnx } from '../../src/import/onnx/import.ts';
import { readModel } from '../../src/import/onnx/read.ts';
import { interpret } from '../import/onnx/interpreter.ts';
import { saved } from '../import/onnx/support.ts';
import { expectClose } from '../import/support.ts';
import { GRAPHS, int8, pixels, withCodebooks } from './graphs.ts';

const bytesOf = (model) => exportOnnx(model).files[0].bytes;

test.each(Object.entries(GRAPHS))('the %s graph reads back, scaling included', (_, graph) => {
  const { values } = pixels(graph, 3);
  const again = importOnnx(saved(bytesOf(graph)));
  expectClose(new FloatEngine(again).run(values), new FloatEngine(graph).run(values));
  expect(exportOnnx(graph).notes).toEqual([]);
});

test('names, weights and classes survive the trip', () => {
  const graph = { ...GRAPHS.residual, classes: ['a', 'b', 'c', 'd', 'é"'] };
  const again = importOnnx(saved(bytesOf(graph)));
  const weighted = ({ nodes }) =>
    nodes.filter(({ tensors }) => tensors.weights).map(({ name, tensors }) => [name, tensors]);
  expect(weighted(again)).toEqual(weighted(graph));
  expect(again).toMatchObject({ classes: graph.classes, input: { shape: [9, 8, 3], channelsFirst: true } });
});

test.each(['residual', 'windows', 'moves'])("the %s graph in integers gives the engine's bits", (name) => {
  const samples = pixels(GRAPHS[name], 6);
  for (const integers of [int8(GRAPHS[name]), withCodebooks(GRAPHS[name])]) {
    const expected = new IntegerEngine(integers).run(samples.values);
    const outputs = interpret(bytesOf(integers), samples, integers.input.channelsFirst);
    expect(new Set(expected).size).toBeGreaterThan(5);
    expect(outputs.map((value) => value + 0)).toEqual(expected);
  }
});

test('a weight takes a byte, also when its codebook entry is wider', () => {
  for (const integers of [int8(GRAPHS.residual), withCodebooks(GRAPHS.residual)]) {
    const stored = readModel(bytesOf(integers)).initializers.get('head.weight').bytes(TENSOR.raw);
    expect(stored.length).toBe(integers.layers.at(-1).weights.values.length);
  }
});

test('the notes name the layers that are not exact', () => {
  expect(exportOnnx(int8(GRAPHS.residual)).notes).toEqual([expect.stringMatching(/no compressed weights/)]);
  expect(exportOnnx(int8(GRAPHS.attention)).notes[1]).toMatch(/softmax1, softmax2 in floating point/);
  const wide = int8(GRAPHS.residual);
  const head = wide.layers.at(-1);
  head.weights = { bits: 16, values: head.weights.values.map((weight) => weight * 256) };
  expect(exportOnnx(wide).notes[1]).toMatch(/head in floating point/);
});
