import { execFileSync, spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { exportC } from '../../../src/backends/c/export.ts';
import { IntegerEngine } from '../../../src/backends/engine/integer-engine.ts';
import { compile as compileProgram } from '../../../src/format/compile.ts';
import { INPUT } from '../../../src/graph/graph.ts';
import { zooModel } from '../../../src/graph/zoo.ts';
import { importOnnx } from '../../../src/import/onnx/import.ts';
import { lower } from '../../../src/lower/lower.ts';
import { dice } from '../../kernels/reference.ts';
import { realData } from '../../support.ts';
import { randomIntegerGraph, randomSamples } from '../engine/random-networks.ts';
import { denseLayer, exposed, plainGraph, prunedWeights, WORDS } from './networks.ts';
import { compile, expectEngineLogits, sanitizerFlags, saved } from './support.ts';

const BYTES = { bits: 8, signed: false, scale: 1 };
const SIXTEEN_LEVELS = Int32Array.from({ length: 16 }, (_, at) => 15 * (at - 8));

function withSamples(graph, count = 4) {
  const { values } = randomSamples(graph.input.shape, count);
  return { graph, inputs: [values, Float32Array.from(values, (value) => 1.1 * value - 7.3)] };
}

function int8(graph) {
  return lower(
    graph,
    { weights: new Map(), activations: new Map() },
    { calibration: randomSamples(graph.input.shape, 2) },
  );
}

function featuresOf(graph) {
  return compileProgram(graph)
    .instructions.map((work, at) => ({ ...work, work, layer: graph.layers[at] }))
    .flatMap(({ layer, work, requant, inputs }) => [
      `${work.kind}${layer.op === 'dense' || layer.log || layer.groups > 1 ? ` ${layer.op}` : ''}`,
      `${work.kind} of ${inputs[0].quantization.codebook ? 'indices' : 'values'}`,
      `${requant?.kind} for ${requant?.channels.length > 1 ? 'each' : 'all'}`,
      `${work.accumulatorBits} bits, codebook ${Boolean(layer.weights?.codebook)}`,
    ]);
}

/** A few graphs that between them have every feature of the first hundred. */
function coveringGraphs() {
  const graphs = Array.from({ length: 100 }, (_, seed) => randomIntegerGraph(seed));
  const features = graphs.map((graph) => new Set(featuresOf(graph)));
  const chosen = [];
  for (;;) {
    const best = features.reduce((most, each) => (each.size > most.size ? each : most));
    if (best.size === 0) return chosen;
    chosen.push(graphs[features.indexOf(best)]);
    for (const feature of [...best]) for (const each of features) each.delete(feature);
  }
}

describe("the exported C gives the engine's logits", () => {
  it('on random graphs with every operation, linked into one program', () => {
    const graphs = coveringGraphs();
    const kinds = new Set(
      graphs.flatMap((graph) => compileProgram(graph).instructions.map(({ kind }) => kind)),
    );
    expect(kinds.size).toBe(11);
    expectEngineLogits([...graphs.map(exposed), ...graphs.slice(0, 3)].map((graph) => withSamples(graph)));
  });

  it('through residual blocks that share the arena, in several bands', () => {
    const graph = int8(zooModel('resnet-8', { shape: [3, 70, 3], classCount: 10, seed: 1 }));
    expectEngineLogits([withSamples(graph, 1)], ['-O1']);
  });

  it.for(['mnist-8.onnx', 'mlperf-tiny-resnet8.onnx'])('on %s', (name, context) => {
    expectEngineLogits([withSamples(int8(importOnnx(realData(context, `models/${name}`))), 1)]);
  });

  it('on floats at and beside every kind of tie, and on those that are not numbers', () => {
    const { between } = dice('floats');
    const anyBits = Uint32Array.from({ length: 2000 }, () => between(0, 2 ** 32 - 1));
    const tiny = Array.from({ length: 150 }, (_, power) => 2 ** -power).flatMap((size) => [
      size,
      1.3 * size,
      0.7 * size,
    ]);
    const halves = Array.from({ length: 600 }, (_, at) => at / 2);
    const sizes = [...tiny, ...halves, 0, Infinity, Number.NaN, 3e38, ...new Float32Array(anyBits.buffer)];
    const values = Float32Array.from(
      sizes.flatMap((size) => [size, -size]).flatMap((value) => Array(6).fill(value)),
    );
    // These means put a raw 0 on a tie, where the engine's double decides which way a tiny input goes.
    const scaling = { mean: [0.5, -0.5, -1000.5, 4096.5, -3.5, 0.1], std: [1, 1, 1, 1, -1, 0.37] };
    const activations = [WORDS, { bits: 8, signed: true, scale: 1, codebook: SIXTEEN_LEVELS }];
    const cases = activations.map((quantization) => {
      const layer = {
        op: 'reshape',
        name: 'same',
        inputs: [INPUT],
        shape: [1, 1, values.length],
        quantization,
      };
      return {
        graph: plainGraph([1, values.length / 6, 6], quantization, [layer], scaling),
        inputs: [values],
      };
    });
    expectEngineLogits(cases, sanitizerFlags());
  });

  it('where a sum times its multiplier would not fit 64 bits', () => {
    const fanIn = 2048;
    const values = Int32Array.from({ length: 6 * fanIn }, (_, at) => (at < 3 * fanIn ? 32767 : -32768));
    const layer = denseLayer('wide', { bits: 16, values }, [0.9, -0.9, 2 ** -29, 0.9, 0, -(2 ** -29)]);
    const graph = plainGraph([1, 1, fanIn], { ...WORDS, signed: false }, [layer], { scale: 257 });
    const input = new Uint8Array(fanIn).fill(255);
    expect([...new IntegerEngine(graph).run(input)]).toEqual([32767, -32768, 8192, -32768, 0, 8192]);
    expectEngineLogits([{ graph, inputs: [input] }], sanitizerFlags());
  });
});

describe('flash and RAM', () => {
  it('keep a 95% pruned 4-bit layer within a tenth of its entropy', () => {
    const weights = prunedWeights(784 * 100, 0.05, SIXTEEN_LEVELS);
    const graph = plainGraph([1, 1, 784], BYTES, [denseLayer('pruned', weights, Array(100).fill(0.1))]);
    const entropy = -0.95 * Math.log2(0.95) - 0.05 * Math.log2(0.05 / 15);
    expect(exportC(graph, { optimize: 'size' }).flashBytes).toBeLessThan(
      (1.1 * entropy * weights.values.length) / 8,
    );
    expectEngineLogits([withSamples(graph)]);
  });

  it('are what the object file has', (context) => {
    const graph = int8(zooModel('resnet-8', { shape: [8, 8, 3], classCount: 10, seed: 1 }));
    const exported = exportC(graph);
    const folder = saved(exported);
    compile(folder, '-c', 'model.c');
    const listing = spawnSync('size', ['-A', 'model.o'], { cwd: folder, encoding: 'utf8' }).stdout ?? '';
    context.skip(!listing.includes('.rodata'), 'there is no `size` for ELF files');
    const section = (name) => Number(listing.match(new RegExp(`^\\.${name}\\s+(\\d+)`, 'm'))[1]);
    // The compiler may pad each object up to its alignment.
    const selfTest = 61 + 2 * 10;
    expect(section('rodata') - exported.flashBytes - selfTest).toBeGreaterThanOrEqual(0);
    expect(section('rodata') - exported.flashBytes - selfTest).toBeLessThan(160);
    expect([section('data'), section('bss')]).toEqual([0, exported.ramBytes]);
    expect(execFileSync('nm', ['-u', 'model.o'], { cwd: folder, encoding: 'utf8' })).not.toMatch(
      /alloc|exp|floor/,
    );
  });

  it('are spent only on the operations that the model has', () => {
    const layer = denseLayer('only', prunedWeights(8, 1, SIXTEEN_LEVELS), [1, 1]);
    const source = new TextDecoder().decode(exportC(plainGraph([1, 1, 4], BYTES, [layer])).files[0].bytes);
    expect(source).toMatch(/void layer1\(/);
    expect(source).not.toMatch(/read_number|logarithm|step_applied|layer2/);
  });
});

describe("users' names", () => {
  const hostile = ['*/ x /*', 'a"b\\', '??/', '??=??)', 'two\nlines\r', 'naïve 猫\u202e', '%s\x001', ''];

  it('stay text', () => {
    const weights = prunedWeights(4, 1, SIXTEEN_LEVELS);
    const layers = hostile.map((name, at) =>
      denseLayer(name, weights, [0.01, 0.01], { from: hostile[at - 1] }),
    );
    const graph = { ...plainGraph([1, 1, 2], BYTES, layers), classes: hostile };
    const exported = exportC(graph, { name: '../3 "é"*/\n??/' });
    expect(exported.files.map(({ name }) => name)).toEqual([
      'model_3_e.c',
      'model_3_e.h',
      'examples/model_3_e.c',
      'CMakeLists.txt',
    ]);
    expect(exported.notes.join()).toMatch(/became model_3_e/);
    const folder = saved(exported);
    const main = `#include <stdio.h>
#include "model_3_e.h"
int main(void) {
  static const char names[][32] = MODEL_3_E_CLASS_NAMES;
  return fwrite(names, sizeof names, 1, stdout) != 1 || MODEL_3_E_LOGIT_SCALE != 1;
}
`;
    writeFileSync(join(folder, 'main.c'), main);
    compile(folder, '-o', 'main', 'main.c', 'model_3_e.c');
    const padded = hostile.map((name) => Buffer.concat([Buffer.from(name)], 32));
    expect(execFileSync(join(folder, 'main'))).toEqual(Buffer.concat(padded));
  });

  it('never hide a standard header, and are never empty', () => {
    const names = ['stdint', 'Math', '猫', '_kws-2.v1'].map(
      (name) => exportC(randomIntegerGraph(0), { name }).files[1].name,
    );
    expect(names).toEqual(['model_stdint.h', 'model_Math.h', 'model.h', 'kws_2_v1.h']);
  });
});

describe('what the export cannot express', () => {
  const graph = randomIntegerGraph(0);

  it('is refused if it changes the result', () => {
    const layers = [{ op: 'swish', name: 'new', inputs: [INPUT], quantization: BYTES }];
    expect(() => exportC({ ...graph, layers })).toThrow(/layer "new": unknown operation "swish"/);
  });

  it('is otherwise noted', () => {
    const input = { ...graph.input, crop: 0.875 };
    expect(exportC({ ...graph, input }).notes.join()).toMatch(/Resizing is not included/);
  });
});

it('returns the class of a binary model, which has one output', () => {
  const layer = denseLayer('only', { bits: 8, values: Int32Array.of(1, -1) }, [1]);
  const graph = { ...plainGraph([1, 1, 2], BYTES, [layer]), task: 'binary' };
  expectEngineLogits([{ graph, inputs: [Uint8Array.of(9, 3, 3, 9, 5, 5)] }]);
});
