// Runs trials on this machine: in this thread at first, and in worker threads once those would pay.
import { setImmediate } from 'node:timers/promises';
import { loadKind, type Work } from './kind.ts';

/** A thread takes a few tenths of a second to start, and has to load and warm up again. */
const WORTH_THREADS_MILLISECONDS = 2000;
/** The first trials are slow until they are compiled, and say little about the rest. */
const SAMPLE_MILLISECONDS = 250;

async function runInThreads(work: Work, trials: Work['trials']): Promise<void> {
  const { Pool } = await import('./pool.ts');
  const { blobs, threads } = work.context;
  const size = Math.min(threads, trials.length);
  const pool = new Pool(size, Math.floor(threads / size));
  let next = 0;
  const feed = async (): Promise<void> => {
    while (next < trials.length) {
      const { key, trial } = trials[next++];
      work.finish(key, await pool.run(work, trial, blobs));
    }
  };
  try {
    // Twice as many as there are threads, so that none waits for its next trial.
    await Promise.all(Array.from({ length: 2 * size }, feed));
  } finally {
    next = trials.length;
    await pool.close();
  }
}

export async function runLocally(work: Work): Promise<void> {
  const { kind, setting, trials, context } = work;
  const began = performance.now();
  const run = await loadKind(kind, setting, context);
  const loaded = performance.now();
  const threadsWouldPay = (done: number): boolean => {
    const [spent, left] = [performance.now() - loaded, trials.length - done];
    if (kind.long || context.threads === 1 || done === 0 || left === 1 || spent < SAMPLE_MILLISECONDS)
      return false;
    return (spent / done) * left > WORTH_THREADS_MILLISECONDS + 2 * (loaded - began);
  };
  for (const [done, { key, trial }] of trials.entries()) {
    if (threadsWouldPay(done)) return runInThreads(work, trials.slice(done));
    work.finish(key, await run(trial));
    await setImmediate();
  }
}
