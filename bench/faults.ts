// A fault campaign beside a PyTorch loop on the same network and images, in CPU time on one thread.
// Our time is that of the whole command, with its loading.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { placeLayers } from '../dist/backends/engine/fault-injection.js';
import { IntegerEngine } from '../dist/backends/engine/integer-engine.js';
import { accuracyOn } from '../dist/backends/network.js';
import type { LoadedSamples } from '../dist/base/samples.js';
import { loadData } from '../dist/data/load.js';
import type { IntegerGraph } from '../dist/format/integer-graph.js';
import { writePress } from '../dist/format/write.js';
import { zooModel } from '../dist/graph/zoo.js';
import { lower } from '../dist/lower/lower.js';
import { faults } from '../dist/workflows/faults.js';
import { PYTORCH_ON_AVX2, withAvx2Too } from './instruction-sets.ts';
import { type Peer, startPeer } from './peer.ts';
import { median, type Row } from './row.ts';

const IMAGES = 1000;
const RATE = 1e-4;
const ROUNDS = 3;
const TRIALS = { ours: 300, theirs: 8 };
const CASES = {
  'every layer': ['conv1', 'conv2', 'dense1', 'dense2'],
  'dense1 alone': ['dense1'],
};

async function pytorch(
  peer: Peer,
  images: string,
  graph: IntegerGraph,
  samples: LoadedSamples,
  faulty: string[],
): Promise<number> {
  const shapes = new Map(placeLayers(graph).map(({ name, tensor }) => [name, tensor?.shape]));
  const layers = graph.layers.map((layer) => ({
    ...layer,
    weights: layer.weights?.values,
    shape: shapes.get(layer.name),
  }));
  const job = { ...graph.input, layers, labels: samples.labels, faulty, rate: RATE, trials: TRIALS.theirs };
  const { rate, predictions } = await peer.ask<{ rate: number; predictions: number[] }>({ ...job, images });
  if (accuracyOn(new IntegerEngine(graph), { ...samples, labels: Int32Array.from(predictions) }) < 0.95)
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

async function compare(peer: Peer, folder: string, isHeld: boolean): Promise<Row[]> {
  const samples = await (await loadData('mnist', { seed: 1 })).evaluation({ limit: IMAGES });
  const float = zooModel('lenet-5', { shape: samples.shape, classCount: 10, seed: 1 });
  const graph = lower(float, { weights: new Map(), activations: new Map() }, { calibration: samples });
  const [file, images] = [join(folder, 'model.press'), join(folder, 'images')];
  writeFileSync(file, writePress(graph, { format: 'fixed' }));
  writeFileSync(images, samples.values);
  const rows: Row[] = [];
  for (const [where, layers] of Object.entries(CASES)) {
    const [own, theirs]: number[][] = [[], []];
    for (let round = 0; round < ROUNDS; round++) {
      own.push(await ours(file, layers));
      theirs.push(await pytorch(peer, images, graph, samples, layers));
    }
    rows.push({
      work: `lenet-5 int8, flips in ${where}, ${IMAGES} images`,
      unit: 'trials/s',
      ours: median(own),
      peer: `PyTorch loop${isHeld ? ', on AVX2' : ''}`,
      theirs: median(theirs),
    });
  }
  return rows;
}

export function measure(): Promise<Row[]> {
  return withAvx2Too(async (isHeld) => {
    const peer = startPeer('faults-pytorch.py', isHeld ? PYTORCH_ON_AVX2 : {});
    const folder = mkdtempSync(join(tmpdir(), 'netpress-bench-'));
    try {
      return await compare(peer, folder, isHeld);
    } finally {
      peer.close();
      rmSync(folder, { recursive: true });
    }
  });
}
