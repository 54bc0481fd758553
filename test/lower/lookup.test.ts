import * as tf from '@tensorflow/tfjs-core';
import { describe, expect, it } from 'vitest';
import { IntegerEngine } from '../../src/backends/engine/integer-engine.ts';
import { planBlocks } from '../../src/backends/float/blocks.ts';
import { FloatEngine } from '../../src/backends/float/float-engine.ts';
import { exportHex } from '../../src/backends/hex/export.ts';
import { exportOnnx } from '../../src/backends/onnx/export.ts';
import { exportTfjs } from '../../src/backends/tfjs/export.ts';
import { compile } from '../../src/format/compile.ts';
import { lift } from '../../src/format/lift.ts';
import { readPress } from '../../src/format/read.ts';
import { writePress } from '../../src/format/write.ts';
import { INPUT } from '../../src/graph/graph.ts';
import { fitLookup, refitTables } from '../../src/lower/lookup.ts';
import { lower } from '../../src/lower/lower.ts';
import { standardOperations } from '../../src/train/standard-operations.ts';
import { exposed } from '../backends/c/networks.ts';
import { expectEngineLogits } from '../backends/c/support.ts';
import { interpret } from '../import/onnx/interpreter.ts';
import '../import/support.ts';
import { dice, relativeError } from '../kernels/reference.ts';

function graphOf(size, { trees, tables }) {
  const units = tables.length / ((trees.tested.length / trees.depth) * 2 ** trees.depth);
  const nodes = [
    { ...trees, name: 'trees1', inputs: [INPUT], tensors: {} },
    { op: 'dense', units, name: 'dense1', inputs: ['trees1'], tensors: { weights: tables } },
  ];
  return { input: { shape: [1, 1, size], scale: 1, mean: [0], std: [1], channelsFirst: false }, nodes };
}

function productsOf({ values, size }, weights) {
  const units = weights.length / size;
  return new Float32Array((values.length / size) * units).map((_, at) => {
    const [row, unit] = [Math.floor(at / units), at % units];
    const own = weights.subarray(unit * size, (unit + 1) * size);
    return own.reduce((sum, weight, column) => sum + weight * values[row * size + column], 0);
  });
}

const lookedUp = (rows, fitted) => new FloatEngine(graphOf(rows.size, fitted)).run(rows.values);

describe('fitLookup', () => {
  it("has the paper's sizes: 8 trees of 15 thresholds, and as many entries as there were weights", () => {
    const { floats } = dice('sizes');
    const { trees, tables } = fitLookup({ values: floats(20 * 128), size: 128 }, floats(4 * 128), 8, 4);
    expect([trees.thresholds.length, tables.length]).toEqual([8 * 15, 4 * 128]);
    expect(trees.tested.map((input) => input >> 4)).toEqual(trees.tested.map((_, at) => at >> 2));
  });

  it('is exact where each part takes no more values than its tree has leaves', () => {
    const { floats, pick } = dice('exact');
    const rows = { values: new Float32Array(200 * 6).map(() => pick([-1, 0.3])), size: 6 };
    const weights = floats(2 * 6);
    expect(
      relativeError(lookedUp(rows, fitLookup(rows, weights, 2, 3)), productsOf(rows, weights)),
    ).toBeLessThan(1e-5);
  });

  it('splits where an exhaustive search does', () => {
    const { between } = dice('search');
    const points = Array.from({ length: 30 }, () => [between(0, 20), between(0, 25), between(0, 22)]);
    const errorOf = (column, threshold) =>
      [false, true]
        .map((side) => points.filter((point) => point[column] >= threshold === side))
        .flatMap((half) =>
          half.flatMap((a) => half.map((b) => Math.hypot(...a.map((x, at) => x - b[at])) ** 2 / half.length)),
        )
        .reduce((sum, error) => sum + error);
    const least = Math.min(
      ...points.flatMap((point) => point.map((value, column) => errorOf(column, value))),
    );
    const { trees } = fitLookup(
      { values: Float32Array.from(points.flat()), size: 3 },
      new Float32Array(3),
      1,
      1,
    );
    expect(errorOf(trees.tested[0], (trees.thresholds[0] - trees.zero) * trees.step)).toBeCloseTo(least, 6);
  });

  it("gives an empty leaf its parent's entry, and copes with constant inputs", () => {
    const rows = { values: Float32Array.of(2, 0, 2, 0), size: 2 };
    const weights = Float32Array.of(3, 1);
    const { trees, tables } = fitLookup(rows, weights, 2, 2);
    refitTables(rows, weights, trees, tables);
    expect([...tables]).toEqual([6, 6, 6, 6, 0, 0, 0, 0]);
  });

  it('refits to the solution of the ridge equations', () => {
    const { floats } = dice('ridge');
    const [rows, weights] = [{ values: floats(40 * 6), size: 6 }, floats(6)];
    const { trees, tables } = fitLookup(rows, weights, 2, 2);
    const centroids = tables.slice();
    refitTables(rows, weights, trees, tables);
    const graph = graphOf(6, { trees, tables });
    const leaves = new FloatEngine({ ...graph, nodes: graph.nodes.slice(0, 1) }).run(rows.values);
    const [exact, fitted] = [productsOf(rows, weights), lookedUp(rows, { trees, tables })];
    const pulls = tables.map((_, leaf) =>
      exact.reduce((sum, y, row) => sum + leaves[8 * row + leaf] * (y - fitted[row]), 0),
    );
    expect(
      relativeError(
        pulls,
        tables.map((entry, leaf) => entry - centroids[leaf]),
      ),
    ).toBeLessThan(0.05);
  });
});

