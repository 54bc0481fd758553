// Two one-thread workers beside one, on a fault campaign.
// It starts its own redis-server on loopback, and wants two idle cores.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { packagePath } from '../dist/base/files.js';
import { faults } from '../dist/workflows/faults.js';
import { run } from '../dist/workflows/run.js';
import { median, type Row } from './row.ts';

const ROUNDS = 3;

async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

/** Runs `action` while a process lives, from when that has printed `ready`. */
async function beside<T>(words: string[], ready: string, action: () => Promise<T>): Promise<T> {
  const child: ChildProcess = spawn(words[0], words.slice(1));
  const ended = once(child, 'exit');
  try {
    await new Promise<void>((resolve, reject) => {
      for (const stream of [child.stdout, child.stderr])
        stream?.on('data', (text) => String(text).includes(ready) && resolve());
      ended.then(() => reject(new Error(`${words.join(' ')} ended early`)), reject);
    });
    return await action();
  } finally {
    child.kill();
    await ended;
  }
}

/** Times whole campaigns, from opening the model to the tables, on workers that have warmed up. */
async function compare(file: string, redis: string, trials: number): Promise<Row> {
  const worker = [
    process.execPath,
    packagePath('dist', 'cli', 'main.js'),
    'worker',
    '--redis',
    redis,
    '--threads',
    '1',
  ];
  const campaign = (count: number): ReturnType<typeof faults> =>
    faults(file, { data: 'mnist', rates: [1e-4], trials: count, redis });
  const results: unknown[] = [];
  const rate = async (): Promise<number> => {
    await campaign(Math.ceil(trials / 10));
    const began = performance.now();
    results.push(await campaign(trials));
    return trials / ((performance.now() - began) / 1000);
  };
  const [one, two]: number[][] = [[], []];
  await beside(worker, 'Taking trials', async () => {
    for (let round = 0; round < ROUNDS; round++) {
      one.push(await rate());
      two.push(await beside(worker, 'Taking trials', rate));
    }
  });
  if (!results.every((result) => isDeepStrictEqual(result, results[0])))
    throw new Error('the campaigns differ');
  const work = `${trials} fault trials of LeNet-300-100 on 10,000 images, two one-thread workers`;
  return { work, unit: 'trials/s', ours: median(two), peer: 'one worker', theirs: median(one) };
}

export async function measure(trials = 300): Promise<Row[]> {
  const folder = mkdtempSync(join(tmpdir(), 'netpress-'));
  try {
    const { file } = await run('quickstart', { out: folder, limit: 1000 });
    const port = String(await freePort());
    const server = ['redis-server', '--bind', '127.0.0.1', '--port', port, '--save', '', '--dir', folder];
    return [
      await beside(server, 'Ready to accept', () => compare(file, `redis://127.0.0.1:${port}`, trials)),
    ];
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
