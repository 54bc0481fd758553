// The engine beside LiteRT with XNNPACK on MLPerf Tiny's int8 models, at batch 1 on one thread. Ours takes raw inputs
// and gives real outputs; LiteRT's int8 input is set before its clock starts.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Network } from '../dist/backends/network.js';
import { upTo } from '../dist/base/lists.js';
import { randomStream } from '../dist/base/random.js';
import { sizeOf } from '../dist/base/shape.js';
import { setThreads } from '../dist/kernels/native.js';
import { openModel } from '../dist/model/open.js';
import { startPeer } from './peer.ts';
import { median, type Row } from './row.ts';

/** The calls in one spell, which is about a millisecond. The best spell of a round is one that nothing interrupted. */
const CALLS = { resnet8: 16, keywords: 40, 'wake-words': 10, anomaly: 200 };
const SPELLS = 60;
const ROUNDS = 7;

function rateOf(network: Network, values: Uint8Array | Float32Array, calls: number): number {
  const start = performance.now();
  for (let call = 0; call < calls; call++) network.run(values);
  return (1000 * calls) / (performance.now() - start);
}

export async function measure(): Promise<Row[]> {
  const folder = join(process.env.NETPRESS_DATA ?? 'datasets', 'models', 'mlperf-tiny');
  if (!existsSync(folder)) {
    console.error(`${folder} is absent, so LiteRT is left out`);
    return [];
  }
  setThreads(1);
  const [peer, random, rows] = [startPeer('litert.py'), randomStream(1, 'inputs'), [] as Row[]];
  for (const [name, calls] of Object.entries(CALLS)) {
    const model = join(folder, `${name}-int8.tflite`);
    const { network } = await openModel(model);
    const { shape } = network.input;
    const values = new (shape[2] === 3 ? Uint8Array : Float32Array)(sizeOf(shape)).map(() =>
      shape[2] === 3 ? 256 * random() : 20 * random() - 10,
    );
    const [ours, theirs]: number[][] = [[], []];
    for (let round = 0; round < ROUNDS; round++) {
      ours.push(Math.max(...upTo(SPELLS).map(() => rateOf(network, values, calls))));
      theirs.push(await peer.ask<number>({ model, calls, spells: SPELLS }));
    }
    rows.push({
      work: `${name} int8, batch 1`,
      unit: 'samples/s',
      ours: median(ours),
      peer: 'LiteRT, XNNPACK',
      theirs: median(theirs),
    });
  }
  peer.close();
  setThreads();
  return rows;
}
