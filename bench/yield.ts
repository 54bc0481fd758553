// Grading chips beside plain evaluations of the same LeNet-5, both on every core. Our time is that of the whole command:
// 1,000 validation images to grade a chip under each design, and 1,000 test images more if it is sold.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { accuracyOn } from '../dist/backends/network.js';
import { loadData } from '../dist/data/load.js';
import { setThreads } from '../dist/kernels/native.js';
import { openModel } from '../dist/model/open.js';
import { run } from '../dist/workflows/run.js';
import { chipYield, type YieldOptions } from '../dist/workflows/yield.js';
import type { Row } from './row.ts';

const IMAGES = 1000;
const PLAIN_RUNS = 50;
const CASES: Record<string, Partial<YieldOptions>> = {
  '1,000 chips, the default four designs': { trials: 1000 },
  '500 chips, one design': { trials: 500, protections: [] },
};

async function timed<Result>(work: () => Result): Promise<[seconds: number, result: Awaited<Result>]> {
  const start = performance.now();
  const result = await work();
  return [(performance.now() - start) / 1000, result];
}

/** How many chips pass depends on the weights, so they must be trained ones. */
async function trainedFile(folder: string): Promise<string> {
  const recipe = { model: 'lenet-5', data: 'mnist', stages: [{ train: { epochs: 1 } }] };
  writeFileSync(join(folder, 'recipe.yaml'), JSON.stringify(recipe));
  return (await run(join(folder, 'recipe.yaml'), { out: folder, limit: 10_000 })).file;
}

async function plainSeconds(file: string): Promise<number> {
  const { network } = await openModel(file);
  const samples = await (await loadData('mnist', { seed: 1 })).evaluation({ limit: IMAGES });
  setThreads();
  accuracyOn(network, samples);
  const [seconds] = await timed(() => Array.from({ length: PLAIN_RUNS }, () => accuracyOn(network, samples)));
  return seconds / PLAIN_RUNS;
}

export async function measure(): Promise<Row[]> {
  const folder = mkdtempSync(join(tmpdir(), 'netpress-bench-'));
  try {
    const file = await trainedFile(folder);
    const rows = [];
    for (const [what, options] of Object.entries(CASES)) {
      const before = await plainSeconds(file);
      const [seconds, { chips, classes }] = await timed(() =>
        chipYield(file, { data: 'mnist', limit: IMAGES, maxDrop: 1, ...options }),
      );
      const theirs = 2 / (before + (await plainSeconds(file)));
      const work = `lenet-5 int8, ${what}, 70% defective (classes ${Object.values(classes).join('/')})`;
      rows.push({ work, unit: 'chips/s', ours: chips / seconds, peer: 'plain evaluations', theirs });
    }
    return rows;
  } finally {
    rmSync(folder, { recursive: true });
  }
}
