// The integer engine beside ONNX Runtime, and pruned beside dense.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { availableParallelism, tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { randomStream } from '../dist/base/random.js';
import { IntegerEngine } from '../dist/engine/integer-engine.js';
import type { Graph, Shape } from '../dist/graph/graph.js';
import { sizeOf } from '../dist/graph/shapes.js';
import { zooModel } from '../dist/graph/zoo.js';
import { exportOnnx } from '../dist/interop/onnx/export.js';
import { setThreads } from '../dist/kernels/native.js';
import { lower } from '../dist/lower/lower.js';
import { median, type Row } from './row.ts';

const MODELS: Record<string, Shape> = { 'lenet-5': [28, 28, 1], 'resnet-8': [32, 32, 3] };
const ROUNDS = new Map([
  [1, 2000],
  [256, 21],
]);
const DENSITY = 0.05;
const UNIT = 'images/s';

function pixels(shape: Shape, count: number): Uint8Array {
  const random = randomStream(1, 'pixels');
  return new Uint8Array(count * sizeOf(shape)).map(() => 256 * random());
}

function engineOf(graph: Graph): IntegerEngine {
  const { shape } = graph.input;
  const calibration = { shape, values: pixels(shape, 8), labels: new Int32Array(8) };
  return new IntegerEngine(lower(graph, { weights: new Map(), edges: new Map() }, { calibration }));
}

/** Zeros at random places, which is the hardest pattern to gain from. */
function pruned(graph: Graph): Graph {
  const random = randomStream(1, 'pruning');
  const copy = structuredClone(graph);
  for (const { tensors } of copy.nodes)
    tensors.weights &&= tensors.weights.map((weight) => (random() < DENSITY ? weight : 0));
  return copy;
}

/** The engines take turns, so that a busy machine slows them alike. */
function rates(engines: readonly IntegerEngine[], batch: number, rounds: number): number[] {
  const values = pixels(engines[0].input.shape, batch);
  const times = Array.from({ length: rounds }, () =>
    engines.map((engine) => {
      const start = performance.now();
      engine.run(values);
      return performance.now() - start;
    }),
  );
  return engines.map((_, index) => (1000 * batch) / median(times.map((round) => round[index])));
}

function onnxRuntime(
  graph: Graph,
  threads: number,
  batch: number,
  rounds: number,
): [form: string, rate: number] {
  const folder = mkdtempSync(join(tmpdir(), 'netpress-bench-'));
  try {
    const model = join(folder, 'model.onnx');
    writeFileSync(model, exportOnnx(graph).files[0].bytes);
    const script = fileURLToPath(new URL('engine-onnxruntime.py', import.meta.url));
    const parameters = [script, model, ...[threads, batch, rounds].map(String)];
    const output = execFileSync(process.env.PYTHON ?? 'python3', parameters, {
      encoding: 'utf8',
      stdio: 'pipe',
    });
    const forms = Object.entries<number>(JSON.parse(output));
    return forms.reduce((best, next) => (next[1] > best[1] ? next : best));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

export async function measure(): Promise<Row[]> {
  const threads = availableParallelism();
  setThreads(threads);
  return Object.entries(MODELS).flatMap(([name, shape]) => {
    const graph = zooModel(name, { shape, classCount: 10, seed: 1 });
    const engines = [graph, pruned(graph)].map(engineOf);
    return [...ROUNDS].flatMap(([batch, rounds]) => {
      const [dense, sparse] = rates(engines, batch, rounds);
      const [form, theirs] = onnxRuntime(graph, threads, batch, rounds);
      return [
        {
          work: `${name} int8, batch ${batch}`,
          unit: UNIT,
          ours: dense,
          peer: `ONNX Runtime ${form}`,
          theirs,
        },
        {
          work: `${name} 95% pruned, batch ${batch}`,
          unit: UNIT,
          ours: sparse,
          peer: 'our dense int8',
          theirs: dense,
        },
      ];
    });
  });
}
