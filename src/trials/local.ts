// Runs trials on this machine: in this thread at first, and in worker threads once those would pay.
import { extname } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { InputError } from '../base/errors.ts';
import { loadKind, type Work } from './kind.ts';
import type { Reply, ThreadData } from './thread.ts';

/** A thread takes a few tenths of a second to start, and has to load and warm up again. */
const WORTH_THREADS_MILLISECONDS = 2000;
/** The first trials are slow until they are compiled, and say little about the rest. */
const SAMPLE_MILLISECONDS = 250;

const EXTENSION = extname(new URL(import.meta.url).pathname);

/** Run from its source, as in tests, a thread needs a loader for TypeScript. */
async function loaderFlags(): Promise<string[]> {
  if (EXTENSION !== '.ts') return [];
  const [{ createRequire }, { pathToFileURL }] = await Promise.all([
    import('node:module'),
    import('node:url'),
  ]);
  const api = new URL(
    'dist/esm/api/index.mjs',
    pathToFileURL(createRequire(import.meta.url).resolve('tsx/package.json')),
  );
  return ['--import', `data:text/javascript,import { register } from '${api}'; register();`];
}

async function runInThreads(
  { kind, setting, trials, context, finish }: Work,
  module: string,
  first: number,
): Promise<void> {
  const { Piscina } = await import('piscina');
  const count = Math.min(context.threads, trials.length - first);
  const workerData: ThreadData = { module, name: kind.name, setting, blobs: context.blobs.namedIn(setting) };
  const pool = new Piscina({
    filename: new URL(`thread${EXTENSION}`, import.meta.url).href,
    execArgv: await loaderFlags(),
    minThreads: count,
    maxThreads: count,
    workerData,
  });
  let next = first;
  const feed = async (): Promise<void> => {
    while (next < trials.length) {
      const index = next++;
      const trial = trials[index];
      const reply: Reply = await pool.run({ trial, blobs: context.blobs.namedIn(trial) });
      if ('problem' in reply) throw new InputError(reply.problem);
      finish(index, reply);
    }
  };
  try {
    // Twice as many as there are threads, so that none waits for its next trial.
    await Promise.all(Array.from({ length: 2 * count }, feed));
  } finally {
    next = trials.length;
    await pool.destroy();
  }
}

export async function runLocally(work: Work): Promise<void> {
  const { kind, setting, trials, context, finish } = work;
  const began = performance.now();
  const run = await loadKind(kind, setting, context);
  const loaded = performance.now();
  for (const [index, trial] of trials.entries()) {
    const spent = performance.now() - loaded;
    const left = trials.length - index;
    const long =
      index > 0 &&
      spent > SAMPLE_MILLISECONDS &&
      (spent / index) * left > WORTH_THREADS_MILLISECONDS + 2 * (loaded - began);
    if (long && kind.module && context.threads > 1 && left > 1) return runInThreads(work, kind.module, index);
    finish(index, await run(trial));
    await setImmediate();
  }
}
