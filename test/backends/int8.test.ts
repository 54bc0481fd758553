// The int8 exports, read back through our importers. bench/oracles holds both to the runtimes themselves.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { IntegerEngine } from '../../src/backends/engine/integer-engine.ts';
import { exportQdq } from '../../src/backends/onnx/export-qdq.ts';
import { exportTflite } from '../../src/backends/tflite/export.ts';
import { TfliteWriter } from '../../src/backends/tflite/write.ts';
import { largestMagnitude } from '../../src/base/rounding.ts';
import { lift } from '../../src/format/lift.ts';
import { zooModel } from '../../src/graph/zoo.ts';
import { importTflite } from '../../src/import/tflite/import.ts';
import { lower } from '../../src/lower/lower.ts';
import { openModel, openPress } from '../../src/model/open.ts';
import { dice } from '../kernels/reference.ts';
import { realData, scratchFolder } from '../support.ts';

const shape = [8, 8, 3];
const values = new Uint8Array(16 * 192).map((_, at) => dice('pixel', at).between(0, 255));
const graph = zooModel('resnet-8', { shape, classCount: 4, seed: 1 });
const lowered = (activations = new Map()) =>
  lower(
    graph,
    { weights: new Map(), activations },
    { calibration: { shape, values, labels: new Int32Array(16) } },
  );
const integers = { ...lowered(), classes: ['a', 'b', 'c', 'd'], ending: 'softmax' };

function written(name, bytes) {
  const path = join(scratchFolder(), name);
  writeFileSync(path, bytes);
  return path;
}

function gap(network, expected) {
  return (
    largestMagnitude(network.run(values).map((logit, at) => logit - expected[at])) /
    largestMagnitude(expected)
  );
}

describe.each([
  ['tflite', exportTflite],
  ['onnx-qdq', exportQdq],
])('%s', (_, write) => {
  test('reads back as integers with nearly the same logits, which pack and lifting keep', async () => {
    const [{ name, bytes }] = write(integers).files;
    const file = await openModel(written(name, bytes));
    expect(file).toMatchObject({ kind: 'press', graph: { classes: integers.classes, ending: 'softmax' } });
    expect(gap(file.network, new IntegerEngine(integers).run(values))).toBeLessThan(0.04);
    const logits = file.network.run(values);
    expect(gap(openPress('', file.content).network, logits)).toBe(0);
    const lifted = lift(file.graph);
    expect(gap(new IntegerEngine(lower(lifted.graph, lifted.formats)), logits)).toBeLessThan(0.04);
  });

  test('names the layer that has no int8 form, and the setting that gives one', () => {
    const { name } = integers.layers[0];
    const wide = lowered(new Map([[name, { bits: 12, signed: false, scale: 0.01 }]]));
    expect(() => write(wide)).toThrow(new RegExp(`"${name}" has activations of 12 bits.*activations: 8`));
  });
});

describe('a bad .tflite file', () => {
  test('is refused wherever it is cut', () => {
    const [{ bytes }] = exportTflite(integers).files;
    for (let length = 0; length < bytes.length - 8; length += 1 + (length >> 2))
      expect(() => importTflite(bytes.subarray(0, length))).toThrow(/empty|not a TFLite file|cut short/);
  });

  test('has its unknown operator named with its node', () => {
    const writer = new TfliteWriter();
    const [x, y] = ['x', 'wave'].map((name) => writer.tensor({ name, dims: [1, 4], type: 'float32' }));
    writer.operator('SIN', [x], [y]);
    expect(() => importTflite(writer.finish(x, y))).toThrow('unsupported operators: SIN ("wave")');
  });
});

test("MLPerf's Keras ResNet-8 gives the logits of its float .tflite, and is refused once cut", async (context) => {
  const paths = ['resnet8.h5', 'resnet8-float.tflite'].map((name) =>
    realData(context, `models/mlperf-tiny/${name}`),
  );
  const pixels = new Uint8Array(3072).map((_, at) => values[at]);
  const [keras, tflite] = await Promise.all(
    paths.map(async (path) => (await openModel(path, { scale: 1 })).network.run(pixels)),
  );
  expect([...keras]).toEqual([...tflite].map((logit) => expect.closeTo(logit, 3)));
  await expect(openModel(written('cut.h5', readFileSync(paths[0]).subarray(0, 9999)))).rejects.toThrow(
    /cut short/,
  );
});
