// The integer engine beside ONNX Runtime, and pruned beside dense.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { availableParallelism, tmpdir } from 'node:os';
import { join } from 'node:path';
import { IntegerEngine } from '../dist/backends/engine/integer-engine.js';
import { exportOnnx } from '../dist/backends/onnx/export.js';
import { randomStream } from '../dist/base/random.js';
import type { Shape } from '../dist/base/shape.js';
import { sizeOf } from '../dist/base/shape.js';
import type { Graph } from '../dist/graph/graph.js';
import { zooModel } from '../dist/graph/zoo.js';
import { setThreads } from '../dist/kernels/native.js';
import { lower } from '../dist/lower/lower.js';
import { withAvx2Too } from './instruction-sets.ts';
import { type Peer, startPeer } from './peer.ts';
import { median, type Row } from './row.ts';

const MODELS: Record<string, Shape> = { 'lenet-5': [28, 28, 1], 'resnet-8': [32, 32, 3] };
const ROUNDS = 7;
/** In one round, by batch size. */
const CALLS = new Map([
  [1, 1000],
  [256, 7],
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
  return new IntegerEngine(lower(graph, { weights: new Map(), activations: new Map() }, { calibration }));
}

/** Zeros at random places, which is the hardest pattern to gain from. */
function pruned(graph: Graph): Graph {
  const random = randomStream(1, 'pruning');
  const copy = structuredClone(graph);
  for (const { tensors } of copy.nodes)
    tensors.weights &&= tensors.weights.map((weight) => (random() < DENSITY ? weight : 0));
  return copy;
}

function rateOf(engine: IntegerEngine, values: Uint8Array, batch: number, calls: number): number {
  const times = Array.from({ length: calls }, () => {
    const start = performance.now();
    engine.run(values);
    return performance.now() - start;
  });
  return (1000 * batch) / median(times);
}

/** The engines take turns, so that a busy machine slows them alike. */
async function compare(name: string, peer: Peer, folder: string, isHeld: boolean): Promise<Row[]> {
  const graph = zooModel(name, { shape: MODELS[name], classCount: 10, seed: 1 });
  const [engines, model] = [[graph, pruned(graph)].map(engineOf), join(folder, `${name}.onnx`)];
  writeFileSync(model, exportOnnx(graph).files[0].bytes);
  const rows: Row[] = [];
  for (const [batch, calls] of CALLS) {
    const values = pixels(graph.input.shape, batch);
    const rounds: Record<'dense' | 'sparse' | 'float' | 'int8', number>[] = [];
    for (let round = 0; round < ROUNDS; round++) {
      const [dense, sparse] = engines.map((engine) => rateOf(engine, values, batch, calls));
      const job = { model, threads: availableParallelism(), batch, calls };
      rounds.push({ dense, sparse, ...(await peer.ask<{ float: number; int8: number }>(job)) });
    }
    const rate = (of: keyof (typeof rounds)[number]): number => median(rounds.map((round) => round[of]));
    const form = rate('int8') > rate('float') ? 'int8' : 'float';
    const [runtime, dense] = [`ONNX Runtime ${form}${isHeld ? ', on AVX-512' : ''}`, rate('dense')];
    rows.push(
      { work: `${name} int8, batch ${batch}`, unit: UNIT, ours: dense, peer: runtime, theirs: rate(form) },
      {
        work: `${name} 95% pruned, batch ${batch}`,
        unit: UNIT,
        ours: rate('sparse'),
        peer: 'our dense int8',
        theirs: dense,
      },
    );
  }
  return rows;
}

export async function measure(): Promise<Row[]> {
  setThreads();
  const [peer, folder] = [startPeer('engine-onnxruntime.py'), mkdtempSync(join(tmpdir(), 'netpress-bench-'))];
  try {
    return await withAvx2Too(async (isHeld) => {
      const rows: Row[] = [];
      for (const name of Object.keys(MODELS)) rows.push(...(await compare(name, peer, folder, isHeld)));
      return rows;
    });
  } finally {
    peer.close();
    rmSync(folder, { recursive: true });
  }
}
