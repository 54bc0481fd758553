// A fault campaign beside a PyTorch loop on the same network and images, in CPU time on one thread.
// Our time is that of the whole command, with its loading.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { IntegerGraph } from '../dist/blob/integer-graph.js';
import { writePress } from '../dist/blob/write.js';
import { loadData } from '../dist/data/load.js';
import type { Samples } from '../dist/data/samples.js';
import { IntegerEngine } from '../dist/engine/integer-engine.js';
import { countMatches, predict } from '../dist/engine/network.js';
import { placeLayers } from '../dist/engine/on-device.js';
import { zooModel } from '../dist/graph/zoo.js';
import { lower } from '../dist/lower/lower.js';
import { faults } from '../dist/workflows/faults.js';
import type { Row } from './row.ts';

const IMAGES = 1000;
const RATE = 1e-4;
const TRIALS = { ours: 300, theirs: 15 };
const CASES = {
  'every layer': ['conv1', 'conv2', 'dense1', 'dense2'],
  'dense1 alone': ['dense1'],
};

function pytorch(folder: string, graph: IntegerGraph, samples: Samples, faulty: string[]): number {
  const shapes = new Map(placeLayers(graph).map(({ name, tensor }) => [name, tensor?.shape]));
  const layers = graph.layers.map((layer) => ({
    ...layer,
    weights: layer.weights?.values,
    shape: shapes.get(layer.name),
  }));
  const job = { ...graph.input, layers, labels: samples.labels, faulty, rate: RATE, trials: TRIALS.theirs };
  const paths = [join(folder, 'job.json'), join(folder, 'images')];
  const plain = (_: string, value: unknown): unknown =>
    ArrayBuffer.isView(value) ? [...(value as Int32Array)] : value;
  writeFileSync(paths[0], JSON.stringify(job, plain));
  writeFileSync(paths[1], samples.values);
  const script = fileURLToPath(new URL('faults-pytorch.py', import.meta.url));
  const output = execFileSync(process.env.PYTHON ?? 'python3', [script, ...paths], {
    encoding: 'utf8',
    stdio: 'pipe',
  });
  const { rate, predictions } = JSON.parse(output);
  if (countMatches(predict(new IntegerEngine(graph), samples), Int32Array.from(predictions)) < 0.95 * IMAGES)
    throw new Error('PyTorch did not run the same network');
  return rate;
}

async function ours(file: string, layers: string[]): Promise<number> {
  const start = process.cpuUsage();
  await faults(file, {
    data: 'mnist',
    limit: IMAGES,
    rates: [RATE],
    trials: TRIALS.ours,
    layers,
    threads: 1,
  });
  const { user, system } = process.cpuUsage(start);
  return TRIALS.ours / ((user + system) / 1e6);
}

export async function measure(): Promise<Row[]> {
  const samples = await (await loadData('mnist', { seed: 1 })).evaluation({ limit: IMAGES });
  const float = zooModel('lenet-5', { shape: samples.shape, classCount: 10, seed: 1 });
  const graph = lower(float, { weights: new Map(), edges: new Map() }, { calibration: samples });
  const folder = mkdtempSync(join(tmpdir(), 'netpress-bench-'));
  try {
    const file = join(folder, 'model.press');
    writeFileSync(file, writePress(graph, { format: 'fixed' }));
    const rows = [];
    for (const [where, layers] of Object.entries(CASES)) {
      rows.push({
        work: `lenet-5 int8, flips in ${where}, ${IMAGES} images`,
        unit: 'trials/s',
        ours: await ours(file, layers),
        peer: 'PyTorch loop',
        theirs: pytorch(folder, graph, samples, layers),
      });
    }
    return rows;
  } finally {
    rmSync(folder, { recursive: true });
  }
}
