// Runs our ONNX exports in ONNX Runtime, beside the engines.
//   PYTHON=python npx tsx bench/oracles/onnx-export.mts [MODEL.onnx DATA [SCALE [COUNT]]]
// With a model, it is lowered to int8 and run on the test images. Without, the test graphs are.
import '../../src/kernels/native.ts';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { IntegerEngine } from '../../src/backends/engine/integer-engine.ts';
import { FloatEngine } from '../../src/backends/float/float-engine.ts';
import { exportOnnx } from '../../src/backends/onnx/export.ts';
import type { Samples } from '../../src/base/samples.ts';
import { sliceSamples } from '../../src/base/samples.ts';
import { loadData } from '../../src/data/load.ts';
import { topClass } from '../../src/data/tasks/classify.ts';
import type { IntegerGraph } from '../../src/format/integer-graph.ts';
import type { Graph } from '../../src/graph/graph.ts';
import { reordered } from '../../src/import/constant.ts';
import { importOnnx } from '../../src/import/onnx/import.ts';
import { GRAPHS, int8, pixels, withCodebooks } from '../../test/backends/graphs.ts';
import { readFloats, runPython } from './peer.mts';

const LEAST_AGREEMENT = 0.995;

function runtimeOutputs(file: Uint8Array, samples: Samples, channelsFirst: boolean): Float32Array {
  const folder = mkdtempSync(join(tmpdir(), 'netpress-'));
  try {
    const batch = {
      dims: [samples.labels.length, ...samples.shape],
      values: Float32Array.from(samples.values),
    };
    writeFileSync(join(folder, 'model.onnx'), file);
    writeFileSync(join(folder, 'input.bin'), (channelsFirst ? reordered(batch, [0, 3, 1, 2]) : batch).values);
    runPython('run_model.py', [folder]);
    return readFloats(join(folder, 'output.bin'));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

function compare(name: string, model: Graph | IntegerGraph, samples: Samples): void {
  const engine = 'nodes' in model ? new FloatEngine(model) : new IntegerEngine(model);
  const [{ bytes }] = exportOnnx(model).files;
  const outputs = [engine.run(samples.values), runtimeOutputs(bytes, samples, model.input.channelsFirst)];
  const total = samples.labels.length;
  let [agreeing, identical, gap] = [0, 0, 0];
  for (let sample = 0; sample < total; sample++) {
    const [ours, theirs] = outputs.map((all) =>
      all.subarray(sample * engine.outputs, (sample + 1) * engine.outputs),
    );
    agreeing += Number(topClass(ours) === topClass(theirs));
    identical += Number(ours.every((value, index) => value === theirs[index]));
    gap = Math.max(gap, ...ours.map((value, index) => Math.abs(value - theirs[index])));
  }
  console.log(
    `${name}: ${bytes.length} bytes; of ${total}, ${agreeing} same class, ${identical} same bits; largest gap ${gap.toExponential(1)}`,
  );
  if (agreeing < LEAST_AGREEMENT * total) process.exitCode = 1;
}

const [path, source, scale, count] = process.argv.slice(2);
if (path) {
  const graph = importOnnx(path, scale ? { scale: Number(scale) } : {});
  const data = await loadData(source, { seed: 1, input: graph.input });
  const calibration = sliceSamples((await data.training()).validation, 0, 500);
  const test = sliceSamples(await data.test(), 0, Number(count ?? Number.POSITIVE_INFINITY));
  compare('int8', int8(graph, calibration), test);
  compare('codebooks', withCodebooks(graph, calibration), sliceSamples(test, 0, 500));
} else {
  for (const [name, graph] of Object.entries(GRAPHS)) {
    const forms = { float: graph, int8: int8(graph), codebooks: withCodebooks(graph) };
    for (const [form, model] of Object.entries(forms))
      compare(`${name}, ${form}`, model, pixels(graph, 1000));
  }
}