describe('a lookup layer', () => {
  const BYTES = { bits: 8, signed: true, scale: 1 / 100 };
  const { floats } = dice('layer');
  const samples = { shape: [1, 1, 11], values: floats(60 * 11), labels: new Int32Array(60) };
  const graph = graphOf(11, fitLookup({ values: samples.values, size: 11 }, floats(3 * 11), 3, 3));
  const lowered = (...activations) =>
    lower(graph, { weights: new Map(), activations: new Map(activations) }, { calibration: samples });
  const plain = lowered([INPUT, BYTES]);
  const coded = lowered(
    [INPUT, { ...BYTES, codebook: Int32Array.of(-90, -40, -9, 0, 20, 55, 80) }],
    ['trees1', { ...BYTES, codebook: Int32Array.of(-5, 0, 100) }],
  );

  it('goes right from the threshold up, in floats and in integers', () => {
    const trees = { op: 'trees', depth: 2, tested: [1, 0], thresholds: [10, 7, 13], zero: 10, step: 0.5 };
    const small = graphOf(2, { trees, tables: Float32Array.of(1, 2, 3, 127) });
    const values = Float32Array.of(-2, -1, -1, -1, 1, 0, 2, 0);
    const whole = { bits: 8, signed: true, scale: 1 };
    const activations = new Map([INPUT, 'trees1', 'dense1'].map((name) => [name, whole]));
    for (const engine of [
      new FloatEngine(small),
      new IntegerEngine(lower(small, { weights: new Map(), activations })),
    ])
      expect([...engine.run(values)]).toEqual([1, 2, 3, 127]);
  });

  it('survives writing, reading, lifting and lowering', () => {
    const bytes = writePress(plain, { format: 'fixed' });
    expect(readPress(bytes).layers[0]).toEqual(plain.layers[0]);
    const lifted = lift(readPress(bytes));
    expect(writePress(lower(lifted.graph, lifted.formats), { format: 'fixed' })).toEqual(bytes);
  });

  it.each([
    [{ depth: 2 }, /incomplete/],
    [{ tested: new Array(9).fill(11) }, /outside its 1x1x11 input/],
  ])('is refused with %j', (damage, message) => {
    expect(() =>
      writePress({ ...plain, layers: plain.layers.with(0, { ...plain.layers[0], ...damage }) }),
    ).toThrow(message);
  });

  it("gives the engine's bits in C, where it only adds", () => {
    expect([plain, coded].map((each) => compile(each).instructions[1].isLookup)).toEqual([true, false]);
    expectEngineLogits([plain, coded].map((each) => ({ graph: exposed(each), inputs: [samples.values] })));
  });

  it("gives the engine's bits in ONNX, and TF.js says that it cannot", () => {
    const run = (model) =>
      interpret(exportOnnx(model).files[0].bytes, samples, false).map((value) => value + 0);
    for (const each of [plain, coded]) expect(run(each)).toEqual(new IntegerEngine(each).run(samples.values));
    expect(relativeError(run(graph), new FloatEngine(graph).run(samples.values))).toBeLessThan(1e-6);
    expect(() => exportTfjs(plain)).toThrow(/cannot express the decision trees of "trees1"/);
  });

  it('has hex images from which its sums follow', () => {
    const { files } = exportHex(plain, samples.values);
    const textOf = (file) => new TextDecoder().decode(files.find(({ name }) => name === file).bytes);
    const read = ({ file, width }) =>
      textOf(file)
        .trim()
        .split('\n')
        .map((word) => Number(BigInt.asIntN(width, BigInt(`0x${word}`))));
    const [, trees, dense] = JSON.parse(textOf('manifest.json')).layers;
    const [inputs, tested, levels, tables] = [
      trees.files.input0,
      trees.files.tested,
      trees.files.levels,
      dense.files.weights,
    ].map(read);
    const sums = Array.from({ length: 60 * 3 }, (_, at) =>
      [0, 1, 2].reduce((sum, tree) => {
        let node = 1;
        for (let level = 0; level < trees.depth; level++)
          node =
            2 * node +
            Number(inputs[11 * Math.floor(at / 3) + tested[3 * tree + level]] >= levels[7 * tree + node - 1]);
        return sum + tables[24 * (at % 3) + 8 * tree + node - 8];
      }, 0),
    );
    expect(read(dense.files.sums)).toEqual(sums);
  });

  it('passes back a gradient whose integral over an input is the step that its test makes', () => {
    const trees = {
      op: 'trees',
      depth: 2,
      tested: [0, 1],
      thresholds: [100, 0, 200],
      zero: 100,
      step: 0.125,
    };
    const [block] = planBlocks(graphOf(2, { trees, tables: new Float32Array(4) }));
    const x = new Float32Array(2 * 80).map((_, at) => (at % 2 === 0 ? (at - 80) / 16 : 0));
    const dy = new Float32Array(4 * 80).map((_, at) => [1, 2, 9, 30][at % 4]);
    const [dx] = block.form.gradients({ operands: [x], dy, take: (length) => new Float32Array(length) });
    expect(dx.reduce((sum, slope) => sum + slope / 8, 0)).toBeCloseTo(9 - 2, 4);
    const standard = tf.grad((input) => standardOperations.operate(block, [input]));
    expect(standard(tf.tensor(x, [80, 1, 1, 2]), tf.tensor(dy, [80, 1, 1, 4])).dataSync()).toEqual(dx);
  });
});
