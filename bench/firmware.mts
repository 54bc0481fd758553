// The C export's flash and RAM beside the .press file and the object file, and its logits beside the engine's.
// Usage: NETPRESS_DATA=FOLDER npx tsx bench/firmware.mts
import '../src/kernels/native.ts';
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { exportC } from '../src/backends/c/export.ts';
import { IntegerEngine } from '../src/backends/engine/integer-engine.ts';
import { largestMagnitude } from '../src/base/rounding.ts';
import type { Samples } from '../src/base/samples.ts';
import { sliceSamples } from '../src/base/samples.ts';
import { loadData } from '../src/data/load.ts';
import type { IntegerGraph } from '../src/format/integer-graph.ts';
import type { Formats, WeightFormat } from '../src/format/number-formats.ts';
import { writePress } from '../src/format/write.ts';
import type { Graph } from '../src/graph/graph.ts';
import { zooModel } from '../src/graph/zoo.ts';
import { importOnnx } from '../src/import/onnx/import.ts';
import { calibrateActivations, logitsTensor } from '../src/lower/calibrate.ts';
import { lower } from '../src/lower/lower.ts';

const IMAGES = 200;
const DRIVER = `#include <stdio.h>
#include "model.h"
int main(void) {
  static uint8_t input[MODEL_INPUTS];
  int32_t logits[MODEL_OUTPUTS];
  while (fread(input, sizeof input, 1, stdin) == 1) {
    model_run(input, logits);
    fwrite(logits, sizeof logits, 1, stdout);
  }
  return 0;
}
`;

/** Keeps the largest twentieth of each tensor, in 4 bits. Nothing is retrained: only the size matters here. */
function pruneToFourBits(graph: Graph): Map<string, WeightFormat> {
  const formats = new Map<string, WeightFormat>();
  for (const { name, tensors } of graph.nodes) {
    if (!tensors.weights) continue;
    const cut = tensors.weights.map(Math.abs).sort()[Math.floor(0.95 * tensors.weights.length)];
    tensors.weights = tensors.weights.map((weight) => (Math.abs(weight) < cut ? 0 : weight));
    formats.set(name, { bits: 4, scales: Float32Array.of(largestMagnitude(tensors.weights) / 7) });
  }
  return formats;
}

/** Sixteen evenly spaced entries for the weights of each layer, and for each tensor but the logits. */
function sixteenEntries(graph: Graph, calibration: Samples): Formats {
  const logits = logitsTensor(graph);
  const activations = calibrateActivations(graph, calibration, (name) => (name === logits ? 16 : 8));
  const entries = (first: number): Int32Array => new Int32Array(16).map((_, at) => first + 16 * at);
  for (const quantization of activations.values())
    if (quantization.bits === 8) quantization.codebook = entries(quantization.signed ? -128 : 0);
  const weights = new Map<string, WeightFormat>();
  for (const { name, tensors } of graph.nodes) {
    const scales = Float32Array.of(largestMagnitude(tensors.weights ?? []) / 112);
    if (tensors.weights) weights.set(name, { bits: 8, scales, codebook: entries(-128) });
  }
  return { weights, activations };
}

const FORMS: Record<string, (graph: Graph, calibration: Samples) => Formats> = {
  int8: () => ({ weights: new Map(), activations: new Map() }),
  pruned: (graph) => ({ weights: pruneToFourBits(graph), activations: new Map() }),
  codebooks: sixteenEntries,
};

function measure(graph: IntegerGraph, { values }: Samples): Record<string, number> {
  const { files, flashBytes, ramBytes } = exportC(graph);
  const cwd = mkdtempSync(join(tmpdir(), 'netpress-'));
  for (const { name, bytes } of files) writeFileSync(join(cwd, name), bytes);
  writeFileSync(join(cwd, 'main.c'), DRIVER);
  execFileSync('cc', ['-std=c99', '-Os', '-c', 'model.c'], { cwd });
  execFileSync('cc', ['main.c', 'model.o', '-o', 'main'], { cwd });
  const sections = execFileSync('size', ['-A', 'model.o'], { cwd, encoding: 'utf8' });
  const section = (name: string): number => Number(sections.match(new RegExp(`\\.${name} +(\\d+)`))?.[1]);
  const logits = new Int32Array(Uint8Array.from(execFileSync(join(cwd, 'main'), { input: values })).buffer);
  rmSync(cwd, { recursive: true });
  const { scale } = graph.layers[graph.layers.length - 1].quantization;
  const wrong = new IntegerEngine(graph)
    .run(values)
    .filter((logit, at) => logit !== Math.fround(logits[at] * scale));
  const [rodata, bss, text] = ['rodata', 'bss', 'text'].map(section);
  return {
    press: writePress(graph).length,
    flashBytes,
    rodata,
    text,
    ramBytes,
    bss,
    wrongLogits: wrong.length,
  };
}

const imported = (file: string, scale?: number) => () =>
  importOnnx(join(process.env.NETPRESS_DATA ?? 'datasets', 'models', file), { scale });
const models: [name: string, data: string, load: () => Graph][] = [
  ['mnist-8', 'mnist', imported('mnist-8.onnx')],
  ['ResNet-8', 'cifar10', imported('mlperf-tiny-resnet8.onnx', 1)],
  [
    'LeNet-300-100',
    'mnist',
    () => zooModel('lenet-300-100', { shape: [28, 28, 1], classCount: 10, seed: 1 }),
  ],
];

const rows: Record<string, Record<string, number>> = {};
for (const [name, data, load] of models) {
  const samples = await (await loadData(data, { seed: 1 })).evaluation({ limit: IMAGES });
  const calibration = sliceSamples(samples, 0, 32);
  for (const [form, formatsOf] of Object.entries(FORMS)) {
    const graph = load();
    rows[`${name} ${form}`] = measure(lower(graph, formatsOf(graph, calibration), { calibration }), samples);
  }
}
console.table(rows);
